/** Logs that depart from the protocol. Delta 4.4 on Spark and delta-rs 1.7 both read each of them as expected here. */
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { lastChanges, newTable, rowsOf } from "../../../support/changes.ts";
import type { TestTable } from "../../../support/table-writer.ts";
import { add, liveNames, open, remove, tableUpTo } from "./logs.ts";

function editLast(table: TestTable, edit: (text: string) => string): void {
  const path = table.logPath(table.version);
  writeFileSync(path, edit(readFileSync(path, "utf8")));
}

test.each([
  ["integer", "2024", 2024],
  ["long", "9007199254740993", 9007199254740993n],
  ["decimal(20,2)", "123456789012345678.50", "123456789012345678.50"],
  ["boolean", "true", true],
  ["string", "1.50", "1.50"],
  ["string", "1e3", "1e3"],
  ["string", "false", "false"],
])("a partition value of type %s may be the bare JSON %s", async (type, written, value) => {
  const table = await newTable(`id long, p ${type}`, undefined, { partitionBy: ["p"] });
  await table.commit([await table.writeRawFile("SELECT 1::BIGINT AS id", { partitionValues: { p: "?" }, path: "f" })]);
  editLast(table, (text) => text.replace('"?"', written));
  expect(await rowsOf(table)).toEqual([[1, value]]);
});

test("a partition value under the column's exact name wins over one in another letter case", async () => {
  const table = await newTable("id long, p integer", undefined, { partitionBy: ["p"] });
  await table.commit([await table.writeRawFile("SELECT 1::BIGINT AS id", { partitionValues: { P: "1", p: "2" } })]);
  expect(await rowsOf(table)).toEqual([[1, 2]]);
});

test("column mapping is followed when only the writer features list it", async () => {
  const table = await newTable("id long", [[1]], { configuration: { "delta.columnMapping.mode": "name" } });
  const protocol = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: [], writerFeatures: ["columnMapping"] };
  await table.commit([{ protocol }]);
  expect([await lastChanges(table), await rowsOf(table)]).toEqual([[], [[1]]]);
});

test.each([{ id: 5 }, { format: { provider: "delta" } }, { format: { provider: "" } }])(
  "metaData may have %j",
  async (odd) => {
    const table = await newTable("id long", [[1]]);
    await table.commit([{ metaData: { ...table.metadata, ...odd } }]);
    expect(await rowsOf(table)).toEqual([[1]]);
  },
);

test("a line's remove is ignored beside its add, and so is a sidecar in a commit", async () => {
  const table = await tableUpTo(1);
  writeFileSync(table.logPath(2), `${JSON.stringify({ ...add("g"), ...remove("f1") })}\n{"sidecar":{}}\n`);
  expect(liveNames(await open(table).snapshot(2))).toEqual(["f1", "g"]);
});

test("the metadata may come in a later commit than the first", async () => {
  const table = await tableUpTo(0);
  editLast(table, (text) => text.replace(/^\{"metaData".*\n/m, ""));
  await table.commit([{ metaData: table.metadata }, add("f")]);
  expect(liveNames(await open(table).snapshot(1))).toEqual(["f"]);
  await expect(open(table).snapshot(0)).rejects.toMatchObject({ code: "INVALID_LOG" });
});

test.each([0, 2, 99])("a deletion vector counts whatever numRecords says: %d of 3 rows", async (numRecords) => {
  const table = await newTable("id long", "VALUES (1), (2), (3)");
  for (const { add } of table.files)
    await table.setDeletedRows({ add: { ...add, stats: JSON.stringify({ numRecords }) } }, [2]);
  expect([await lastChanges(table), await rowsOf(table)]).toEqual([[["delete", [3], null]], [[1], [2]]]);
});
