/** Plans a table's commits as they land, with no end. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Backoff, backoffMs } from "../../foundation/backoff.ts";
import { asCodedError, type DeltaCdcError } from "../../foundation/errors.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Position } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";

const POLL_MS = 1000;
const BACKOFF: Backoff = { firstDelayMs: 250, maxDelayMs: 30_000 };

export interface FollowControl {
  /** Called when every commit so far has been given, with the version reached. */
  onCaughtUp?: (version: number) => void;
  /** Called when a transient error has come twice in a row. The log is tried until it can be read again. */
  onRetry?: (error: DeltaCdcError) => void;
  signal?: AbortSignal;
}

/** `start` is the last version that has been given. Ends only by an abort, or an error that is not transient. */
export async function* followCommits(
  source: TableSource,
  start: Position,
  startOptions: CaptureOptions,
  { onCaughtUp, onRetry, signal }: FollowControl,
): AsyncGenerator<PlannedChanges[]> {
  let [mark, options] = [start, startOptions];
  let wake = new AbortController();
  const endWait = () => wake.abort();
  const stopWatching = source.watch?.(endWait);
  signal?.addEventListener("abort", endWait);
  try {
    for (let failures = 0; ; ) {
      signal?.throwIfAborted();
      wake = new AbortController();
      const batch = await source.commits(mark, options);
      const last = batch.planned.at(-1);
      if (last) {
        [mark, options] = [last.mark, last.plan.options];
        yield batch.planned;
      }
      const error = batch.failure && asCodedError(batch.failure.error);
      if (error && error.kind !== "transient") throw error;
      failures = error ? failures + 1 : 0;
      if (error && failures === 2) onRetry?.(error);
      if (batch.caughtUp) onCaughtUp?.(mark.version);
      if (!error && !batch.caughtUp) continue;
      await sleep(error ? backoffMs(failures, BACKOFF) : POLL_MS, undefined, { signal: wake.signal }).catch(() => {});
    }
  } finally {
    stopWatching?.();
    signal?.removeEventListener("abort", endWait);
  }
}
