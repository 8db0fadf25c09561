/** Verifications of PostgreSQL mirrors. Each is a reconciliation job, with the mirror as its one pair. */
import { type PairResult, type Reconciliation, sumUp } from "../compare/reconcile/result.ts";
import { verifyMirror } from "../destinations/postgres/verify.ts";
import { duckDbOf } from "../engine/duckdb/session.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { isExposed } from "../settings/api.ts";
import type { JobRecord } from "../state/jobs/jobs.ts";
import type { Db } from "../state/schema.ts";
import type { Verification } from "../state/subscriptions/model.ts";
import { findSubscription, subscriptionNotFound } from "../state/subscriptions/records.ts";
import { findTable } from "../state/tables.ts";
import type { JobContext } from "./context.ts";
import type { VerificationRequest } from "./requests.ts";

export async function findMirrorSubscription(db: Db, idOrName: string) {
  const subscription = await findSubscription(db, idOrName);
  const table = subscription && (await findTable(db, "id", subscription.tableId));
  if (!table) throw subscriptionNotFound(idOrName);
  if (subscription.options.mirror) return { subscription, table };
  throw new DeltaCdcError({
    code: "NOT_A_MIRROR",
    message: `The subscription "${idOrName}" is no PostgreSQL mirror, so there is nothing that can be read back.`,
    remedy: "To check a copy that your own consumer keeps, use POST /v1/reconciliations.",
  });
}

export async function verify(
  context: JobContext,
  request: VerificationRequest,
  { signal, onProgress }: { signal: AbortSignal; onProgress(step: string): void },
): Promise<Reconciliation> {
  const { state, engines, connections, settings } = context;
  const { subscription, table } = await findMirrorSubscription(state.db, request.subscription);
  const source = context.sources.open(table.location, table.choices, signal);
  const given = { subscription, table, source, connections, exposed: isExposed(settings), signal, onProgress };
  const checked = await engines
    .pick("duckdb", 0)
    .run((session) => verifyMirror({ ...given, session: duckDbOf(session) }), signal);
  return sumUp([
    { name: subscription.name ?? subscription.id, source: table.location, sink: subscription.url, ...checked },
  ]);
}

/** What the subscription keeps of a verification that has ended. */
export function verificationOf({ id, finishedMs, outcome: { summary, error } }: JobRecord): Verification {
  const [pair] = (summary as { pairs?: PairResult[] } | null)?.pairs ?? [];
  const ended = { jobId: id, finishedMs: finishedMs ?? Date.now() };
  if (!pair || pair.status === "failed") return { ...ended, status: "failed", version: null, counts: null, error };
  return { ...ended, status: pair.status, version: pair.sourceVersion, counts: pair.counts, error: null };
}
