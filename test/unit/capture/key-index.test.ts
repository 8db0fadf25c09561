import { truncateSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { blockOf, DamagedSegment, Segment } from "../../../src/changes/keys/segment.ts";
import type { DataType } from "../../../src/model/data-types.ts";
import { overlaps, type Point, rangeOfStatistics, textPoint } from "../../../src/model/key-bounds.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { Random } from "../../support/model-table.ts";

const folder = temporaryFolder();
let written = 0;

function segmentOf(entries: [hash: number, file: number][]): Promise<Segment> {
  const numbers = BigUint64Array.from(entries, ([hash, file]) => (BigInt(hash) << 20n) + BigInt(file)).sort();
  const block = new DataView(new ArrayBuffer(8 * entries.length));
  for (const [at, number] of numbers.entries()) block.setBigUint64(8 * at, number);
  return Segment.write(join(folder, String(++written)), entries.length, [block]);
}

test.each([0, 1, 300, 70_000])(
  "segments of %i entries find what a plain search finds, also when merged",
  async (size) => {
    const random = new Random(size);
    // The ends of the range and of its buckets come up often, and so do equal hashes.
    const hash = () => {
      const edge = Math.max(0, random.below(4097) * 2 ** 32 - random.below(2));
      return Math.min(random.below(4) ? random.below(2 ** 22) * 2 ** 22 + random.below(2 ** 22) : edge, 2 ** 44 - 1);
    };
    const lists = [1, 1, 0.1].map((share) =>
      Array.from({ length: size * share }, (): [number, number] => [hash(), random.below(2 ** 20)]),
    );
    const segments = await Promise.all(lists.map(segmentOf));
    const keeps = (file: number) => file % 3 > 0;
    const merged = await Segment.merge(segments, join(folder, `merged${size}`), keeps);
    expect(merged.entries).toBe(lists.flat().filter(([, file]) => keeps(file)).length);
    for (const count of [1, 20, 5000]) {
      const wanted = new Set(
        Array.from({ length: count }, (_, at) => (at % 2 ? hash() : (random.pick(lists[0] ?? [])?.[0] ?? 0))),
      );
      const plain = (entries: [number, number][]) =>
        new Set(entries.flatMap(([one, file]) => (wanted.has(one) ? file : [])));
      const hashes = Float64Array.from(wanted).sort();
      const sorted = (files: Set<number> = new Set()) => [...files].sort();
      expect(sorted(await segments[0]?.filesWith(hashes))).toEqual(sorted(plain(lists[0] ?? [])));
      expect(sorted(await merged.filesWith(hashes))).toEqual(sorted(plain(lists.flat())).filter(keeps));
    }
  },
);

test("a segment that is cut short or out of order fails, and never gives too few files", async () => {
  const segment = await segmentOf([[7, 1]]);
  truncateSync(segment.path, 4);
  await expect(segment.filesWith(Float64Array.of(7))).rejects.toThrow(DamagedSegment);
  await expect(Segment.write(segment.path, 2, [blockOf([2, 1], [0, 0])])).rejects.toThrow(DamagedSegment);
});

function mayHold(type: DataType, min: unknown, max: unknown, point: Point): boolean {
  const range = rangeOfStatistics(type, min, max);
  return !range || overlaps([[point, point]], range);
}

test("no text is ruled out of its own file, wherever the writer cut the bounds and whatever it added", () => {
  const text = fc.array(fc.constantFrom("\0", "a", "b", "~", "\x7f", "é", "\uffff", "😀", "x".repeat(63)), {
    maxLength: 4,
  });
  const cut = fc.record({
    length: fc.integer({ min: 1, max: 5 }),
    mark: fc.constantFrom("", "\ufffd", "\x7f", "\u{10ffff}"),
  });
  const property = fc.property(fc.array(text, { minLength: 1, maxLength: 4 }), cut, (texts, { length, mark }) => {
    const sorted = texts.toSorted((a, b) => Buffer.compare(Buffer.from(a.join("")), Buffer.from(b.join(""))));
    const [min = [], max = []] = [sorted[0], sorted.at(-1)];
    const bounds = [
      min.slice(0, length).join(""),
      max.slice(0, length).join("") + (max.length > length ? mark : ""),
    ] as const;
    return texts.every((one) => mayHold({ kind: "string" }, ...bounds, textPoint(one.join(""))));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

const NOON = Date.UTC(2026, 2, 1, 12);

test.each<[DataType, unknown, unknown, Point, boolean]>([
  [{ kind: "string" }, "b", "d", "e", false],
  [{ kind: "long" }, 1, 9, 10, false],
  [{ kind: "long" }, 9, 1, 10, true],
  [{ kind: "long" }, 1, undefined, 10, true],
  [{ kind: "double" }, 1, 9, 10, true],
  [{ kind: "decimal", precision: 38, scale: 0 }, 1, 2 ** 63, 1e30, true],
  [{ kind: "timestamp" }, "2026-03-01T07:00:00.000-05:00", "2026-03-01T07:00:00.000-05:00", NOON + 0.999, true],
  [{ kind: "timestamp" }, "2026-03-01T12:00:00Z", "2026-03-01T12:00:00Z", NOON + 5000, false],
  [{ kind: "timestamp" }, "2026-03-01T07:00:00", "2026-03-01T07:00:00", NOON, true],
  [{ kind: "timestamp_ntz" }, "2026-03-01 07:00:00", "2026-03-01 07:00:00", NOON, false],
  [{ kind: "timestamp_ntz" }, "2026-03-01T12:00:00-05:00", "2026-03-01T12:00:00-05:00", NOON, true],
  [{ kind: "date" }, "1500-03-01", "1500-03-01", Date.UTC(1500, 2, 11), true],
])("a file of %j from %j to %j may hold %j: %s", (type, min, max, point, expected) => {
  expect(mayHold(type, min, max, point)).toBe(expected);
});
