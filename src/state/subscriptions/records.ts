import { DeltaCdcError } from "../../foundation/errors.ts";
import { storableFault } from "../../foundation/row-values.ts";
import type { Db } from "../schema.ts";
import type { SubscriptionRecord, SubscriptionStatus } from "./model.ts";
import { type SubscriptionTables, withSubscriptions } from "./schema.ts";

type Row = SubscriptionTables["subscriptions"];

export type SubscriptionChanges = Partial<
  Omit<SubscriptionRecord, "id" | "name" | "tableId" | "revision" | "createdMs">
>;

function toRecord(row: Row): SubscriptionRecord {
  return {
    id: row.id,
    name: row.name,
    tableId: row.table_id,
    url: row.url,
    options: JSON.parse(row.options),
    sealed: row.sealed,
    status: row.status as SubscriptionStatus,
    run: row.run,
    revision: row.revision,
    cursor: JSON.parse(row.cursor),
    learnedMaxBytes: row.learned_max_bytes,
    failure: row.failure === null ? null : JSON.parse(row.failure),
    sync: row.sync,
    feedsCopy: row.feeds_copy === 1,
    memo: JSON.parse(row.memo),
    approvedDeletes: row.approved_deletes,
    warnings: JSON.parse(row.warnings),
    deliveredVersion: row.delivered_version,
    verification: row.verification === null ? null : JSON.parse(row.verification),
    lastDeliveredMs: row.last_delivered_ms,
    createdMs: row.created_ms,
  };
}

/** Kysely leaves out the columns that are undefined. */
function toColumns(changes: SubscriptionChanges): Partial<Row> {
  const { failure } = changes;
  return {
    url: changes.url,
    options: changes.options && JSON.stringify(changes.options),
    sealed: changes.sealed,
    status: changes.status,
    run: changes.run,
    cursor: changes.cursor && JSON.stringify(changes.cursor),
    learned_max_bytes: changes.learnedMaxBytes,
    failure: failure && JSON.stringify({ ...failure, error: storableFault(failure.error) }),
    sync: changes.sync,
    feeds_copy: changes.feedsCopy === undefined ? undefined : Number(changes.feedsCopy),
    memo: changes.memo === undefined ? undefined : JSON.stringify(changes.memo),
    approved_deletes: changes.approvedDeletes,
    warnings: changes.warnings && JSON.stringify(changes.warnings),
    delivered_version: changes.deliveredVersion,
    verification: changes.verification && JSON.stringify(changes.verification),
    last_delivered_ms: changes.lastDeliveredMs,
  };
}

const selectAll = (db: Db) => withSubscriptions(db).selectFrom("subscriptions").selectAll();

/** False when the name is in use. */
export async function insertSubscription(db: Db, record: SubscriptionRecord): Promise<boolean> {
  const { id, name, tableId, revision, createdMs } = record;
  const fixed = { id, name, table_id: tableId, revision, attempt_count: 0, created_ms: createdMs };
  const inserted = await withSubscriptions(db)
    .insertInto("subscriptions")
    .values({ ...toColumns(record), ...fixed } as Row)
    .onConflict((conflict) => conflict.column("name").doNothing())
    .returning("id")
    .execute();
  return inserted.length > 0;
}

export async function findSubscription(db: Db, idOrName: string): Promise<SubscriptionRecord | undefined> {
  if (idOrName.includes("\0")) return undefined;
  const row = await selectAll(db)
    .where((eb) => eb.or({ id: idOrName, name: idOrName }))
    .executeTakeFirst();
  return row && toRecord(row);
}

/** Oldest first. */
export async function listSubscriptions(
  db: Db,
  page: { tableId?: string; after?: { createdMs: number; id: string }; limit?: number } = {},
): Promise<SubscriptionRecord[]> {
  const { tableId, after, limit } = page;
  let query = selectAll(db).orderBy("created_ms").orderBy("id");
  if (tableId !== undefined) query = query.where("table_id", "=", tableId);
  if (after) query = query.where((eb) => eb(eb.refTuple("created_ms", "id"), ">", eb.tuple(after.createdMs, after.id)));
  if (limit !== undefined) query = query.limit(limit);
  return (await query.execute()).map(toRecord);
}

/** What a replica polls to learn which subscriptions other replicas changed. */
export function subscriptionRevisions(db: Db): Promise<Pick<SubscriptionRecord, "id" | "name" | "revision">[]> {
  return withSubscriptions(db).selectFrom("subscriptions").select(["id", "name", "revision"]).execute();
}

/** Compare-and-set. Gives the subscription's revision, or undefined when it no longer has the expected values. */
export async function updateSubscription(
  db: Db,
  expected: { id: string; run?: string; revision?: number },
  changes: SubscriptionChanges,
): Promise<number | undefined> {
  const row = await withSubscriptions(db)
    .updateTable("subscriptions")
    .set(toColumns(changes))
    .where((eb) => eb.and(expected))
    .returning("revision")
    .executeTakeFirst();
  return row?.revision;
}

/** Applies an operator's change. `decide` runs while the row is locked, so no delivery moves the cursor meanwhile. */
export function reviseSubscription(
  db: Db,
  id: string,
  decide: (record: SubscriptionRecord, trx: Db) => SubscriptionChanges | Promise<SubscriptionChanges>,
): Promise<SubscriptionRecord | undefined> {
  return db.transaction().execute(async (trx) => {
    const row = await withSubscriptions(trx)
      .updateTable("subscriptions")
      .set((eb) => ({ revision: eb("revision", "+", 1) }))
      .where("id", "=", id)
      .returningAll()
      .executeTakeFirst();
    if (!row) return undefined;
    const record = toRecord(row);
    const revised = { ...record, ...(await decide(record, trx)) };
    await updateSubscription(trx, { id, revision: record.revision }, revised);
    return revised;
  });
}

export function subscriptionNotFound(idOrName: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SUBSCRIPTION_NOT_FOUND",
    message: `There is no subscription "${idOrName}".`,
    remedy: "Check the name or id with GET /v1/subscriptions.",
  });
}

export async function deleteSubscription(db: Db, id: string): Promise<void> {
  await withSubscriptions(db).deleteFrom("subscriptions").where("id", "=", id).execute();
}
