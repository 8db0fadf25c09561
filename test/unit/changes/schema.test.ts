import { expect, test } from "vitest";
import type { ChangesOptions, SchemaChange } from "../../../src/index.ts";
import { eventsOf, lastChanges, newTable } from "../../support/changes.ts";
import type { TestTable } from "../../support/table-writer.ts";

const MAPPED = { configuration: { "delta.columnMapping.mode": "name" } };
const NONE = { added: [], dropped: [], renamed: [], retyped: [] };
const keys = ["id"];

async function read(table: TestTable, options: ChangesOptions = {}) {
  const changes: Omit<SchemaChange, "schema">[] = [];
  const onSchemaChange = ({ schema: _, ...change }: SchemaChange) => changes.push(change);
  return { events: await eventsOf(table, { from: 1, keys, onSchemaChange, ...options }), changes };
}

test("columns keep their identity through a swap of names, a drop, and a new column with the dropped name", async () => {
  const table = await newTable("id long, a string, b string", [[1, "was a", "was b"]], MAPPED);
  const { schema } = table;
  for (const field of schema.fields) field.name = { a: "b", b: "a" }[field.name] ?? field.name;
  await table.alter({ schema });
  await table.alter({ schema: "id long, b string" });
  await table.alter({ schema: "id long, b string, a string" });
  await table.overwrite([]);
  const { events, changes } = await read(table);
  expect(changes).toEqual([
    {
      ...NONE,
      renamed: [
        { from: "a", to: "b" },
        { from: "b", to: "a" },
      ],
    },
    { ...NONE, dropped: [{ name: "a", type: "string" }] },
    { ...NONE, added: [{ name: "a", type: "string" }] },
  ]);
  expect(events).toMatchObject([{ version: 4, op: "delete", before: { id: 1, b: "was a", a: null } }]);
});

test.each([
  ["integer", "long", 7],
  ["long", "integer", 7],
  ["integer", "double", 7],
  ["float", "double", 0.5],
  ["decimal(4,2)", "decimal(8,3)", "2.50"],
  ["decimal(10,2)", "decimal(4,2)", "2.50"],
  ["integer", "decimal(12,2)", 7],
  ["date", "timestamp_ntz", "2026-03-01"],
])("equal values rewritten from %s to %s give a schema change and no rows", async (from, to, value) => {
  const table = await newTable(`id long, v array<${from}>`, [[1, [value]]]);
  await table.overwrite([[1, [value]]], { schema: `id long, v array<${to}>` });
  expect(await read(table)).toEqual({ events: [], changes: [{ ...NONE, retyped: [{ name: "v", from, to }] }] });
});

test("an overwrite with an incompatible type gives each side's exact values", async () => {
  const table = await newTable("id long, v string", "VALUES (1, 'one'), (2, '2'), (3, NULL), (4, 'gone')");
  await table.overwrite("VALUES (1, 1), (2, 2), (3, NULL)", { schema: "id long, v integer" });
  expect(await lastChanges(table, { keys })).toEqual([
    ["delete", [4, "gone"], null],
    ["update", [1, "one"], [1, 1]],
    ["update", [2, "2"], [2, 2]],
  ]);
  expect((await lastChanges(table)).map(([op]) => op).join()).toBe("delete,delete,delete,insert,insert");
});

test("a key with an incompatible type pairs no rows", async () => {
  const table = await newTable("id string", [["1"]]);
  await table.overwrite([[1]], { schema: "id long" });
  expect(await lastChanges(table, { keys })).toEqual([
    ["delete", ["1"], null],
    ["insert", null, [1]],
  ]);
});

test("nested fields are renamed, added and dropped without changing a row", async () => {
  const table = await newTable("id long, s array<struct<x:integer,y:integer>>", [[1, [[1, 2], null]]], MAPPED);
  await table.alter({ schema: JSON.parse(table.metadata.schemaString.replace('"name":"x"', '"name":"w"')) });
  await table.overwrite([[1, [[1, null], null]]], { schema: "id long, s array<struct<w:integer,z:string>>" });
  expect(await read(table)).toEqual({
    events: [],
    changes: [
      { ...NONE, renamed: [{ from: "s.x", to: "s.w" }] },
      { ...NONE, added: [{ name: "s.z", type: "string" }], dropped: [{ name: "s.y", type: "integer" }] },
    ],
  });
});

test("a key follows its column's rename, given by its old name or its new one", async () => {
  const table = await newTable("id long, v string", [[1, "a"]], MAPPED);
  await table.renameColumn("id", "code");
  await table.overwrite([[1, "b"]]);
  for (const key of ["id", "code"]) {
    expect((await read(table, { keys: [key] })).events).toMatchObject([{ op: "update", key: { code: 1 } }]);
  }
});

test("a dropped key stops the feed, naming the column", async () => {
  const table = await newTable("id long, v string", [[1, "a"]], MAPPED);
  await table.alter({ schema: "v string" });
  await expect(read(table)).rejects.toMatchObject({ code: "KEY_DROPPED", details: { column: "id", version: 1 } });
});

test("RESTORE of a dropped column gives its values back, though no file is touched", async () => {
  const table = await newTable("id long, v string", "VALUES (1, 'a'), (2, NULL)", MAPPED);
  const original = table.metadata;
  await table.alter({ schema: "id long" });
  await table.commit([{ metaData: original }], { operation: "RESTORE" });
  expect(await lastChanges(table, { keys })).toEqual([["update", [1, null], [1, "a"]]]);
});

test("a table replaced in place, with new physical names, is still compared column by column", async () => {
  const table = await newTable("id long, v string", "VALUES (1, 'a'), (2, 'b')", MAPPED);
  const replacement = await newTable("id long, v string", undefined, MAPPED);
  const removes = table.files.map((file) => table.removeAction(file));
  table.metadata = { ...replacement.metadata, id: table.metadata.id };
  await table.commit([{ metaData: table.metadata }, ...removes, await table.writeFile("VALUES (1, 'a'), (2, 'B')")]);
  expect(await lastChanges(table, { keys })).toEqual([["update", [2, "b"], [2, "B"]]]);
});

test("new partition columns change no row", async () => {
  const rows = "VALUES (1, 'a', 5), (2, 'b', 6)";
  const table = await newTable("id long, v string, n integer", rows, { partitionBy: ["v"] });
  await table.overwrite(rows, { partitionBy: ["n"] });
  expect(await read(table)).toEqual({ events: [], changes: [] });
});

test("an ignored column is ignored from the version that adds it", async () => {
  const table = await newTable("id long", [[1]]);
  await table.overwrite([[1, 10]], { schema: "id long, loaded long" });
  await table.overwrite([[1, 20]]);
  expect((await read(table, { ignore: ["loaded"] })).events).toEqual([]);
});
