/** How a table is known again: the watermark alone can't tell that another history has taken its place. */
import { crc32 } from "node:zlib";
import type { CommitStep, DataFile, DeltaLog, Snapshot, TableMetadata } from "../delta/model.ts";
import { retentionMs } from "../delta/retention.ts";
import { DeltaCdcError, hasCode } from "../errors.ts";
import type { TableRecord, TableSource } from "../state/table-record.ts";

/** By name and not by path, so that a table can be moved. */
function hashOf({ location, deletionVector }: DataFile): number {
  return crc32(`${location.slice(location.lastIndexOf("/") + 1)} ${deletionVector?.cardinality ?? 0}`);
}

/** A sum over the live files, so that each commit updates it without reading the rest. */
export function fingerprintOf(snapshot: Snapshot): number {
  let sum = 0;
  for (const file of snapshot.files.values()) sum = (sum + hashOf(file)) >>> 0;
  return sum;
}

export function fingerprintAfter(before: number, step: CommitStep): number {
  const kept = step.left.reduce((sum, { file }) => (sum - hashOf(file)) >>> 0, before);
  return step.entered.reduce((sum, { file }) => (sum + hashOf(file)) >>> 0, kept);
}

export function sourceOf(metadata: TableMetadata): TableSource {
  return { id: metadata.id, fields: metadata.schema, retentionMs: retentionMs(metadata) };
}

export function tableReplaced(table: TableRecord, evidence: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_REPLACED",
    kind: "unreadable",
    message: `The table at ${table.location} is not the one that was being followed: ${evidence}.`,
    remedy: `POST /v1/tables/${table.name}/resync follows the new table, starting with a reset.`,
  });
}

/** A version that the table is known to have had. Throws TABLE_REPLACED when the log says otherwise. */
export async function knownSnapshot(log: DeltaLog, table: TableRecord, version: number): Promise<Snapshot> {
  const snapshot = await log.snapshot(version).catch((error: unknown) => {
    throw hasCode(error, "VERSION_NOT_FOUND") ? tableReplaced(table, `its log ends before version ${version}`) : error;
  });
  if (snapshot.metadata.id !== table.source.id) throw tableReplaced(table, "it has another id");
  if (version === table.watermark && fingerprintOf(snapshot) !== table.fingerprint) {
    throw tableReplaced(table, `its version ${version} has other files than when it was captured`);
  }
  return snapshot;
}
