/** Work in pieces, which long and wide rows need, must give what the plain path gives. */
import { rmSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_NARROW_COLUMNS } from "../../../src/changes/read/row-json-sql.ts";
import { MAX_COLUMNS } from "../../../src/changes/size-limits.ts";
import { DEFAULT_TUNING } from "../../../src/engine/duckdb/tuning.ts";
import { dropStatistics } from "../../../src/engine/parquet/footer-edits.ts";
import type { CaptureOptions } from "../../../src/model/table-options.ts";
import { eventsOf, lastChanges, newTable } from "../../support/changes.ts";
import { editFile } from "../../support/parquet-files.ts";
import { openRig } from "./rig.ts";

const SCHEMA = "id long, part long, text string, score double, tags array<string>, loaded long";
const OPTIONS: CaptureOptions[] = [
  { keys: ["id"] },
  { keys: [] },
  { keys: ["id", "text"], ignore: ["loaded"] },
  { keys: [], ignore: ["loaded"] },
];

const row = fc.record({
  id: fc.option(fc.nat(15), { freq: 12 }),
  part: fc.nat(1),
  text: fc.constantFrom("a", "b", "long ".repeat(40), null),
  score: fc.constantFrom(1.5, 1.5, 1.5, null),
  tags: fc.constantFrom(["x"], ["x"], [], null),
  loaded: fc.nat(1),
});

test("any history gives the same events, in the same order, in pieces as whole", async () => {
  const taken: string[] = [];
  const onTaken = (shortcut: string) => void taken.push(shortcut);
  const [plain, cut] = [await openRig(), await openRig({ tuning: { ...DEFAULT_TUNING, pieceBytes: 700, onTaken } })];
  const rows = fc.array(row, { minLength: 8, maxLength: 20 });
  let run = 0;
  const property = fc.asyncProperty(rows, rows, fc.nat(8), async (first, added, dropped) => {
    const table = await newTable(SCHEMA, undefined, { partitionBy: ["part"] });
    await table.append(first);
    await table.setDeletedRows(table.files[0] ?? expect.unreachable(), [0]);
    await table.overwrite([...added, ...first.slice(dropped).reverse()]);
    await table.overwrite(first, { schema: SCHEMA.replace("score double", "score string") });
    await table.commit(table.files.map((file) => table.removeAction(file)));
    const options = OPTIONS[run++ % OPTIONS.length] ?? expect.unreachable();
    const [expected, found] = [await plain.derive(table, options, 1), await cut.derive(table, options, 1)];
    expect(found.some(({ parts }) => parts.length > 1)).toBe(true);
    for (const [index, source] of expected.entries()) {
      const other = found[index] ?? expect.unreachable();
      expect({ ...other, parts: [] }).toEqual({ ...source, parts: [] });
      expect(await cut.read(other)).toEqual(await plain.read(source));
    }
  });
  await fc.assert(property, { seed: 12, numRuns: Number(process.env.FUZZ_SCALE ?? 1) * 4, endOnFailure: true });
  expect(taken).toEqual(Array(run * 5).fill("pieces"));
});

test("a wide row of mixed types is written as its narrow parts are, in every format", async () => {
  const kinds = [
    ["string", `'a"b' || i`],
    ["long", "9007199254740991 - i"],
    ["double", "CASE WHEN i = 0 THEN 'NaN'::DOUBLE ELSE 0.1 END"],
    ["float", "123456789.0::FLOAT"],
    ["decimal(5,2)", "1.5"],
    ["timestamp", "TIMESTAMP '2026-03-01 09:00:00'"],
    ["binary", "'ab'::BLOB"],
    ["array<long>", "[i, NULL]"],
    ["boolean", "NULL"],
  ];
  const columns = Array.from({ length: MAX_NARROW_COLUMNS + 20 }, (_, at) => kinds[at % kinds.length] ?? []);
  const table = await newTable(columns.map(([type], at) => `c${at} ${type}`).join(", "));
  await table.append(`SELECT ${columns.map(([, value]) => value).join(", ")} FROM range(2) t(i)`);
  const { deriveLast, read } = await openRig();
  const source = await deriveLast(table, { keys: [] });
  const names = columns.map((_, at) => `c${at}`);
  for (const format of ["event", "cdf", "debezium"] as const) {
    const images = async (chosen?: string[]) =>
      (await read(source, { format, columns: chosen })).map((event) => event.after ?? event);
    const [wide, left, right] = [await images(), await images(names.slice(0, 100)), await images(names.slice(100))];
    expect(wide).toEqual(left.map((cells, at) => ({ ...cells, ...right[at] })));
    expect(Object.keys(wide[1]).slice(0, names.length)).toEqual(names);
  }
});

test("a long value that the footer hides, because a dictionary repeats it, is met by working in pieces", async () => {
  const taken: string[] = [];
  const tuning = { ...DEFAULT_TUNING, onTaken: (shortcut: string) => void taken.push(shortcut) };
  const { deriveLast, read } = await openRig({ memoryLimitBytes: 128e6, tuning });
  const rows = (changed: number) =>
    `SELECT i, repeat(if(i = ${changed}, 'b', if(${changed} < 0, 'a', 'c')), 20000) FROM range(6000) t(i)`;
  const table = await newTable("id long, text string", rows(-1));
  editFile(table.pathOf(table.files[0] ?? expect.unreachable()), dropStatistics);
  await table.overwrite(rows(700));
  editFile(table.pathOf(table.files[0] ?? expect.unreachable()), dropStatistics);
  const source = await deriveLast(table, { keys: ["id"] });
  expect(source.counts).toEqual({ insert: 0, update: 6000, delete: 0 });
  const events = await read(source, { offset: 700, limit: 1 });
  expect(events).toMatchObject([{ key: { id: 700 }, after: { text: "b".repeat(20_000) } }]);
  expect(taken).toContain("pieces");
});

describe("limits", () => {
  test("too many columns are refused before any file is opened, unless fewer are chosen", async () => {
    const fields = Array.from({ length: MAX_COLUMNS }, (_, at) => ({ name: `f${at}`, type: "long", nullable: true }));
    const table = await newTable("id long", "VALUES (1)");
    const wide = { name: "wide", type: { type: "struct", fields }, nullable: true };
    await table.alter({
      schema: JSON.parse(JSON.stringify({ type: "struct", fields: [...table.schema.fields, wide] })),
    });
    expect(await lastChanges(table, { snapshot: true, columns: ["id"] })).toEqual([["insert", null, [1]]]);
    for (const file of table.files) rmSync(table.pathOf(file));
    await expect(lastChanges(table, { snapshot: true })).rejects.toMatchObject({
      code: "SIZE_LIMIT_EXCEEDED",
      details: { columns: MAX_COLUMNS + 1 },
    });
  });

  test("a row above a 32nd of the memory limit is refused, and passes with more memory or without its column", async () => {
    const table = await newTable("id long, text string", "VALUES (1, 'short'), (2, repeat('x', 5000000))");
    await expect(eventsOf(table, { memoryLimitBytes: 128e6 })).rejects.toMatchObject({
      code: "SIZE_LIMIT_EXCEEDED",
      message: expect.stringContaining("takes 5 MB, and the limit is 4 MB"),
    });
    expect(await eventsOf(table, { memoryLimitBytes: 128e6, columns: ["id"] })).toHaveLength(2);
    expect((await eventsOf(table, { memoryLimitBytes: 170e6 }))[1]?.after?.text).toHaveLength(5_000_000);
  });

  test("a column whose pages can't be held is refused", async () => {
    const table = await newTable("text string", "SELECT i || repeat('x', 1000000) FROM range(100) t(i)");
    await expect(eventsOf(table, { memoryLimitBytes: 128e6 })).rejects.toMatchObject({
      code: "SIZE_LIMIT_EXCEEDED",
      message: expect.stringContaining("2,048 rows of one column"),
    });
  });
});
