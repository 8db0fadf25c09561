/** Verifications of copies. Each is a reconciliation job, with the copy as its one pair. */
import { type PairResult, type Reconciliation, sumUp } from "../compare/reconcile/result.ts";
import { duckDbOf } from "../engine/duckdb/session.ts";
import type { JobRecord } from "../state/jobs/jobs.ts";
import type { Db } from "../state/schema.ts";
import type { Verification } from "../state/subscriptions/model.ts";
import { findSubscription, subscriptionNotFound, updateSubscription } from "../state/subscriptions/records.ts";
import { findTable } from "../state/tables.ts";
import type { JobContext } from "./context.ts";
import type { VerificationRequest } from "./requests.ts";

/** Throws NOT_A_MIRROR for a stream. */
export async function findCopy({ state: { db }, destinations }: JobContext, idOrName: string) {
  const subscription = await findSubscription(db, idOrName);
  const table = subscription && (await findTable(db, "id", subscription.tableId));
  if (!table) throw subscriptionNotFound(idOrName);
  return { subscription, table, copy: destinations.openCopy(destinations.unseal(subscription), table) };
}

export async function verify(
  context: JobContext,
  request: VerificationRequest,
  { signal, onProgress }: { signal: AbortSignal; onProgress(step: string): void },
): Promise<Reconciliation> {
  const { subscription, table, copy } = await findCopy(context, request.subscription);
  const source = context.sources.open(table.location, table.choices, signal);
  const checked = await context.engines
    .pick("duckdb", 0)
    .run((session) => copy.verify({ session: duckDbOf(session), table, source, signal, onProgress }), signal);
  return sumUp([
    { name: subscription.name ?? subscription.id, source: table.location, sink: subscription.url, ...checked },
  ]);
}

/** Keeps the result with the subscription. One that failed says nothing about drift, so what was known of that stays. */
export async function recordVerification(trx: Db, subscriptionId: string, job: JobRecord): Promise<void> {
  const subscription = await findSubscription(trx, subscriptionId);
  if (!subscription) return;
  const { summary, error } = job.outcome;
  const [pair] = (summary as { pairs?: PairResult[] } | null)?.pairs ?? [];
  const ended = { jobId: job.id, finishedMs: job.finishedMs ?? Date.now() };
  const verification: Verification =
    !pair || pair.status === "failed"
      ? { version: null, counts: null, ...subscription.verification, ...ended, status: "failed", error }
      : { ...ended, status: pair.status, version: pair.sourceVersion, counts: pair.counts, error: null };
  await updateSubscription(trx, { id: subscriptionId }, { verification });
}
