/** The state's part in a purge. Each replica has caches of its own, and records here that it has emptied them. */
import { sql } from "kysely";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Database } from "./database.ts";
import { expireThrough } from "./expiry.ts";
import type { Db } from "./schema.ts";
import type { TableRecord } from "./table-record.ts";
import { findTable, tableNotFound, updateTable } from "./tables.ts";

/**
 * Deletes the change sets up to `sequence`, all on-demand ones, and the keys that the table's record quotes. The new
 * revision keeps work that is under way from storing more. Gives that revision, and the batch of each deleted change set.
 */
export function purgeRecords(db: Db, { id, name }: TableRecord, sequence: number) {
  return db.transaction().execute(async (trx) => {
    await trx
      .updateTable("tables")
      .set((eb) => ({ revision: eb("revision", "+", 1), purged_revision: eb("revision", "+", 1) }))
      .where("id", "=", id)
      .execute();
    const table = await findTable(trx, "id", id);
    if (!table) throw tableNotFound(name);
    const { revision, status, repeatedKeys, expiredSequence } = table;
    // A fault that still holds is recorded again by the next pass.
    await updateTable(
      trx,
      { id },
      {
        error: null,
        status: status === "blocked" ? "active" : status,
        repeatedKeys: repeatedKeys && { ...repeatedKeys, example: "[key]" },
      },
    );
    const ofTable = trx.selectFrom("change_sets").select("batch").where("table_id", "=", id);
    const deleted = await ofTable.where((eb) => eb("sequence", "<=", sequence).or("sequence", "is", null)).execute();
    if (sequence > expiredSequence) await expireThrough(trx, table, sequence);
    await trx.deleteFrom("change_sets").where("table_id", "=", id).where("sequence", "is", null).execute();
    return { revision, batches: deleted.map(({ batch }) => batch) };
  });
}

/** The purges that a replica has not carried out yet. */
export function pendingPurges(db: Db, replicaId: string): Promise<{ id: string; revision: number }[]> {
  return db
    .selectFrom("tables")
    .leftJoin("replica_purges as done", (join) => join.onRef("table_id", "=", "id").on("replica_id", "=", replicaId))
    .select(["id", "purged_revision as revision"])
    .where("purged_revision", ">", sql<number>`coalesce(done.revision, 0)`)
    .execute();
}

export async function recordPurge(db: Db, replicaId: string, { id, revision }: { id: string; revision: number }) {
  await db
    .insertInto("replica_purges")
    .values({ replica_id: replicaId, table_id: id, revision })
    .onConflict((conflict) => conflict.columns(["replica_id", "table_id"]).doUpdateSet({ revision }))
    .execute();
}

/** Whether a live replica has yet to carry out this purge. */
export async function isPurgePending({ db, nowMs }: Database, tableId: string, revision: number): Promise<boolean> {
  const waiting = await db
    .selectFrom("replicas")
    .innerJoin("tables", (join) => join.on("tables.id", "=", tableId))
    .leftJoin("replica_purges as done", (join) =>
      join.onRef("replica_id", "=", "replicas.id").on("table_id", "=", tableId),
    )
    .select("replicas.id")
    .where("expires_ms", ">", nowMs)
    .where(sql<number>`coalesce(done.revision, 0)`, "<", revision)
    .executeTakeFirst();
  return waiting !== undefined;
}

/** SQLite keeps the bytes of deleted rows in free pages and in its write-ahead log. This writes both files anew. */
export async function eraseDeletedRows({ db, shared }: Database): Promise<void> {
  if (shared) return;
  await sql`VACUUM`.execute(db);
  const { rows } = await sql<{ busy: number }>`PRAGMA wal_checkpoint(TRUNCATE)`.execute(db);
  if (rows[0]?.busy === 0) return;
  throw new DeltaCdcError({
    code: "DATABASE_UNAVAILABLE",
    message: "Another program is reading the state, so SQLite's write-ahead log still holds deleted rows.",
    remedy: "Purge again once that program, such as a backup, has ended.",
  });
}
