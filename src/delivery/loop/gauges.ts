import type { Metrics } from "../../foundation/metrics.ts";
import type { SubscriptionRecord, Verification } from "../../state/subscriptions/model.ts";
import { listSubscriptions } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable } from "../../state/tables.ts";
import type { DeliveryContext } from "../context.ts";
import { progressOf } from "../progress.ts";
import { warningsOf } from "../warnings.ts";

type Labels = { table: string; subscription: string };

export function labelsOf(table: TableRecord, { id, name }: Pick<SubscriptionRecord, "id" | "name">): Labels {
  return { table: table.name, subscription: name ?? id };
}

function setVerificationGauges(
  metrics: Metrics,
  labels: Labels,
  { status, counts, finishedMs, repairedMs }: Verification,
): void {
  metrics.mirrorVerified.set(labels, finishedMs / 1000);
  metrics.mirrorVerifyFailed.set(labels, Number(status === "failed"));
  const { missing = 0, extra = 0, different = 0 } = counts ?? {};
  for (const [drift, keys] of counts ? Object.entries({ missing, extra, different }) : []) {
    metrics.mirrorDrift.set({ ...labels, status: drift }, repairedMs === undefined ? keys : 0);
  }
}

/** Only the replica that holds a subscription reports it, so that the series add up. */
export async function setGauges(
  { state, metrics, destinations }: DeliveryContext,
  isHeld: (id: string) => boolean,
): Promise<void> {
  const held = (await listSubscriptions(state.db)).filter(({ id }) => isHeld(id));
  const tables = new Map<string, TableRecord | undefined>();
  for (const subscription of held) {
    const { tableId } = subscription;
    if (!tables.has(tableId)) tables.set(tableId, await findTable(state.db, "id", tableId));
    const table = tables.get(tableId);
    if (!table) continue;
    const labels = labelsOf(table, subscription);
    const { events, oldestMs } = await progressOf(state.db, table, subscription.cursor);
    for (const status of ["active", "paused", "disabled"]) {
      metrics.subscriptionStatus.set({ ...labels, status }, Number(status === subscription.status));
    }
    for (const { code } of warningsOf(destinations, destinations.unseal(subscription), table))
      metrics.subscriptionWarning.set({ ...labels, code }, 1);
    metrics.subscriptionFailures.set(labels, subscription.failure?.attempts ?? 0);
    metrics.backlogEvents.set(labels, events);
    metrics.backlogSeconds.set(labels, oldestMs === null ? 0 : Math.max(0, Date.now() - oldestMs) / 1000);
    const { deliveredVersion, verification, failure } = subscription;
    if (failure && destinations.for(subscription.url).role === "copy") {
      metrics.copyHeld.set({ ...labels, code: failure.error.code }, 1);
    }
    if (deliveredVersion !== null) metrics.deliveredVersion.set(labels, deliveredVersion);
    if (verification) setVerificationGauges(metrics, labels, verification);
    // A counter that first appears at 1 shows no increase to Prometheus.
    for (const outcome of ["success", "failure"]) metrics.deliveries.inc({ ...labels, outcome }, 0);
    metrics.deliveredEvents.inc(labels, 0);
    metrics.reloads.inc(labels, 0);
  }
}
