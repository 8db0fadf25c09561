/** Where a cursor starts, what lies before it, and how it moves. */

import { shortDigest } from "../destinations/destinations.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { totalOf } from "../model/change-set.ts";
import { type ChangeSet, changeSetsAfter, getChangeSet, type TableRef } from "../state/change-sets.ts";
import { newId } from "../state/ids.ts";
import { cursorBefore } from "../state/ranges.ts";
import type { Db } from "../state/schema.ts";
import type { Cursor, SubscriptionRecord } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";

export function cursorAfter(sequence: number): Cursor {
  return { sequence, backfill: null, fromVersion: null, position: 0, partsSent: 0 };
}

/** The order in which options were given doesn't count, and nor does one that is empty. */
export function captureDigestOf({ options }: Pick<TableRecord, "options">): string {
  const given = Object.entries(options).filter(([, value]) => value !== undefined && Object.keys(value).length > 0);
  return shortDigest(given.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** What makes a subscription deliver all the table's rows again, as a reset. That repairs what a skip left, too. */
export function reloading(current: Pick<SubscriptionRecord, "cursor">, table: TableRecord, cause: string) {
  const { backfill: due } = current.cursor;
  // A start or a replay that is still to be carried out stays the user's.
  const backfill = { id: null, reset: true, ...((due?.id !== null || due.cause) && { cause }) };
  return { cursor: { ...cursorAfter(table.lastSequence), backfill }, run: newId("run"), failure: null, warnings: [] };
}

async function cursorAtVersion(db: Db, table: TableRecord, version: number): Promise<Cursor> {
  const sequence = await cursorBefore(db, table, { from: version });
  if (sequence === undefined) return { ...cursorAfter(table.lastSequence), fromVersion: version };
  const [next] = await changeSetsAfter(db, table, sequence, 1);
  const firstVersion = next?.version ?? (table.watermark ?? -1) + 1;
  // Any other kind of change set stands for all the versions before it.
  if (version >= firstVersion || (next && next.kind !== "commit")) return cursorAfter(sequence);
  throw new DeltaCdcError({
    code: "VERSION_NOT_CAPTURED",
    message: `Version ${version} of "${table.name}" was never captured. Its changes start at version ${firstVersion}.`,
    remedy: 'Use "earliest" for all that was captured, or "snapshot" for a backfill of all rows.',
    details: { oldestVersion: firstVersion },
  });
}

/** `reset` marks a snapshot as replacing what the receiver holds. Throws CURSOR_EXPIRED. */
export async function cursorAt(
  db: Db,
  table: TableRecord,
  start: "latest" | "earliest" | "snapshot" | { version: number },
  reset: boolean,
): Promise<Cursor> {
  if (typeof start === "object") return cursorAtVersion(db, table, start.version);
  if (start === "earliest") return cursorAfter(table.expiredSequence);
  return { ...cursorAfter(table.lastSequence), backfill: start === "snapshot" ? { id: null, reset } : null };
}

/** The next change sets, in order. None while a backfill has yet to be taken. Throws CURSOR_EXPIRED. */
export async function upcoming(db: Db, table: TableRef, cursor: Cursor, limit: number): Promise<ChangeSet[]> {
  if (!cursor.backfill) return changeSetsAfter(db, table, cursor.sequence, limit);
  const { id, reset } = cursor.backfill;
  return id === null ? [] : [{ ...(await getChangeSet(db, table, id)), reset }];
}

/** After a reset the versions may have started over, so the awaited one might never come. */
export function isBeforeStart(cursor: Cursor, changeSet: ChangeSet): boolean {
  return cursor.fromVersion !== null && changeSet.version < cursor.fromVersion && !changeSet.reset;
}

/** The cursor once the change set under way is done. */
export function pastChangeSet(cursor: Cursor, changeSet: ChangeSet): Cursor {
  if (cursor.backfill) return { ...cursorAfter(cursor.sequence), capture: cursor.capture };
  const fromVersion = isBeforeStart(cursor, changeSet) ? cursor.fromVersion : null;
  return { ...cursorAfter(changeSet.sequence), fromVersion };
}

/** Gives up the events before `end`. A commit of which the receiver has some parts still gets a last, empty one. */
export function skippedTo(cursor: Cursor, changeSet: ChangeSet, end: number): Cursor {
  const total = totalOf(changeSet.counts);
  const hasMore = end < total || (cursor.partsSent > 0 && cursor.position < total);
  return hasMore ? { ...cursor, position: end } : pastChangeSet(cursor, changeSet);
}
