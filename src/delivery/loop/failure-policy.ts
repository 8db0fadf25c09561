/** What a failure does to a subscription. None of these moves the cursor. */
import { faultOf } from "../../destinations/attempts.ts";
import type { Batch, Verdict } from "../../destinations/stream.ts";
import { backoffMs, type RetryPolicy } from "../../foundation/backoff.ts";
import type { DeltaCdcError } from "../../foundation/errors.ts";
import { totalOf } from "../../model/change-set.ts";
import type { Failure, Fault } from "../../state/subscriptions/model.ts";
import type { SubscriptionChanges } from "../../state/subscriptions/records.ts";

/** A copy, and a stream after an error of our own, are tried at least this often, so that a fix is noticed soon. */
const MAX_QUICK_DELAY_MS = 25_000;

/** Our own errors and the destination's are counted apart, so that ours don't use up the retry window. */
function counted(earlier: Failure | null, batchEnd: number | null, nowMs: number) {
  const continues = earlier && (earlier.batchEnd === null) === (batchEnd === null);
  return { attempts: continues ? earlier.attempts + 1 : 1, sinceMs: continues ? earlier.sinceMs : nowMs, batchEnd };
}

export function quickDelayMs(failures: number, policy: RetryPolicy): number {
  return backoffMs(failures, { ...policy, maxDelayMs: Math.min(policy.maxDelayMs, MAX_QUICK_DELAY_MS) });
}

/** No error stops a copy, and no retry window ends for it. */
export function afterCopyFault(earlier: Failure | null, error: Fault, policy: RetryPolicy): { failure: Failure } {
  const nowMs = Date.now();
  const run = counted(earlier, null, nowMs);
  return { failure: { ...run, error: faultOf(error), nextAttemptMs: nowMs + quickDelayMs(run.attempts, policy) } };
}

/** For an error on our side of a stream, such as a change set that can't be read. */
export function afterOwnFault(earlier: Failure | null, error: DeltaCdcError, policy: RetryPolicy): SubscriptionChanges {
  const { failure } = afterCopyFault(earlier, error, policy);
  // Without history, a backfill of the watermark can be read again once capture has reached the newest version.
  const isFinal = error.kind === "gone" && error.code !== "HISTORY_NOT_SHARED";
  return isFinal ? { status: "paused", failure: { ...failure, nextAttemptMs: null } } : { failure };
}

function windowPassed(last: Fault, attempts: number): Fault {
  return {
    code: "RETRY_WINDOW_PASSED",
    message: `One batch failed ${attempts} times, for longer than the retry window. ${last.message}`,
    remedy: "Fix the receiver, and then go on from the same batch with POST /v1/subscriptions/{id}/resume.",
    details: last.details,
  };
}

export function afterFailedAttempt(
  earlier: Failure | null,
  batch: Batch,
  verdict: Extract<Verdict, { kind: "retry" | "shrink" | "stop" }>,
  policy: RetryPolicy,
): SubscriptionChanges {
  if (verdict.kind === "shrink") return { learnedMaxBytes: verdict.maxBytes };
  const nowMs = Date.now();
  const run = counted(earlier, batch.next ?? totalOf(batch.changeSet.counts), nowMs);
  const stoppedBy = (error: Fault): Failure => ({ ...run, error, nextAttemptMs: null });
  if (verdict.kind === "stop") {
    const { status, error, forgetMaxBytes } = verdict;
    return { status, failure: stoppedBy(error), ...(forgetMaxBytes && { learnedMaxBytes: null }) };
  }
  if (nowMs - run.sinceMs >= policy.windowMs) {
    return { status: "paused", failure: stoppedBy(windowPassed(verdict.error, run.attempts)) };
  }
  const delayMs = Math.max(backoffMs(run.attempts, policy), verdict.minDelayMs ?? 0);
  return { failure: { ...run, error: verdict.error, nextAttemptMs: nowMs + delayMs } };
}
