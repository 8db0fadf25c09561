/** Plans a table's commits as they land, with no end. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Backoff, backoffMs } from "../../foundation/backoff.ts";
import { asCodedError, type DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { carryOptions } from "../../model/capture-options.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { StoredVersion } from "../../model/table-version.ts";
import type { CommitBatch, TableSource } from "../../sources/table-source.ts";
import { planReset } from "./reset.ts";

const POLL_MS = 1000;
const BACKOFF: Backoff = { firstDelayMs: 250, maxDelayMs: 30_000 };

export interface FollowControl {
  /** Called when every commit so far has been given, with the version reached. */
  onCaughtUp?: (version: number) => void;
  /** Called when a transient error has come twice in a row. The log is tried until it can be read again. */
  onRetry?: (error: DeltaCdcError) => void;
  signal?: AbortSignal;
}

/** The commits after a version. Where the source has no history, its newest version takes their place, as a reset. */
async function nextBatch(
  source: TableSource,
  at: StoredVersion,
  options: CaptureOptions,
  isRoutine: boolean,
): Promise<CommitBatch> {
  const batch = await source.commits(at.mark, options, { isRoutine });
  if (batch.planned.length > 0 || !hasCode(batch.failure?.error, "HISTORY_NOT_SHARED")) return batch;
  try {
    const newest = await source.resolve(await source.latestVersion());
    const plan = await planReset(source, [at, options], [newest, carryOptions(options, at, newest)]);
    return { planned: [{ ...newest, plan, reset: true }], caughtUp: true };
  } catch (error) {
    return { planned: [], caughtUp: false, failure: { error } };
  }
}

/** `start` is the last version that has been given. Ends only by an abort, or an error that is not transient. */
export async function* followCommits(
  source: TableSource,
  start: StoredVersion,
  startOptions: CaptureOptions,
  { onCaughtUp, onRetry, signal }: FollowControl,
): AsyncGenerator<PlannedChanges[]> {
  let [at, options, isRoutine] = [start, startOptions, false];
  let wake = new AbortController();
  const endWait = () => wake.abort();
  const stopWatching = source.watch?.(endWait);
  signal?.addEventListener("abort", endWait);
  try {
    for (let failures = 0; ; ) {
      signal?.throwIfAborted();
      wake = new AbortController();
      const batch = await nextBatch(source, at, options, isRoutine);
      isRoutine = batch.caughtUp;
      const last = batch.planned.at(-1);
      if (last) {
        [at, options] = [last, last.plan.options];
        yield batch.planned;
      }
      const error = batch.failure && asCodedError(batch.failure.error);
      if (error && error.kind !== "transient") throw error;
      failures = error ? failures + 1 : 0;
      if (error && failures === 2) onRetry?.(error);
      if (batch.caughtUp) onCaughtUp?.(at.mark.version);
      if (!error && !batch.caughtUp) continue;
      const waitMs = error ? backoffMs(failures, BACKOFF) : (source.pollIntervalMs ?? POLL_MS);
      await sleep(waitMs, undefined, { signal: wake.signal }).catch(() => {});
    }
  } finally {
    stopWatching?.();
    signal?.removeEventListener("abort", endWait);
  }
}
