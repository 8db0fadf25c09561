/** A shared table as a `TableSource`. */
import { isDeepStrictEqual } from "node:util";
import { untilAborted } from "../../foundation/waiting.ts";
import { bytesTouched, type PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Position, TableVersion } from "../../model/table-version.ts";
import { readDeletedRows } from "../delta/deletion-vector.ts";
import { tableReplaced, versionNotFound } from "../delta/errors.ts";
import { isCount } from "../delta/json-shape.ts";
import { keyFilesOf } from "../delta/key-files.ts";
import type { DataFile } from "../delta/model.ts";
import { planNet, planSnapshot } from "../delta/plan.ts";
import { BATCH_LIMITS, versionOf } from "../delta/source.ts";
import type { CommitLimits, OpenOptions, TableSource } from "../table-source.ts";
import { historyNotShared } from "./errors.ts";
import { Following } from "./following.ts";
import * as history from "./history.ts";
import type { Head } from "./reply.ts";
import type { Listing, SharedTable } from "./table.ts";

/** The protocol's least interval between two polls by a streaming client. */
const POLL_INTERVAL_MS = 10_000;

type Opened = Listing & { at: TableVersion };

/** `findTable` throws when the name is not allowed or has no connection, which only a call should do. */
export function sharedSource(location: string, findTable: () => SharedTable, options: OpenOptions): TableSource {
  const { storage, signal, keyColumns = [] } = options;
  const folder = { storage, table: location, resolvePath: (located: string) => located };
  const reader = { storage, keyColumns, deletedRows: (file: DataFile) => readDeletedRows(folder, file) };
  /** The listing behind each position that `resolve` gave. It is freed once the caller drops that position. */
  const resolved = new WeakMap<Position, Opened>();
  /** Where `commits` last ended. */
  let following: Following | undefined;
  /** What `latestVersion` last gave. Without history, `oldestVersion` must not be newer than that. */
  let latest: number | undefined;
  /** The position and the newest version at the last poll. A commit can be large, so it is not compared at each. */
  let polled: unknown;

  const withTable = async <T>(work: (table: SharedTable) => Promise<T>): Promise<T> => {
    signal?.throwIfAborted();
    return untilAborted(work(findTable()), signal);
  };

  async function open(table: SharedTable, version: number, head: Head): Promise<Opened> {
    const listing = await table.listing(version, head, keyColumns);
    const hasHistory = await table.sharesHistory(head);
    const [commit] = (hasHistory && (await table.commits(version, version))) || [];
    const timestampMs =
      commit?.timestampMs ?? listing.timestampMs ?? (await history.nextTime(table, version, head)) ?? Date.now();
    const mark = { version, tableId: listing.metadata.id, fingerprint: commit?.fingerprint ?? null };
    const at = versionOf({ mark, commit: { version, timestampMs, operation: null }, metadata: listing.metadata });
    const opened = { ...listing, at: hasHistory ? at : { ...at, lacksHistory: true } };
    resolved.set(mark, opened);
    return opened;
  }

  async function reopen(table: SharedTable, position: Position, knownHead?: Head): Promise<Opened> {
    const head = knownHead ?? (await history.headSince(table));
    await history.checkSameTable(table, position, head);
    const opened = await open(table, position.version, head);
    const { version, tableId, fingerprint } = opened.at.mark;
    if (tableId !== position.tableId) throw tableReplaced(location, version, "it has another id");
    if (fingerprint === null || position.fingerprint === null || fingerprint === position.fingerprint) return opened;
    throw tableReplaced(location, version, "that commit now has other files");
  }

  const openedAt = async (table: SharedTable, position: Position, head?: Head) =>
    resolved.get(position) ?? reopen(table, position, head);
  const isFollowing = (position: Position) => isDeepStrictEqual(following?.at.mark, position);

  /** Adds to `planned`, so that the commits before a failure are kept. True at the table's newest version. */
  async function planBatch(after: Position, given: CaptureOptions, limits: CommitLimits, planned: PlannedChanges[]) {
    const { lastVersion = Number.POSITIVE_INFINITY, isRoutine = false } = limits;
    const table = findTable();
    const head = await history.headSince(table);
    const end = Math.min(lastVersion, head.version);
    await history.checkSameTable(table, after, head);
    if (end > after.version || !isRoutine) await history.checkSameCommit(table, after);
    if (end <= after.version) return after.version < lastVersion;
    if (!(await table.sharesHistory(head))) throw historyNotShared(location);
    if (!following || !isFollowing(after)) {
      const opened = await openedAt(table, after, head);
      resolved.delete(after);
      following = new Following(table, reader, { ...opened.at, mark: after }, opened);
    }
    const from = following;
    from.steps.clear();
    const deadline = performance.now() + BATCH_LIMITS.planningMs;
    for (let bytes = 0; from.at.mark.version < end; ) {
      signal?.throwIfAborted();
      const next = await from.advance(planned.at(-1)?.plan.options ?? given, head, end);
      bytes += bytesTouched(next.plan);
      planned.push(next);
      if (planned.length >= BATCH_LIMITS.commits || bytes >= BATCH_LIMITS.bytes || performance.now() >= deadline) break;
    }
    return from.at.mark.version === head.version && head.version < lastVersion;
  }

  return {
    location,
    pollIntervalMs: POLL_INTERVAL_MS,
    storedAt: () => location,
    async latestVersion() {
      latest = await withTable(history.latestVersion);
      return latest;
    },
    oldestVersion: () =>
      withTable(async (table) => history.oldestVersion(table, latest ?? (await history.latestVersion(table)))),
    versionAt: (timeMs, bound) => withTable((table) => history.versionAt(table, timeMs, bound)),
    latestTimeUpTo: (version) => withTable((table) => history.timeOf(table, version)),
    async commitInfo(version) {
      const timestampMs = await withTable((table) => history.timeOf(table, version));
      return timestampMs === undefined ? undefined : { version, timestampMs, operation: null };
    },

    poll: (position) =>
      withTable(async (table) => {
        const head = await history.headSince(table);
        await history.checkSameTable(table, position, head);
        if (!isDeepStrictEqual(polled, [position, head.version])) await history.checkSameCommit(table, position);
        polled = [position, head.version];
        return Math.max(head.version, position.version);
      }),

    resolve: (at) =>
      withTable(async (table) => {
        if (typeof at !== "number") return (await reopen(table, at)).at;
        const head = await table.queries.head();
        if (!isCount(at) || at > head.version) throw versionNotFound(location, at, head.version);
        return (await open(table, at, head)).at;
      }),

    between: (from, to, capture) =>
      withTable(async (table) => {
        const before = from && (await openedAt(table, from));
        const after = await openedAt(table, to);
        if (!before) return planSnapshot(reader, after, capture);
        return planNet(reader, { ...before, commit: before }, { ...after, commit: after }, capture);
      }),

    keyFiles: (at, capture, ranges) =>
      withTable(async (table) => {
        if (following?.isComplete && (following.steps.has(at) || isFollowing(at))) {
          const later = [...following.steps.values()].filter(({ version }) => version > at.version);
          return keyFilesOf(reader, following, later, capture, ranges);
        }
        const opened = await openedAt(table, at);
        if (isFollowing(at)) following?.adopt(opened);
        return keyFilesOf(reader, opened, [], capture, ranges);
      }),

    async commits(after, capture, limits = {}) {
      const planned: PlannedChanges[] = [];
      try {
        return { planned, caughtUp: await withTable(() => planBatch(after, capture, limits, planned)) };
      } catch (error) {
        // After an abort, the batch may still be growing.
        return { planned: [...planned], caughtUp: false, failure: { error } };
      }
    },
  };
}
