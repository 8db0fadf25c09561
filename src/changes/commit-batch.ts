/**
 * Derives a batch of commits, for the command line and the service alike. When one commit can't be read, everything
 * before it is still delivered, and then its error is thrown.
 */

import type { Engine } from "../engine/engine.ts";
import { asCodedError } from "../foundation/errors.ts";
import type { ChangePlan, PlannedChanges } from "../model/change-plan.ts";

export interface BatchWork<Commit, Result> {
  engineFor(plan: ChangePlan): Engine;
  /** Derives commits that share an engine. `next` is the commit of the batch that follows them, if there is one. */
  derive(commits: Commit[], engine: Engine, next: Commit | undefined): Promise<Result>;
  signal?: AbortSignal;
}

/** Yields the results in order. A batch that needs two engines, or that fails, is split in half. */
export async function* deriveBatch<Commit extends PlannedChanges, Result>(
  commits: Commit[],
  work: BatchWork<Commit, Result>,
  next?: Commit,
): AsyncGenerator<Result> {
  const [engine, otherEngine] = new Set(commits.map(({ plan }) => work.engineFor(plan)));
  if (!engine) return;
  if (!otherEngine) {
    try {
      yield await work.derive(commits, engine, next);
      return;
    } catch (error) {
      // Fewer commits may fit on a full disk. No other transient error depends on the commits, nor does a conflict.
      const { kind, code } = asCodedError(error);
      const failsAnyBatch = (kind === "transient" && code !== "DISK_FULL") || kind === "conflict";
      if (commits.length === 1 || work.signal?.aborted || failsAnyBatch) throw error;
    }
  }
  const middle = commits.length >> 1;
  yield* deriveBatch(commits.slice(0, middle), work, commits[middle]);
  yield* deriveBatch(commits.slice(middle), work, next);
}
