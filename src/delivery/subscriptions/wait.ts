/** Waits until a destination has a version of its table. */
import { setTimeout as sleep } from "node:timers/promises";
import { findSubscription, subscriptionNotFound } from "../../state/subscriptions/records.ts";
import { findTable } from "../../state/tables.ts";
import type { DeliveryContext } from "../context.ts";
import { hasReached } from "../progress.ts";

/** Another replica may be the one that delivers, and only the state tells of its progress. */
const POLL_MS = 50;

/**
 * Gives up when `signal` is aborted. Without a `version` it waits for the newest in the table's log. That one is null in
 * the result while the table can't be read.
 */
export async function waitForVersion(
  { state: { db }, tables }: DeliveryContext,
  idOrName: string,
  wanted: number | undefined,
  signal: AbortSignal,
) {
  let version = wanted ?? null;
  for (let isFirst = true; ; isFirst = false) {
    const subscription = await findSubscription(db, idOrName);
    let table = subscription && (await findTable(db, "id", subscription.tableId));
    if (!subscription || !table) throw subscriptionNotFound(idOrName);
    if (version === null && (isFirst || !table.error)) {
      table = await tables
        .sync(table.name, signal)
        .catch((error: unknown) => (signal.aborted ? undefined : Promise.reject(error)));
      if (table && !table.error) version = table.latestVersion;
    }
    const reached = table !== undefined && version !== null && (await hasReached(db, table, subscription, version));
    if (reached || !(await sleep(POLL_MS, true, { signal }).catch(() => false))) return { version, reached };
  }
}
