import type { Updateable } from "kysely";
import { DeltaCdcError } from "../foundation/errors.ts";
import { storableFault } from "../foundation/row-values.ts";
import type { Db, Schema } from "./schema.ts";
import type { TableRecord } from "./table-record.ts";

type Row = Schema["tables"];

const JSON_FIELDS = new Set([
  "error",
  "choices",
  "options",
  "earlierOptions",
  "repeatedKeys",
  "renames",
  "declaration",
  "awaitedSubscriptions",
  "resync",
  "source",
]);

function toRow(fields: Partial<TableRecord>): Updateable<Row> {
  return Object.fromEntries(
    Object.entries({ ...fields, ...(fields.error && { error: storableFault(fields.error) }) }).map(([name, value]) => [
      name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      JSON_FIELDS.has(name) && value !== null ? JSON.stringify(value) : value,
    ]),
  );
}

function toRecord(row: Row): TableRecord {
  return Object.fromEntries(
    Object.entries(row).map(([column, value]) => {
      const name = column.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
      return [name, JSON_FIELDS.has(name) && typeof value === "string" ? JSON.parse(value) : value];
    }),
  ) as TableRecord;
}

export function tableNotFound(name: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_NOT_FOUND",
    message: `No table is registered as "${name}".`,
    remedy: "Check the name with GET /v1/tables, or register the table with POST /v1/tables.",
  });
}

/** Returns false when the name is in use. */
export async function insertTable(db: Db, table: TableRecord): Promise<boolean> {
  const inserted = await db
    .insertInto("tables")
    .values(toRow(table) as Row)
    .onConflict((conflict) => conflict.column("name").doNothing())
    .returning("id")
    .execute();
  return inserted.length > 0;
}

export async function findTable(db: Db, by: "id" | "name", value: string): Promise<TableRecord | undefined> {
  // PostgreSQL refuses a NUL in text, and SQLite would match the part before it.
  if (value.includes("\0")) return undefined;
  const row = await db.selectFrom("tables").selectAll().where(by, "=", value).executeTakeFirst();
  return row && toRecord(row);
}

/** In byte order of their names, whatever the database's collation. */
export async function listTables(db: Db): Promise<TableRecord[]> {
  const rows = await db.selectFrom("tables").selectAll().execute();
  return rows.map(toRecord).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The few columns of every table that a replica polls, to learn what other replicas changed. */
export function tableDigests(db: Db) {
  return db
    .selectFrom("tables")
    .select(["id", "name", "revision", "status", "last_sequence as lastSequence"])
    .select(["syncs_asked as syncsAsked", "syncs_done as syncsDone"])
    .execute();
}

/** Takes a subscription off the table's `awaitedSubscriptions`. */
export async function stopAwaiting(db: Db, { id, awaitedSubscriptions }: TableRecord, name: string): Promise<void> {
  if (!awaitedSubscriptions?.includes(name)) return;
  await updateTable(db, { id }, { awaitedSubscriptions: awaitedSubscriptions.filter((other) => other !== name) });
}

export async function tablesWithRepeatedKeys(db: Db): Promise<TableRecord[]> {
  return (await db.selectFrom("tables").selectAll().where("repeated_keys", "is not", null).execute()).map(toRecord);
}

/** Compare-and-set: changes nothing, and gives false, unless the table still has the values of `expected`. */
export async function updateTable(
  db: Db,
  expected: Pick<TableRecord, "id"> & Partial<Pick<TableRecord, "revision" | "lastSequence">>,
  changes: Partial<TableRecord>,
): Promise<boolean> {
  let query = db.updateTable("tables").set(toRow(changes)).where("id", "=", expected.id);
  if (expected.revision !== undefined) query = query.where("revision", "=", expected.revision);
  if (expected.lastSequence !== undefined) query = query.where("last_sequence", "=", expected.lastSequence);
  return (await query.executeTakeFirstOrThrow()).numUpdatedRows > 0;
}

/** Asks the replica that follows the table to catch up. Returns the value that `syncsDone` reaches once it has. */
export async function askForSync(db: Db, id: string): Promise<number | undefined> {
  const row = await db
    .updateTable("tables")
    .set((eb) => ({ syncs_asked: eb("syncs_asked", "+", 1) }))
    .where("id", "=", id)
    .returning("syncs_asked")
    .executeTakeFirst();
  return row?.syncs_asked;
}

/** Also deletes its change sets and subscriptions. A row in `removed_tables` tells retention to delete its files. */
export async function deleteTable(db: Db, id: string): Promise<void> {
  await db.transaction().execute(async (trx) => {
    const deleted = await trx.deleteFrom("tables").where("id", "=", id).returning("id").execute();
    if (deleted.length > 0) await trx.insertInto("removed_tables").values({ id, removed_ms: Date.now() }).execute();
  });
}
