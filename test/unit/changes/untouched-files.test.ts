/** A commit of metadata alone can change rows. The expected rows are what Spark and delta-rs read of each version. */
import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { deltaSource } from "../../../src/sources/delta/source.ts";
import { eventsOf, lastChanges, newTable } from "../../support/changes.ts";
import { applyChanges, asBag, type Change, type Row } from "../../support/oracle.ts";
import type { TestTable } from "../../support/table-writer.ts";
import { open, WatchedStorage } from "../sources/delta/logs.ts";
import { openRig } from "./rig.ts";

const keys = ["id"];
const mode = (value: string) => ({ configuration: { "delta.columnMapping.mode": value } });

describe.each([
  ["a column", "id long, v string", "id long", [1, "a"], [1, null], [1, "a"]],
  [
    "a field",
    "id long, s struct<x:long,y:long>",
    "id long, s struct<x:long>",
    [1, [2, 3]],
    [1, { x: 2, y: null }],
    [1, { x: 2, y: 3 }],
  ],
  [
    "a field in an array",
    "id long, s array<struct<x:long,y:long>>",
    "id long, s array<struct<x:long>>",
    [1, [[2, 3]]],
    [1, [{ x: 2, y: null }]],
    [1, [{ x: 2, y: 3 }]],
  ],
  ["a column that was void", "id long, v string", "id long, v void", [1, "a"], [1, null], [1, "a"]],
])("%s that comes back", (_, wide, narrow, row, hidden, shown) => {
  test("shows its old values again", async () => {
    const table = await newTable(wide, [row]);
    await table.alter({ schema: narrow });
    await table.alter({ schema: wide });
    expect(await lastChanges(table, { keys })).toEqual([["update", hidden, shown]]);
    expect(await lastChanges(table, { keys, net: true })).toEqual([["update", hidden, shown]]);
    expect(await lastChanges(table, { keys, columns: ["id"] })).toEqual([]);
  });
});

test("a column comes back in another letter case, in a file whose deletion vector changes at the same time", async () => {
  const table = await newTable("id long, v string", "VALUES (1, 'a'), (2, 'b')");
  await table.alter({ schema: "id long" });
  const swap = table.files.flatMap((file) => [table.removeAction(file), table.withDeletedRows(file, [1])]);
  await table.commit([table.metadataAction({ schema: "id long, V string" }), ...swap]);
  expect(await lastChanges(table, { keys })).toEqual([
    ["delete", [2, null], null],
    ["update", [1, null], [1, "a"]],
  ]);
});

test("a column comes back in a commit that claims only to compact", async () => {
  const table = await newTable("id long, v string", [[1, "a"]]);
  await table.alter({ schema: "id long" });
  const removes = table.files.map((file) => table.removeAction(file, { dataChange: false }));
  const compacted = await table.writeRawFile("SELECT 1::BIGINT AS id, 'a' AS v", { dataChange: false });
  await table.commit([table.metadataAction({ schema: "id long, v string" }), ...removes, compacted], {
    operation: "OPTIMIZE",
  });
  expect(await lastChanges(table, { keys })).toEqual([["update", [1, null], [1, "a"]]]);
});

test.each([
  ["stops partitioning", ["p"], { partitionBy: [] }, [["update", [1, "x"], [1, null]]]],
  ["starts partitioning", [], { partitionBy: ["p"] }, [["update", [1, "x"], [1, null]]]],
  ["becomes binary", [], { schema: "id long, p binary" }, [["update", [1, "x"], [1, "eA=="]]]],
  ["becomes void", [], { schema: "id long, p void" }, [["update", [1, "x"], [1, null]]]],
])("a column %s", async (_, partitionBy, change, expected) => {
  const table = await newTable("id long, p string", [[1, "x"]], { partitionBy });
  await table.alter(change);
  expect(await lastChanges(table, { keys })).toEqual(expected);
});

test.each([
  ["01", "integer", "string", [["update", [1, 1], [1, "01"]]]],
  ["01", "integer", "long", []],
  ["7", "integer", "decimal(12,2)", []],
  ["0.5", "float", "double", []],
  ["0.1", "float", "double", [["update", [1, Math.fround(0.1)], [1, 0.1]]]],
  [null, "integer", "string", []],
])("the partition value %j is retyped from %s to %s", async (p, from, to, expected) => {
  const table = await newTable(`id long, p ${from}`, undefined, { partitionBy: ["p"] });
  await table.commit([await table.writeRawFile("SELECT 1::BIGINT AS id", { partitionValues: { p } })]);
  await table.alter({ schema: `id long, p ${to}` });
  expect(await lastChanges(table, { keys })).toEqual(expected);
});

test("a type that the stored values can't have is refused at the commit that sets it", async () => {
  const table = await newTable("id long, v string", [[1, "a"]]);
  await table.alter({ schema: "id long, v date" });
  await expect(lastChanges(table, { keys })).rejects.toMatchObject({ code: "DATA_FILE_MISMATCH" });
});

test("a switch of column mapping from names to ids finds other columns", async () => {
  const table = await newTable("id long, a string, b string", undefined, mode("name"));
  const [id, a, b] = table.schema.fields.map(({ metadata }) => `"${metadata?.["delta.columnMapping.physicalName"]}"`);
  const query = `SELECT 1::BIGINT AS ${id}, 'A' AS ${a}, 'B' AS ${b}`;
  await table.commit([await table.writeRawFile(query, { fieldIds: `${id}: 1, ${a}: 3, ${b}: 2` })]);
  await table.alter(mode("id"));
  expect(await lastChanges(table, { keys })).toEqual([["update", [1, "A", "B"], [1, "B", "A"]]]);
});

test("column mapping is turned off, and the files keep their physical names", async () => {
  const table = await newTable("v string", [["a"]], mode("name"));
  await table.alter(mode("none"));
  expect(await lastChanges(table)).toEqual([
    ["delete", ["a"], null],
    ["insert", null, [null]],
  ]);
});

test("a column that comes back is found where the shortcuts compare a file with itself", async () => {
  const table = await newTable(
    "id long, v long",
    "SELECT range, CASE WHEN range % 20000 = 0 THEN range END FROM range(60000)",
  );
  await table.alter({ schema: "id long" });
  await table.alter({ schema: "id long, v long" });
  const rig = await openRig();
  const events = await rig.read(await rig.deriveLast(table, { keys }));
  expect(events.map(({ before, after }) => [before.v, after.v])).toEqual([0, 20_000, 40_000].map((v) => [null, v]));
});

describe("what is read", () => {
  async function costOf(change: (table: TestTable) => Promise<unknown>) {
    const table = await newTable("id integer, v string, p long", "VALUES (1, 'a', 1), (2, 'b', 2)", {
      ...mode("name"),
      partitionBy: ["p"],
    });
    await change(table);
    const storage = new WatchedStorage();
    const source = deltaSource(open(table, storage));
    const { planned, failure } = await source.commits((await source.resolve(table.version - 1)).mark, { keys: [] });
    expect(failure).toBeUndefined();
    const planFiles = planned.flatMap(({ plan }) => [...plan.before.files, ...plan.after.files]).length;
    return { footers: storage.reads.filter((name) => name.endsWith(".parquet")).length, planFiles };
  }

  test("for ADD COLUMN is one footer for each file", async () => {
    const schema = "id integer, v string, p long, w long";
    expect(await costOf((table) => table.alter({ schema }))).toEqual({ footers: 2, planFiles: 0 });
  });

  test.each<[string, (table: TestTable) => Promise<unknown>]>([
    ["a rename", (table) => table.renameColumn("v", "w")],
    ["a dropped column", (table) => table.alter({ schema: "id integer, p long" })],
    ["a wider type", (table) => table.alter({ schema: "id long, v string, p long" })],
    ["another order", (table) => table.alter({ schema: "p long, v string, id integer" })],
    ["a property", (table) => table.alter({ configuration: { owner: "sales" } })],
  ])("for %s is nothing", async (_, change) => {
    expect(await costOf(change)).toEqual({ footers: 0, planFiles: 0 });
  });
});

test.each([-9, 9])("a footer is found though the log's size is off by %d", async (error) => {
  const table = await newTable("id long, v string", [[1, "a"]]);
  const log = readFileSync(table.logPath(0), "utf8");
  writeFileSync(
    table.logPath(0),
    log.replace(/"size":(\d+)/, (_, size) => `"size":${Number(size) + error}`),
  );
  await table.alter({ schema: "id long" });
  await table.alter({ schema: "id long, v string" });
  expect(await lastChanges(table, { keys })).toEqual([["update", [1, null], [1, "a"]]]);
});

test("in random histories of metadata, each commit's events lead from one snapshot to the next", async () => {
  const layout = fc.record({
    columns: fc.subarray(["a", "b", "c"]),
    partitions: fc.subarray(["a", "b"]),
    appends: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(layout, { minLength: 3, maxLength: 4 }), async (layouts) => {
    const table = await newTable("id long, a long, b long, c long", [[0, 1, 2, 3]], { partitionBy: ["a"] });
    const rowsAt = async (version: number) =>
      (await eventsOf(table, { from: version, to: version, snapshot: true })).map(({ after }) => after as Row);
    for (const { columns, partitions, appends } of layouts) {
      const names = ["id", ...columns];
      const old = await rowsAt(table.version);
      const partitionBy = partitions.filter((name) => columns.includes(name));
      const version = await table.alter({ schema: names.map((name) => `${name} long`).join(", "), partitionBy });
      const reshaped = old.map((row) => Object.fromEntries(names.map((name) => [name, row[name] ?? null])));
      const events = (await eventsOf(table, { from: version, keys })) as Change[];
      expect(applyChanges(reshaped, events)).toEqual(asBag(await rowsAt(version)));
      if (appends) await table.append([names.map((_, index) => version * 10 + index)]);
    }
  });
  await fc.assert(property, { seed: 11, numRuns: 5 });
});
