/** Datasets for tests of the row diff and the report. */
import { join } from "node:path";
import { temporaryFolder } from "./folders.ts";
import { type Rows, TestTable } from "./table-writer.ts";

/** A new Delta table's location. */
export async function dataset(schema: string, rows: Rows): Promise<string> {
  const table = await TestTable.create(join(temporaryFolder(), "table"), {
    schema,
    rows: rows.length > 0 ? rows : undefined,
  });
  return table.location;
}

/** Two tables of one schema. */
export async function datasets(schema: string, left: Rows, right: Rows): Promise<[string, string]> {
  return [await dataset(schema, left), await dataset(schema, right)];
}
