/** Changes after which a column has its old name or type, and is still not the column that it was. */
import { expect, test } from "vitest";
import { loadedMirror, MAPPED, mirrorScene, QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { fieldAt, type JsonStruct } from "../../support/table-writer/schema.ts";
import type { TestTable } from "../../support/table-writer.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();
const service = await startTestService(QUICK);

const UNMAPPED = { "delta.columnMapping.mode": "none" };
const isX = (column: string) => ({ filter: { where: [{ column, operator: "=", value: "x" }] } });
const ROWS = [
  [1, "x", "y"],
  [2, "y", "x"],
];

/** As in a table that was given column mapping later, each column's physical name is its first name. */
async function mapAndSwap(table: TestTable): Promise<void> {
  const { schema } = table;
  for (const field of schema.fields) field.metadata["delta.columnMapping.physicalName"] = field.name;
  await table.alter({ schema, configuration: MAPPED });
  const swapped = table.schema;
  for (const field of swapped.fields) field.name = { a: "b", b: "a" }[field.name] ?? field.name;
  await table.alter({ schema: swapped });
}

test("columns that swapped names keep their values when column mapping is removed", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, a string, b string", rows: ROWS });
  await mapAndSwap(scene.table);
  await scene.table.overwrite(ROWS, { schema: "id int, b string, a string", configuration: UNMAPPED });
  await scene.caughtUp();
  expect(await scene.rows("id, b, a")).toEqual(["1 x y", "2 y x"]);
});

test("a filter stays with its column, when that is renamed and then loses its physical name", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, a string, b string", rows: ROWS }, isX("a"));
  await mapAndSwap(scene.table);
  await scene.table.overwrite(ROWS, { schema: "id int, b string, a string", configuration: UNMAPPED });
  expect(await scene.caughtUp()).toMatchObject({ ...isX("b"), warnings: [] });
  expect(await scene.rows("id, b, a")).toEqual(["1 x y"]);
});

test("nested fields that swap both names and places in one commit swap their values", async () => {
  const options = { schema: "id int, s struct<a: int, b: int>", rows: [[1, { a: 1, b: 2 }]], configuration: MAPPED };
  const scene = await loadedMirror(service, database, options);
  const { schema } = scene.table;
  const { fields } = fieldAt(schema, ["s"]).type as JsonStruct;
  for (const field of fields.reverse()) field.name = field.name === "a" ? "b" : "a";
  await scene.table.alter({ schema });
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(['1 {"a": 2, "b": 1}']);
});

test("a mirror waits while its filter's column is dropped, and then tests the old rows by the new one", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, a string", rows: [[1, "x"]] }, isX("a"));
  await scene.table.overwrite([[1]], { schema: "id int" });
  await scene.heldBy("SUBSCRIPTION_COLUMN_GONE");
  await scene.table.alter({ schema: "id int, a string" });
  await scene.table.append([[2, "x"]]);
  await scene.caughtUp();
  expect(await scene.rows("id")).toEqual(["2"]);
});

test("a quiet table that stops capturing the filter's column holds the mirror, and doesn't empty it", async () => {
  const scene = await loadedMirror(service, database, { schema: "id int, a string, b string", rows: ROWS }, isX("a"));
  await service.tables.update(scene.name, { columns: ["b"] });
  await scene.heldBy("SUBSCRIPTION_COLUMN_GONE");
  expect(await scene.rows()).toEqual(["1 x y"]);
});

test("a load that waited while a quiet table got new columns is followed by a reload", async () => {
  const options = { schema: "id int, a string, b string", rows: [[1, "\0", "y"]], registration: { columns: ["a"] } };
  const scene = await mirrorScene(service, database, options);
  await scene.subscribe();
  await scene.heldBy("MIRROR_NUL_IN_TEXT");
  await service.tables.update(scene.name, { columns: null });
  await scene.call("PATCH", "", { mirror: { nulCharacters: "replace" } });
  await eventually(async () => expect(await scene.rows()).toEqual(["1 \ufffd y"]), 30_000);
});

test("a mirror whose primary key was dropped gets it back, and loses the rows that were in its way", async () => {
  const scene = await loadedMirror(service, database, { rows: [[1, "a"]] });
  await scene.sql("ALTER TABLE $t DROP CONSTRAINT $t_pkey; INSERT INTO $t TABLE $t");
  expect(await scene.verify()).toMatchObject({ summary: { equal: false } });
  await scene.table.append([[2, "b"]]);
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["1 a", "2 b"]);
  await scene.expectVerified();
});

test.each([
  [{ nullKeys: "skip" }, { nullKeys: "pause" }, [null, "a"], "MIRROR_KEY_NULL"],
  [{ nulCharacters: "replace" }, { nulCharacters: "pause" }, [1, "\0"], "MIRROR_NUL_IN_TEXT"],
])("taking %j back doesn't leave an inexact mirror with no warning", async (lenient, strict, row, code) => {
  const scene = await loadedMirror(service, database, { rows: [row] }, { mirror: lenient });
  await scene.call("PATCH", "", { mirror: strict });
  await scene.heldBy(code);
});
