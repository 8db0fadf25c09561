/** The queries of retention. Change sets expire oldest first, so that those which are kept have no gaps. */
import { sql } from "kysely";
import { FOR_COPY } from "./change-sets.ts";
import type { Db } from "./schema.ts";
import type { TableRecord } from "./table-record.ts";
import { updateTable } from "./tables.ts";

function listed(db: Db, tableId: string) {
  return db.selectFrom("change_sets").where("table_id", "=", tableId).where("sequence", ">", 0);
}

/** What a table has stored. The times are those of its oldest change set of each kind. */
export interface Stock {
  sizeBytes: number;
  capturedMs: number | null;
  onDemandMs: number | null;
}

/** By table id. A table without change sets is left out. */
export async function stocksOf(db: Db, tableIds: string[]): Promise<Map<string, Stock>> {
  const rows = await db
    .selectFrom("change_sets")
    .select(({ fn }) => [
      "table_id",
      fn.sum<number>("size_bytes").as("sizeBytes"),
      sql<number | null>`min(created_ms) FILTER (WHERE sequence IS NOT NULL)`.as("capturedMs"),
      sql<number | null>`min(created_ms) FILTER (WHERE sequence IS NULL)`.as("onDemandMs"),
    ])
    .where("table_id", "in", tableIds)
    .groupBy("table_id")
    .execute();
  return new Map(rows.map(({ table_id, ...stock }) => [table_id, stock]));
}

/** The last sequence of the change sets that were all stored before a time. */
export async function lastStoredBefore(db: Db, table: TableRecord, timeMs: number): Promise<number> {
  const query = listed(db, table.id).select("sequence").where("created_ms", ">=", timeMs);
  const first = await query.orderBy("sequence").limit(1).executeTakeFirst();
  return first?.sequence ? first.sequence - 1 : table.lastSequence;
}

/**
 * The last sequence that must expire for the rest to fit in `sizeBytes`. The newest change set stays, however large.
 */
export async function lastBeyondSize(db: Db, table: TableRecord, sizeBytes: number): Promise<number> {
  const sizes = listed(db, table.id).select([
    "sequence",
    sql<number>`sum(size_bytes) OVER (ORDER BY sequence DESC)`.as("with_newer"),
  ]);
  const { last } = await db
    .selectFrom(sizes.as("sizes"))
    .select(({ fn }) => fn.max("sequence").as("last"))
    .where("with_newer", ">", sizeBytes)
    .executeTakeFirstOrThrow();
  return Math.min(last ?? 0, table.lastSequence - 1);
}

export async function expireThrough(trx: Db, table: TableRecord, sequence: number): Promise<void> {
  const expiring = listed(trx, table.id).where("sequence", "<=", sequence);
  const { version } = await expiring.select("version").where("sequence", "=", sequence).executeTakeFirstOrThrow();
  const { timeMs } = await expiring.select(({ fn }) => fn.max("timestamp_ms").as("timeMs")).executeTakeFirstOrThrow();
  const expiredTimestampMs = Math.max(timeMs, table.expiredTimestampMs ?? timeMs);
  const expired = { expiredSequence: sequence, expiredVersion: version, expiredTimestampMs };
  // A purge that has gone further meanwhile must not be taken back.
  if (!(await updateTable(trx, { id: table.id, revision: table.revision }, expired))) return;
  await trx.deleteFrom("change_sets").where("table_id", "=", table.id).where("sequence", "<=", sequence).execute();
}

export async function expireOnDemand(
  trx: Db,
  tableId: string,
  beforeMs: { any: number; forCopy: number },
  keptIds: string[],
): Promise<void> {
  await trx
    .deleteFrom("change_sets")
    .where("table_id", "=", tableId)
    .where("sequence", "is", null)
    .where("created_ms", "<", beforeMs.forCopy)
    .where((eb) => eb("created_ms", "<", beforeMs.any).or("purpose", "like", `${FOR_COPY}%`))
    .$if(keptIds.length > 0, (query) => query.where("id", "not in", keptIds))
    .execute();
}

/** The batches whose files must stay, and the size of the table's change sets. */
export async function batchesInUse(trx: Db, tableId: string): Promise<{ batches: Set<string>; sizeBytes: number }> {
  // Leases first: a batch gives up its lease only after it is recorded, so it shows in at least one of the two.
  const open = await trx.selectFrom("leases").select("resource as batch").where("kind", "=", "batch").execute();
  const recorded = await trx
    .selectFrom("change_sets")
    .select(({ fn }) => ["batch", fn.sum<number>("size_bytes").as("sizeBytes")])
    .where("table_id", "=", tableId)
    .groupBy("batch")
    .execute();
  return {
    batches: new Set([...open, ...recorded].map(({ batch }) => batch)),
    sizeBytes: recorded.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
  };
}

export function removedTables(db: Db) {
  return db.selectFrom("removed_tables").select(["id", "removed_ms as removedMs"]).execute();
}

export async function forgetRemovedTable(db: Db, id: string): Promise<void> {
  await db.deleteFrom("removed_tables").where("id", "=", id).execute();
}
