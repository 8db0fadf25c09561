/** Comparisons of nanosecond timestamps, intervals, and types that can't be read. */
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { diff, reconcile } from "../../../src/index.ts";
import { newTable } from "../../support/changes.ts";
import { savedAs, withNotes } from "../../support/compared.ts";
import { writeEdited } from "../../support/parquet-files.ts";
import { readSchema } from "../../support/table-writer/schema.ts";

const keys = ["id"];

/** A table of `id` and `v` with one row, and its data file. */
async function stored(type: string, value: string) {
  const schema = readSchema("id long, v long");
  if (schema.fields[1]) schema.fields[1].type = type;
  const table = await newTable("", undefined, { schema });
  const file = await writeEdited(table, `SELECT 1::BIGINT AS id, ${value} AS v`, []);
  await table.commit([file]);
  return { table: table.location, file: table.pathOf(file) };
}

const nanos = (fraction: string) => `TIMESTAMP_NS '2026-03-01 09:00:00.${fraction}'`;
const inNanos = (fraction: string) => stored("timestamp_nanos_ntz", nanos(fraction));

test("nanoseconds in Parquet count where the other side stores them too", async () => {
  const [one, two] = [await inNanos("123456001"), await inNanos("123456002")];
  expect((await diff(one.file, two.file, { keys })).rows).toEqual([
    { diff: "C", id: 1, left_v: "2026-03-01T09:00:00.123456001", right_v: "2026-03-01T09:00:00.123456002" },
  ]);
  expect((await diff(one.table, one.file, { keys })).equal).toBe(true);
  const comparators = { byType: { timestamp_ntz: { kind: "time", secondsAfter: 1, secondsBefore: 1 } } } as const;
  expect((await diff(one.file, two.file, { keys, comparators })).equal).toBe(true);

  const listed = (fraction: string) => stored("long", `[{t: ${nanos(fraction)}}]`);
  expect((await diff((await listed("000000001")).file, (await listed("0")).file, { keys })).equal).toBe(false);
});

test("elsewhere they are dropped", async () => {
  const inMicros = await stored("timestamp_ntz", nanos("123456001"));
  expect((await diff(inMicros.table, inMicros.file, { keys })).equal).toBe(true);
  const { file } = await inNanos("5");
  expect((await diff(file, file, { keys })).rows).toMatchObject([{ left_v: "2026-03-01T09:00:00.500000" }]);
});

test("an updated-at column may have nanoseconds", async () => {
  const [source, sink] = [(await inNanos("123456002")).table, (await inNanos("123456001")).file];
  const { pairs } = await reconcile([{ source, sink, keys, updatedAt: "v" }], { from: "2026-03-01" });
  expect(pairs).toMatchObject([{ counts: { stale: 1 } }]);
});

test.each([
  ["timestamp_nanos", nanos("123456789"), "2026-03-01T10:00:00.123456789+01:00", "2026-03-01T09:00:00.123456788Z"],
  ["timestamp_nanos_ntz", nanos("1234567"), "2026-03-01 09:00:00.1234567", "2026-03-01 09:00:00.123456"],
  ["interval year to month", "14::INTEGER", "P1Y2M", "P1Y3M"],
  ["interval day to second", "-86400000001::BIGINT", "-P1DT0H0M0.000001S", "-P1D"],
])("a column of %s is compared with its text", async (type, value, same, other) => {
  const { table } = await stored(type, value);
  expect((await diff(table, savedAs("a.csv", `id,v\n1,${same}\n`), { keys })).equal).toBe(true);
  expect((await diff(table, savedAs("a.json", `{"id":1,"v":"${other}"}`), { keys })).counts.change).toBe(1);
});

test("a type that can't be read stops a comparison unless its column is ignored", async () => {
  const { table } = await stored("time(6)", "TIME '09:00'");
  await expect(diff(table, table, { keys })).rejects.toMatchObject({ code: "UNSUPPORTED_FEATURE" });
  expect(await withNotes((run) => diff(table, table, { keys, ignore: ["v"] }, run))).toMatchObject({
    result: { counts: { unchanged: 1 } },
    notes: expect.stringMatching(/ignored column "v".*shows as null/),
  });
});

test("a Parquet decimal of over 38 digits is refused by its column, and can be ignored", async () => {
  const file = fileURLToPath(new URL("../../fixtures/decimal-76.parquet", import.meta.url));
  await expect(diff(file, file, { keys })).rejects.toMatchObject({
    code: "UNSUPPORTED_FEATURE",
    message: expect.stringMatching(/"wide".*decimal\(76,38\)/),
  });
  expect((await diff(file, file, { keys, ignore: ["wide"] })).rows).toEqual([
    { diff: "N", id: 1, left_wide: null, right_wide: null },
  ]);
});
