/** A folder of Delta tables, and a database that a sync mirrors them into. */
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type SyncOptions, type SyncResult, type SyncSpec, sync } from "../../src/index.ts";
import { temporaryFolder } from "./folders.ts";
import { query } from "./mirror.ts";
import { type Rows, TestTable } from "./table-writer.ts";

let lakes = 0;

export const numbered = (count: number, text = "a"): Rows => Array.from({ length: count }, (_, id) => [id, text]);

/** Each table as "name status from>to inserted/updated/deleted code". */
export const outcomes = ({ tables }: SyncResult): string[] =>
  tables.map(
    ({ table, status, fromVersion, version, inserted, updated, deleted, error }) =>
      `${table} ${status} ${fromVersion}>${version} ${inserted}/${updated}/${deleted}${error ? ` ${error.code}` : ""}`,
  );

export function newLake(database: string) {
  const [folder, schema] = [join(temporaryFolder(), "gold"), `gold${++lakes}`];
  mkdirSync(folder);
  const spec = { from: `${folder}/*`, to: `${database}?table=${schema}.{table}`, keys: ["id"] };
  const sql = (text: string) => query(database, `SET search_path = ${schema}; ${text}`);
  const lake = {
    folder,
    schema,
    spec,
    sql,
    /** It replaces a table of that name. */
    create(name: string, rows: Rows, options: Partial<Parameters<typeof TestTable.create>[1]> = {}) {
      lake.drop(name);
      return TestTable.create(join(folder, name), { schema: "id long, text string", rows, ...options });
    },
    drop: (name: string) => rmSync(join(folder, name), { recursive: true, force: true }),
    sync: (more: Partial<SyncSpec> = {}, options: SyncOptions = {}) => sync({ ...spec, ...more }, options),
    run: async (more: Partial<SyncSpec> = {}, options: SyncOptions = {}) => outcomes(await lake.sync(more, options)),
    rows: async (table: string, columns = "*") =>
      (await sql(`SELECT ${columns} FROM ${table} ORDER BY 1`)).map((row) => row.map(String).join(" ")),
    tables: async () =>
      (
        await sql(
          `SELECT tablename FROM pg_tables WHERE schemaname = '${schema}' AND tablename <> 'delta_cdc_mirrors' ORDER BY 1`,
        )
      ).flat(),
    columns: async (table: string) =>
      (
        await sql(
          `SELECT attname FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
        )
      ).flat(),
  };
  return lake;
}
