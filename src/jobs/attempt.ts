/** One attempt at a job: its files are made durable first, and then one fenced transaction ends it. */

import { settlePairs } from "../compare/reconcile/pairs.ts";
import { asCodedError, DeltaCdcError } from "../foundation/errors.ts";
import { storableFault } from "../foundation/row-values.ts";
import {
  beginJob,
  endJob,
  type JobOutcome,
  type JobRecord,
  NO_OUTCOME,
  requeueJob,
  trimRuns,
} from "../state/jobs/jobs.ts";
import { recordRun } from "../state/jobs/schedules.ts";
import type { Lease } from "../state/leases.ts";
import type { Db } from "../state/schema.ts";
import type { JobContext } from "./context.ts";
import { storeRemarks } from "./remarks.ts";
import type { JobRequest, ReconciliationJobRequest, VerificationRequest } from "./requests.ts";
import { recordVerification, verify } from "./verifications.ts";
import { doWork, type PairSummary, saveReconciliation, type WorkContext } from "./work.ts";

/** A job that was running during this many crashes may be their cause, so it is not started again. */
const MAX_ATTEMPTS = 3;
const MAX_NOTICES = 100;
const RUNS_KEPT = 100;

export interface HeldJob {
  id: string;
  lease: Lease;
  /** The request with its passwords. Only the replica that accepted the job has it. */
  request: JobRequest | undefined;
  signal: AbortSignal;
  onProgress(step: string): void;
}

function requestOf(job: JobRecord, held: HeldJob): JobRequest | VerificationRequest {
  const interrupted = (cause: string, remedy: string) =>
    new DeltaCdcError({ code: "JOB_INTERRUPTED", message: `The service stopped ${cause}.`, remedy });
  if (job.attempts > MAX_ATTEMPTS) {
    const remedy = "Look in the service's log for the cause, such as a lack of memory, and start the job again.";
    throw interrupted(`${MAX_ATTEMPTS} times while it ran this job`, remedy);
  }
  if (job.masked && !held.request) {
    const remedy = "Start the job again. A job outlasts a restart when its password is in --allowed-databases instead.";
    throw interrupted("before the job ended, and the password in its request was never stored", remedy);
  }
  return held.request ?? (job.request as JobRequest | VerificationRequest);
}

async function outcomeOf(context: JobContext, job: JobRecord, held: HeldJob): Promise<JobOutcome> {
  const { signal, onProgress } = held;
  const outcome: JobOutcome = { ...NO_OUTCOME, notices: [], files: [] };
  try {
    const request = requestOf(job, held);
    const workContext: WorkContext = {
      storage: context.sources.files,
      connections: context.connections,
      sources: context.sources,
      engines: context.engines,
      engine: ("engine" in request ? request.engine : undefined) ?? context.settings.engine,
      admit: context.databases.admit,
      signal,
      onProgress,
      onNotice: (notice) => outcome.notices.length < MAX_NOTICES && outcome.notices.push(notice),
      async save(name, content) {
        outcome.files.push(await context.files.save(job.id, name, content, signal));
        return name;
      },
    };
    const result =
      "subscription" in request
        ? await saveReconciliation(workContext, await verify(context, request, held))
        : await doWork(workContext, request);
    return await storeRemarks(context.files, job.id, { ...outcome, ...result }, signal);
  } catch (thrown) {
    const { code, message, remedy, kind, details } = asCodedError(thrown);
    if (kind === "internal" && !signal.aborted) context.logger.error({ job: job.id, err: thrown }, "A job failed");
    const failed = { ...outcome, files: [], error: { code, message, remedy } };
    if (!("subscription" in job.request)) return storeRemarks(context.files, job.id, failed, signal);
    // A verification's error is also kept with its subscription, and quotes no dataset.
    const { details: _details, ...error } = storableFault({ code, message, remedy, details });
    return { ...failed, error };
  }
}

async function recordScheduledRun(trx: Db, schedule: string, job: JobRecord): Promise<void> {
  const summary = job.outcome.summary as { pairs?: PairSummary[] } | null;
  const pairs =
    summary?.pairs?.map((pair) => ({ name: pair.name, counts: pair.status === "failed" ? null : pair.counts })) ??
    namesOfPairs(job.request as ReconciliationJobRequest).map((name) => ({ name, counts: null }));
  await recordRun(trx, schedule, job.request, { jobId: job.id, finishedMs: job.finishedMs ?? Date.now(), pairs });
}

/** Names the pairs of a run that failed. Time windows are dropped first, since an invalid one would throw here too. */
function namesOfPairs({ pairs, options }: ReconciliationJobRequest): string[] {
  const always = { from: undefined, to: undefined };
  const request = { pairs: pairs.map((pair) => ({ ...pair, ...always })), options: { ...options, ...always } };
  return settlePairs(request).map(({ name }) => name);
}

export function countEnded({ metrics, logger }: JobContext, job: JobRecord): void {
  const { id, kind, status, schedule, outcome, startedMs, finishedMs } = job;
  const engine = outcome.engine ?? "none";
  metrics.jobs.inc({ kind, engine, status });
  if (startedMs && finishedMs) metrics.jobSeconds.observe({ kind, engine }, Math.max(0, finishedMs - startedMs) / 1000);
  logger.info(
    { job: id, kind, schedule, status, code: outcome.error?.code, equal: outcome.summary?.equal },
    "A job ended",
  );
}

/** The files of an attempt that fails stay in the store until `JobFiles.sweep` removes them. */
export async function attemptJob(context: JobContext, held: HeldJob): Promise<void> {
  const { id, lease, signal } = held;
  const job = await lease.transaction((trx) => beginJob(trx, id));
  if (!job) return;
  const outcome = await outcomeOf(context, job, held);
  if (outcome.error && signal.aborted) return lease.transaction((trx) => requeueJob(trx, id));
  const ended = await lease.transaction(async (trx) => {
    const record = await endJob(trx, id, outcome.error ? "failed" : "succeeded", outcome);
    if (!record) return undefined;
    const { request, schedule } = record;
    if ("subscription" in request) await recordVerification(trx, String(request.subscription), record);
    else if (schedule) await recordScheduledRun(trx, schedule, record);
    if (schedule) await trimRuns(trx, schedule, RUNS_KEPT);
    return record;
  });
  if (ended) countEnded(context, ended);
}
