import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventsOf, lastChanges, newTable, rowsOf } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { quoteText, withDuckDb } from "../../support/table-writer/sql.ts";
import { TestTable } from "../../support/table-writer.ts";

const keys = ["id"];

async function withRawFiles(schema: string, ...queries: string[]) {
  const table = await newTable(schema);
  await table.commit(
    await Promise.all(queries.map((query, at) => table.writeRawFile(query, { path: `${at}.parquet` }))),
  );
  return table;
}

/** A table whose one file has the footer entry by which Spark marks its legacy calendar. */
async function legacyTable(schema: string, query: string) {
  const table = await withRawFiles(schema, query);
  const marks = "KV_METADATA {'org.apache.spark.legacyDateTime': ''}";
  await withDuckDb((db) => db.run(`COPY (${query}) TO ${quoteText(join(table.location, "0.parquet"))} (${marks})`));
  return table;
}

test("files are read by the table's schema, whatever their own columns, order and letter case", async () => {
  const table = await withRawFiles(
    "id long, v string, s struct<x:integer,y:integer>",
    "SELECT 'a' AS V, 'insert' AS _change_type, {Y: 2, z: 3, X: 1} AS s, 1 AS ID",
    "SELECT 2 AS id",
  );
  expect(await rowsOf(table)).toEqual([
    [1, "a", { x: 1, y: 2 }],
    [2, null, null],
  ]);
});

test("under column mapping by id, names in the file don't matter, at any depth", async () => {
  const table = await newTable("a long, s struct<x:long,y:long>", undefined, {
    configuration: { "delta.columnMapping.mode": "id" },
  });
  const idOf = (name: string) =>
    new RegExp(`"name":"${name}".*?"delta.columnMapping.id":(\\d+)`).exec(table.metadata.schemaString)?.[1];
  const outer = table.schema.fields[1]?.metadata["delta.columnMapping.id"];
  const fieldIds = `s: ${idOf("a")}, a: {__duckdb_field_id: ${outer}, x: ${idOf("y")}, y: ${idOf("x")}}`;
  await table.commit([await table.writeRawFile("SELECT {x: 3, y: 2} AS a, 1 AS s", { fieldIds })]);
  expect(await rowsOf(table)).toEqual([[1, { x: 2, y: 3 }]]);
});

test("a narrow decimal file does not round a wider one in the same commit", async () => {
  const table = await withRawFiles(
    "d decimal(8,3)",
    "SELECT 1.25::DECIMAL(4,2) AS d",
    "SELECT 12345.678::DECIMAL(8,3) AS d",
  );
  expect(await rowsOf(table)).toEqual([["1.250"], ["12345.678"]]);
});

test("a value that the schema's type would round is refused", async () => {
  const table = await withRawFiles("n integer", "SELECT 1.5::DOUBLE AS n");
  await expect(rowsOf(table)).rejects.toMatchObject({
    code: "DATA_FILE_MISMATCH",
    message: expect.stringContaining('"n"'),
  });
});

test.each(["id=7/t", "t[1]", "t*", "t?", "it's", "a\\b*"])(
  "a table in the folder %s gives its own rows",
  async (name) => {
    const parent = temporaryFolder();
    const create = async (folder: string, id: number) => {
      const table = await TestTable.create(join(parent, folder), { schema: "id long" });
      await table.commit([await table.writeFile([[id]], { path: "data.parquet" })]);
      return table;
    };
    await create("t1", 99);
    expect(await rowsOf(await create(name, 1))).toEqual([[1]]);
  },
);

test("columns may have the names that the engine uses, and any punctuation", async () => {
  const names = [
    "id",
    "filename",
    "file_row_number",
    "file_index",
    "op",
    "before",
    "pos",
    "c0",
    "s1",
    "a.b",
    'x"y',
    "it's",
  ];
  const fields = names.map((name) => ({ name, type: "long", nullable: true, metadata: {} }));
  const row = (id: number, value: number) => names.map((name) => (name === "id" ? id : value));
  const table = await newTable("", [row(1, 100), row(2, 200), row(3, 300)], { schema: { type: "struct", fields } });
  for (const file of table.files) await table.setDeletedRows(file, [1]);
  expect(await lastChanges(table, { keys })).toEqual([["delete", row(2, 200), null]]);
  await table.overwrite([row(1, 100), row(3, 301)]);
  const [event, ...others] = await eventsOf(table, { from: 2, keys });
  expect([Object.keys(event?.after ?? {}), event?.changed, others]).toEqual([names, names.slice(1), []]);
});

test("dates in Spark's legacy calendar keep their names", async () => {
  // The Julian 1582-10-04, 1500-03-01, 1500-02-28 and 0001-01-01 are these days of the proleptic Gregorian calendar.
  const stored = ["1582-10-15", "1582-10-14", "1500-03-11", "1500-03-09", "0000-12-30"];
  const table = await legacyTable("d date", `SELECT unnest([${stored.map(quoteText)}]::DATE[]) AS d`);
  expect((await rowsOf(table)).flat()).toEqual(["1582-10-15", "1582-10-04", "1500-03-01", "1500-02-28", "0001-01-01"]);
});

test("old timestamps in Spark's legacy calendar are refused, and later ones are read", async () => {
  const tableOf = (year: number) => legacyTable("t timestamp", `SELECT TIMESTAMPTZ '${year}-01-01 00:00:00Z' AS t`);
  await expect(rowsOf(await tableOf(1500))).rejects.toMatchObject({ code: "LEGACY_CALENDAR" });
  expect(await rowsOf(await tableOf(1950))).toEqual([["1950-01-01T00:00:00.000000Z"]]);
});

test.each([
  ["cut short", (bytes: Buffer) => bytes.subarray(0, bytes.length >> 1)],
  ["empty", () => Buffer.alloc(0)],
  ["overwritten inside", (bytes: Buffer) => bytes.fill(0xff, 4, 200)],
])("a data file that is %s gives a coded error that names it", async (_, damage) => {
  const table = await withRawFiles("id long", "SELECT hash(i) // 2 AS id FROM range(1000) t(i)");
  const path = join(table.location, "0.parquet");
  writeFileSync(path, damage(readFileSync(path)));
  await expect(rowsOf(table)).rejects.toMatchObject({
    code: "DATA_FILE_UNREADABLE",
    message: expect.stringContaining(path),
  });
});
