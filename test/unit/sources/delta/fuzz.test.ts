/** Damaged input may be read or refused, but a refusal is always a coded error. FUZZ_SCALE multiplies the runs. */
import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { DeltaCdcError } from "../../../../src/foundation/errors.ts";
import { checkReadable } from "../../../../src/model/data-types.ts";
import { normalizePartitionValue } from "../../../../src/model/partition-values.ts";
import { parseSchema } from "../../../../src/sources/delta/schema.ts";
import { decodeZ85 } from "../../../../src/sources/delta/z85.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { encodeZ85, writeVector } from "../../../support/table-writer/deletion-vector.ts";
import { TestTable } from "../../../support/table-writer.ts";
import { add, liveNames, open, remove } from "./logs.ts";

const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const ODD_VALUES: unknown[] = [
  null,
  true,
  -1,
  0.5,
  1e300,
  "",
  "%",
  "%ff",
  "\0",
  "../..",
  "s3:/",
  "__proto__",
  [],
  [null],
  {},
  { toString: 1 },
];

/** Up to three cuts, changed bytes, insertions and deletions. */
function damagedBytes(whole: Buffer): fc.Arbitrary<Buffer> {
  const edit = fc.tuple(fc.noBias(fc.nat(9)), fc.noBias(fc.nat(whole.length - 1)), fc.nat(255));
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) =>
    edits.reduce((bytes, [kind, at, byte]) => {
      if (kind === 0) return bytes.subarray(0, at);
      const put = Buffer.from(kind === 1 ? [] : [byte]);
      return Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(kind === 2 ? at : at + 1)]);
    }, whole),
  );
}

/** NDJSON that still parses, with one value at any depth dropped or replaced. Changed bytes seldom get this far. */
function damagedValues(whole: Buffer): fc.Arbitrary<Buffer> {
  const lines: unknown[] = whole
    .toString()
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  let count = 0;
  const rewrite = (target: number, odd: unknown) => {
    count = 0;
    return lines.map((line) => JSON.stringify(line, (_, value) => (count++ === target ? odd : value))).join("\n");
  };
  rewrite(-1, null);
  const choice = fc.noBias(fc.tuple(fc.nat(count - 1), fc.constantFrom(undefined, ...ODD_VALUES)));
  return choice.map(([target, odd]) => Buffer.from(rewrite(target, odd)));
}

const damagedJson = (whole: Buffer) => fc.oneof(damagedBytes(whole), damagedValues(whole));

/** Gives the outcomes that were seen, so that a test can show that its inputs reach past the first check. */
async function outcomesOf<T>(inputs: fc.Arbitrary<T>, runs: number, read: (input: T) => unknown): Promise<string[]> {
  const outcomes = new Set<string>();
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      await read(input);
      outcomes.add("read");
    } catch (error) {
      if (!(error instanceof DeltaCdcError) || error.kind === "internal") throw error;
      outcomes.add(error.code);
    }
  });
  await fc.assert(property, { seed: 11, numRuns: runs * SCALE });
  return [...outcomes];
}

function sampleTable(): Promise<TestTable> {
  return TestTable.create(temporaryFolder(), {
    schema: "p date, d decimal(8,3), s struct<a:array<map<string,timestamp>>>",
    partitionBy: ["p"],
    configuration: { "delta.columnMapping.mode": "id" },
  });
}

test("a damaged commit gives a coded error and leaves the snapshot as it was", async () => {
  const table = await sampleTable();
  await table.commit([add("old")]);
  const file = add("p=1/a%20b", { partitionValues: { p: "2024-01-01" }, stats: '{"numRecords":9}' });
  await table.commit([table.metadataAction({}), remove("old"), table.withDeletedRows(file, [1, 4], "i")]);
  const log = open(table);

  const outcomes = await outcomesOf(damagedJson(readFileSync(table.logPath(2))), 500, async (bytes) => {
    writeFileSync(table.logPath(2), bytes);
    const snapshot = await log.snapshot(1);
    const step = await snapshot.advance().catch((error: unknown) => {
      expect([snapshot.mark.version, liveNames(snapshot)]).toEqual([1, ["old"]]);
      throw error;
    });
    for (const entered of step?.entered ?? []) await log.deletedRows(entered.file);
  });
  expect(outcomes).toEqual(expect.arrayContaining(["read", "INVALID_LOG", "COMMIT_INCOMPLETE", "UNSUPPORTED_FEATURE"]));
});

test("a damaged checkpoint gives a coded error", async () => {
  const table = await sampleTable();
  await table.commit([add("a"), add("b")]);
  await table.expireLog();
  const path = table.logPath(1, "checkpoint.parquet");
  const outcomes = await outcomesOf(damagedBytes(readFileSync(path)), 40, (bytes) => {
    writeFileSync(path, bytes);
    return open(table).snapshot(1);
  });
  expect(outcomes).toContain("INVALID_LOG");
});

test("a damaged schema gives a coded error", async () => {
  const schema = Buffer.from((await sampleTable()).metadata.schemaString);
  const outcomes = await outcomesOf(damagedJson(schema), 3000, (bytes) =>
    checkReadable(parseSchema(bytes.toString(), "id")),
  );
  expect(outcomes.sort()).toEqual(["INVALID_LOG", "UNSUPPORTED_FEATURE", "read"]);
});

test("a damaged inline vector, which has no checksum, gives a coded error or as many rows as stated", async () => {
  const log = open({ location: "/t" });
  const dense = Array.from({ length: 5000 }, (_, n) => 2 * n);
  const run = Array.from({ length: 50 }, (_, n) => 70_000 + n);
  for (const positions of [[1, 5, 65_540, 200_000], [3, ...run], dense]) {
    const vector = writeVector("/t", positions, "i");
    const read = async (bytes: Buffer) => {
      const deletionVector = { ...vector, pathOrInlineDv: encodeZ85(bytes), sizeInBytes: bytes.length };
      const file = { location: "/t/f", sizeBytes: 1, partitionValues: {}, numRecords: 300_000, deletionVector };
      const { bitmap } = await log.deletedRows(file);
      const bits = bitmap.filter(Boolean).reduce((sum, byte) => sum + byte.toString(2).replaceAll("0", "").length, 0);
      expect(bits).toBe(positions.length);
    };
    const whole = Buffer.from(decodeZ85(vector.pathOrInlineDv) ?? []).subarray(0, vector.sizeInBytes);
    expect(await outcomesOf(damagedBytes(whole), positions === dense ? 100 : 1000, read)).toContain(
      "INVALID_DELETION_VECTOR",
    );
    // The decoder's memory is shared, and must have come through unharmed.
    await read(whole);
  }
});

test("a damaged partition value gives a coded error", async () => {
  const samples = {
    "decimal(8,3)": "-12.5E+1",
    float: "1.5e10",
    long: "-42",
    timestamp: "+12024-03-01 09:00:00.5+01:00",
  };
  for (const [type, text] of Object.entries(samples)) {
    const [field] = parseSchema(JSON.stringify({ fields: [{ name: "p", type }] }));
    const read = (bytes: Buffer) => field && normalizePartitionValue(bytes.toString(), field.type, "Asia/Tokyo");
    const outcomes = await outcomesOf(damagedBytes(Buffer.from(text)), 500, read);
    expect(outcomes.sort()).toEqual(["INVALID_PARTITION_VALUE", "read"]);
  }
});
