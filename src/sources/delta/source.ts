/** A Delta log as a `TableSource`. It keeps the snapshots that it will need again, so that the log is replayed once. */
import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../../foundation/errors.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Position, TableVersion } from "../../model/table-version.ts";
import { isLocal } from "../../storage/location.ts";
import type { CommitBatch, TableSource } from "../table-source.ts";
import { keyFilesOf } from "./key-files.ts";
import { stampLog, watchForCommits } from "./local-log.ts";
import { hasCoordinator, mayHideCommits } from "./log-end.ts";
import type { CommitStep, DeltaLog, FileChange, Snapshot } from "./model.ts";
import { planCommit, planNet, planSnapshot } from "./plan.ts";
import { ReplayGate } from "./replay-gate.ts";
import { retentionMs } from "./table-retention.ts";

/** A batch ends at the first of these limits. They bound its memory, the work that a crash loses, and the delay. */
export const BATCH_LIMITS = { commits: 500, bytes: 64 * 1024 * 1024, planningMs: 1000 };
const PLANS_AT_ONCE = 16;
/** A listing costs a dozen times what a read does. Only it finds an expired log, or a shorter one in this one's place. */
const LISTING_INTERVAL_MS = 60_000;

/** All tables share one gate, because the limit on open files holds for the whole process. */
const replays = new ReplayGate();

export function versionOf({ mark, commit, metadata }: Pick<Snapshot, "mark" | "commit" | "metadata">): TableVersion {
  const { schema: fields, partitionColumns } = metadata;
  const version = { mark, commit, fields, partitionColumns, retentionMs: retentionMs(metadata) };
  return mayHideCommits(metadata) ? { ...version, mayHideCommits: true } : version;
}

/** A snapshot that follows the log, with the commits of its last batch and the position that each leads to. */
interface Followed {
  snapshot: Snapshot;
  steps: Map<Position, CommitStep>;
}

const bytesIn = (changes: FileChange[]): number => changes.reduce((sum, { file }) => sum + file.sizeBytes, 0);

/**
 * Plans the commits that follow `snapshot`, and advances it past them. After a failure it may be further still.
 * Planning a commit can wait for its deletion vectors, so several are planned at once.
 */
async function planBatch(
  log: DeltaLog,
  { snapshot, steps }: Followed,
  options: CaptureOptions,
  lastVersion: number,
  listsOnMiss: boolean,
): Promise<CommitBatch> {
  const planned: PlannedChanges[] = [];
  const planning: Promise<PlannedChanges>[] = [];
  const settle = async (left: number): Promise<void> => {
    for (const next of planning.splice(0, Math.max(0, planning.length - left))) planned.push(await next);
  };
  const deadline = performance.now() + BATCH_LIMITS.planningMs;
  let [commits, bytes, caughtUp] = [0, 0, false];
  try {
    while (snapshot.commit.version < lastVersion) {
      const step = await snapshot.advance(listsOnMiss).catch(async (error: unknown) => {
        await settle(0);
        throw error;
      });
      caughtUp = !step;
      if (!step) break;
      const version = versionOf(snapshot);
      steps.set(version.mark, step);
      const plan = planCommit(log, step, planned.at(-1)?.plan.options ?? options);
      planning.push(plan.then((plan) => ({ ...version, plan })));
      planning.at(-1)?.catch(() => {}); // It is thrown when its turn comes.
      // New metadata can rename the columns that the next commit's options name.
      await settle(step.before === step.after ? PLANS_AT_ONCE - 1 : 0);
      bytes += bytesIn(step.left) + bytesIn(step.entered);
      if (++commits >= BATCH_LIMITS.commits || bytes >= BATCH_LIMITS.bytes || performance.now() >= deadline) break;
    }
    await settle(0);
    await log.checkEnd(snapshot);
  } catch (error) {
    // The new location has its own commit for the redirect. A position before that commit is valid in both logs.
    const last = planned.at(-1)?.plan;
    const isEmpty = last && !last.schemaChange && last.before.files.length + last.after.files.length === 0;
    if (isEmpty && hasCode(error, "TABLE_REDIRECTED")) planned.pop();
    return { planned, caughtUp: false, failure: { error } };
  }
  if (!caughtUp) snapshot.prefetch(lastVersion);
  return { planned, caughtUp };
}

/** Aborting `signal` ends the wait for a turn to replay the log. */
export function deltaSource(log: DeltaLog, signal?: AbortSignal): TableSource {
  const {
    snapshot: snapshotAt,
    resume,
    deletedRows: _deletedRows,
    storage: _storage,
    keyColumns: _keys,
    checkEnd,
    ...history
  } = log;
  /** The snapshot behind each position that `resolve` gave. It is freed once the caller drops that position. */
  const resolved = new WeakMap<Position, Snapshot>();
  /** Where `commits` last ended. Only this snapshot ever advances. */
  let followed: (Followed & { position: Position }) | undefined;
  /** By `performance.now()`. Until then, a routine poll of an object store only asks for the next commit. */
  let nextListingAt = 0;

  async function snapshotToAdvance(position: Position): Promise<Snapshot> {
    if (followed && isDeepStrictEqual(followed.position, position)) return followed.snapshot;
    followed = undefined;
    const snapshot = resolved.get(position);
    resolved.delete(position);
    return snapshot ?? replays.run(() => resume(position), signal);
  }

  return {
    ...history,
    watch: (onCommit) => watchForCommits(log.location, onCommit),

    async stamp() {
      const isUnchanged = await stampLog(log.location);
      // A commit that is staged in a folder within the log leaves the log's own stamp as it was.
      return isUnchanged && (() => isUnchanged() && !(followed && hasCoordinator(followed.snapshot.metadata)));
    },

    async resolve(at) {
      const snapshot = await (typeof at === "number" ? snapshotAt(at) : resume(at));
      if (typeof at === "number") await checkEnd(snapshot);
      const version = versionOf(snapshot);
      resolved.set(version.mark, snapshot);
      return version;
    },

    async between(from, to, options) {
      const before = from && (resolved.get(from) ?? (await resume(from)));
      const after = resolved.get(to) ?? (await resume(to));
      // No later commit would show that a file is missing here.
      await Promise.all([before?.confirmFiles(), after.confirmFiles()]);
      return before ? planNet(log, before, after, options) : planSnapshot(log, after, options);
    },

    async keyFiles(at, options, ranges) {
      if (followed?.steps.has(at) || followed?.position === at) {
        const later = [...followed.steps.values()].filter(({ version }) => version > at.version);
        return keyFilesOf(log, followed.snapshot, later, options, ranges);
      }
      const snapshot = resolved.get(at) ?? (await resume(at));
      await snapshot.confirmFiles();
      return keyFilesOf(log, snapshot, [], options, ranges);
    },

    async commits(after, options, { lastVersion = Number.POSITIVE_INFINITY, isRoutine = false } = {}) {
      const snapshot = await snapshotToAdvance(after).catch((error: unknown) => ({ error }));
      if ("error" in snapshot) return { planned: [], caughtUp: false, failure: snapshot };
      const lists = !isRoutine || isLocal(log.location) || performance.now() >= nextListingAt;
      const steps: Followed["steps"] = new Map();
      const batch = await planBatch(log, { snapshot, steps }, options, lastVersion, lists);
      if (lists && batch.caughtUp) nextListingAt = performance.now() + LISTING_INTERVAL_MS;
      // A commit that could not be planned leaves the snapshot ahead of the caller, whose next call then replays the log.
      followed = { position: snapshot.mark.version === after.version ? after : snapshot.mark, snapshot, steps };
      return batch;
    },
  };
}
