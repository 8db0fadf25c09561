import fc from "fast-check";
import { expect, test } from "vitest";
import { cutBatches, emptyBatch, joinEvents } from "../../../../src/destinations/webhook/batching.ts";
import type { EventBlock } from "../../../../src/model/event-query.ts";

interface Line {
  position: number;
  text: string;
}

const sizeOf = (lines: Line[]) => lines.reduce((sum, { text }) => sum + Buffer.byteLength(text) + 1, 0);

async function* blocksOf(groups: Line[][]): AsyncIterable<EventBlock> {
  for (const lines of groups) {
    yield {
      bytes: Buffer.from(lines.map(({ text }) => `${text}\n`).join("")),
      ends: lines.map((_, index) => sizeOf(lines.slice(0, index + 1))),
      positions: lines.map(({ position }) => position),
    };
  }
}

function plainBatches(lines: Line[], maxRows: number, maxBytes: number): Line[][] {
  const batches: Line[][] = [];
  for (const line of lines) {
    const open = batches.at(-1);
    if (open && open.length < maxRows && sizeOf([...open, line]) <= maxBytes) open.push(line);
    else batches.push([line]);
  }
  return batches;
}

test("batches are those of the plain cut, however the events came in blocks", async () => {
  const groups = fc.array(fc.array(fc.string({ unit: "grapheme", maxLength: 12 }), { maxLength: 6 }), { maxLength: 6 });
  const property = fc.asyncProperty(groups, fc.integer({ min: 1, max: 9 }), fc.nat(120), async (texts, rows, bytes) => {
    let count = 0;
    const blocks = texts.map((group) => group.map((text) => ({ position: 3 * ++count, text: JSON.stringify(text) })));
    const found = [];
    for await (const batch of cutBatches(blocksOf(blocks), { maxRows: rows, maxBytes: () => bytes })) {
      found.push({ body: joinEvents("é[", batch, "]").toString(), first: batch.first, next: batch.next });
    }
    const expected = plainBatches(blocks.flat(), rows, bytes).map((lines, index, all) => ({
      body: `é[${lines.map(({ text }) => text).join(",")}]`,
      first: lines[0]?.position,
      next: all[index + 1]?.[0]?.position ?? null,
    }));
    expect(found).toEqual(expected);
  });
  await fc.assert(property, { seed: 4, numRuns: 300 });
});

test("a batch without events is an empty list", () => {
  expect(joinEvents("[", emptyBatch(0), "]").toString()).toBe("[]");
});
