/** Measures how far a table's watermark is behind its log. */

import { hasCode } from "../../foundation/errors.ts";
import { untilAborted, waitAtMost } from "../../foundation/waiting.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { CaptureContext } from "../context.ts";
import type { ChangeSetWriter, LogHead } from "./change-set-writer.ts";
import { tableErrorOf } from "./diagnose.ts";
import { nextVersion } from "./position.ts";

/** The log's head, as it stands once `version` is captured. */
export async function logHeadAfter(source: TableSource, version: number, latestVersion: number): Promise<LogHead> {
  if (latestVersion <= version) return { latestVersion, behindSinceMs: null };
  const next = await source.commitInfo(version + 1).catch(() => undefined);
  return { latestVersion, behindSinceMs: Math.floor(next?.timestampMs ?? Date.now()) };
}

async function readLogHead(source: TableSource, table: TableRecord): Promise<LogHead> {
  const { mark } = table.source;
  // Listing from the watermark would go over the whole backlog each time.
  const latest = await (table.latestVersion > mark.version
    ? source.latestVersion(table.latestVersion)
    : source.poll(mark));
  return logHeadAfter(source, nextVersion(table) - 1, latest);
}

/** Records how far the table is behind, and captures nothing. `signal` ends the wait for the store. */
export async function recordLag(writer: ChangeSetWriter, source: TableSource, signal?: AbortSignal): Promise<void> {
  const { table } = writer;
  const isPaused = table.status === "paused";
  const { latestVersion, behindSinceMs } = await untilAborted(readLogHead(source, table), signal).catch(
    async (thrown) => {
      // No pass reports this for a paused table, whose lag would stay at none.
      if (isPaused && hasCode(thrown, "TABLE_REPLACED")) {
        const remedy = "Resume the table to go on from the new table's rows, or put the earlier table back.";
        await writer.update({ error: { ...tableErrorOf(thrown, table), remedy } });
      }
      throw thrown;
    },
  );
  if (writer.table.lastSequence !== table.lastSequence) return;
  await writer.update({
    latestVersion,
    behindSinceMs: behindSinceMs && (table.behindSinceMs ?? behindSinceMs),
    ...(isPaused && { error: null }),
  });
}

export interface Lag {
  versions: number;
  /** The age of the oldest commit not yet captured. */
  seconds: number;
  retentionSeconds: number;
  /** Below zero, VACUUM or log cleanup may take what the next commit needs. */
  retentionHeadroomSeconds: number;
}

export function lagOf(table: TableRecord): Lag {
  const seconds = table.behindSinceMs === null ? 0 : Math.max(0, Date.now() - table.behindSinceMs) / 1000;
  const retentionSeconds = table.source.retentionMs / 1000;
  return {
    versions: Math.max(0, table.latestVersion + 1 - nextVersion(table)),
    seconds,
    retentionSeconds,
    retentionHeadroomSeconds: retentionSeconds - seconds,
  };
}

/** A store that is slower than this must not keep a consumer from starting. */
const MAX_WAIT_MS = 5000;

/**
 * The newest version of the table that is not captured yet, or undefined when capture has caught up. Where the log can't
 * be read, the newest version that capture has seen stands in, so a consumer may get more than it asked for, never less.
 */
export async function newestUncaptured(context: CaptureContext, table: TableRecord): Promise<number | undefined> {
  const polled = context.sources
    .open(table.location, table.choices)
    .poll(table.source.mark)
    // The versions of a table that was replaced mean nothing any more. Its next change set is a reset.
    .catch((error: unknown) => (hasCode(error, "TABLE_REPLACED") ? -1 : table.latestVersion));
  const newest = (await waitAtMost(polled, MAX_WAIT_MS)) ?? table.latestVersion;
  return newest > (table.watermark ?? -1) ? newest : undefined;
}
