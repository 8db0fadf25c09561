import { destinationTypeOf } from "../destinations/registry.ts";
import { hasCode } from "../foundation/errors.ts";
import { totalOf } from "../model/change-set.ts";
import { backlogAfter, type TableRef } from "../state/change-sets.ts";
import type { Db } from "../state/schema.ts";
import type { RetentionHolds } from "../state/state.ts";
import type { Cursor, SubscriptionRecord } from "../state/subscriptions/model.ts";
import { listSubscriptions } from "../state/subscriptions/records.ts";
import type { TableRecord } from "../state/table-record.ts";
import { upcoming } from "./cursor.ts";

/** What a subscription has yet to deliver, and the change set that comes first. */
export async function progressOf(db: Db, table: TableRef, cursor: Cursor) {
  const listed = await backlogAfter(db, table.id, cursor.sequence);
  const [next] = await upcoming(db, table, cursor, 1).catch((error: unknown) => {
    // The worker deals with these, and the subscription must stay readable meanwhile.
    if (hasCode(error, "CURSOR_EXPIRED", "CHANGE_SET_NOT_FOUND")) return [];
    throw error;
  });
  const snapshot = cursor.backfill ? next : undefined;
  return {
    next,
    changeSets: listed.changeSets + (cursor.backfill ? 1 : 0),
    events: Math.max(0, listed.events + (snapshot ? totalOf(snapshot.counts) : 0) - cursor.position),
    oldestMs: snapshot?.createdMs ?? listed.oldestMs,
  };
}

/** Whether the destination has all that it will ever get of the versions up to this one. */
export async function hasReached(
  db: Db,
  table: TableRecord,
  subscription: SubscriptionRecord,
  version: number,
): Promise<boolean> {
  const { cursor, deliveredVersion } = subscription;
  if (cursor.backfill || cursor.sequence < table.resetSequence) return false;
  const { next, changeSets } = await progressOf(db, table, cursor);
  if (changeSets === 0 && cursor.sequence >= table.lastSequence)
    return Math.max(table.watermark ?? -1, deliveredVersion ?? -1) >= version;
  return next?.kind === "commit"
    ? next.version > version
    : (deliveredVersion ?? -1) >= version && next?.version !== deliveredVersion;
}

/** A stream holds its backlog even when it is paused. A copy holds none, since it can do without change sets. */
export const subscriptionNeeds: RetentionHolds = async (trx, tableId) => {
  const all = await listSubscriptions(trx, { tableId });
  const streams = all.filter(({ url }) => destinationTypeOf(url).role === "stream");
  return {
    afterSequence: streams.length > 0 ? Math.min(...streams.map(({ cursor }) => cursor.sequence)) : null,
    backfillIds: all.flatMap(
      ({ cursor, status }) => cursor.backfill?.id ?? (status === "active" && cursor.inUse ? cursor.inUse : []),
    ),
  };
};
