/** Measures how far a table's watermark is behind its log. */

import { untilAborted } from "../../foundation/waiting.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { ChangeSetWriter, LogHead } from "./change-set-writer.ts";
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
  const { latestVersion, behindSinceMs } = await untilAborted(readLogHead(source, table), signal);
  if (writer.table.lastSequence !== table.lastSequence) return;
  await writer.update({ latestVersion, behindSinceMs: behindSinceMs && (table.behindSinceMs ?? behindSinceMs) });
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
