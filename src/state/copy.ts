/**
 * Copies SQLite state to PostgreSQL. It finds the tables and columns by itself, so later migrations need no change
 * here.
 */
import { type Kysely, sql } from "kysely";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Db } from "./schema.ts";

type AnyDb = Kysely<Record<string, Record<string, unknown>>>;

/** The target database keeps its own schema version and leases. */
const NOT_COPIED = ["migrations", "replicas", "leases", "replica_purges"];
const ROWS_PER_INSERT = 500;

/** In the order of their creation, which has parents before children. */
async function tableNames(sqlite: Db): Promise<string[]> {
  const { rows } = await sql<{ name: string }>`
    SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY rowid`.execute(sqlite);
  return rows.map(({ name }) => name).filter((name) => !NOT_COPIED.includes(name));
}

export async function checkEmpty(sqlite: Db, postgres: Db): Promise<void> {
  for (const name of await tableNames(sqlite)) {
    if (!(await (postgres as unknown as AnyDb).selectFrom(name).selectAll().limit(1).executeTakeFirst())) continue;
    throw new DeltaCdcError({
      code: "TARGET_NOT_EMPTY",
      message: `The PostgreSQL database already holds delta-cdc state, in its table "${name}".`,
      remedy: "Use a database on which no service has been started.",
    });
  }
}

/** Copies in one transaction, and returns the number of rows of each table. */
export async function copyState(sqlite: Db, postgres: Db): Promise<Record<string, number>> {
  const names = await tableNames(sqlite);
  return postgres.transaction().execute(async (trx) => {
    await checkEmpty(sqlite, trx);
    const counts: Record<string, number> = {};
    for (const name of names) {
      let copied = 0;
      for (let lastRowId = Number.MIN_SAFE_INTEGER; ; ) {
        const { rows } = await sql<{ row_id_: number }>`
          SELECT rowid AS row_id_, * FROM ${sql.table(name)}
          WHERE rowid > ${lastRowId} ORDER BY rowid LIMIT ${ROWS_PER_INSERT}`.execute(sqlite);
        const last = rows.at(-1);
        if (!last) break;
        const values = rows.map(({ row_id_: _rowId, ...row }) => row);
        await (trx as unknown as AnyDb).insertInto(name).values(values).execute();
        lastRowId = last.row_id_;
        copied += rows.length;
      }
      counts[name] = copied;
    }
    return counts;
  });
}
