/** What a copy needs of a table to go from the version that it holds to the watermark. */
import { canNet, joined, netOfStored } from "../../changes/net-of-stored.ts";
import { hasCode } from "../../foundation/errors.ts";
import type { Position } from "../../model/table-version.ts";
import { type ChangeSet, FOR_COPY, getChangeSet } from "../../state/change-sets.ts";
import { newId } from "../../state/ids.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { CaptureContext } from "../context.ts";
import { deriveBackfill, deriveOnce, storeOnce } from "./on-demand.ts";

/** The version that a copy holds. `stored` are the change sets that follow it, where they can be used. */
export interface Since {
  version: number;
  stored?: ChangeSet[];
}

/** Without `since`, it gives all the rows. Stored change sets are netted if they can be, and else the table's files are. */
export async function deriveForCopy(
  context: CaptureContext,
  table: TableRecord,
  since?: Since,
  signal?: AbortSignal,
): Promise<ChangeSet> {
  if (!since) return (await deriveBackfill(context, table, signal, FOR_COPY)) as ChangeSet;
  const wanted = {
    kind: "net",
    fromVersion: since.version + 1,
    version: table.source.mark.version,
    user: FOR_COPY,
  } as const;
  const { stored = [] } = since;
  const last = stored.at(-1);
  if (!last || !canNet(stored, table.options)) return deriveOnce(context, table, wanted, signal);
  const net = { ...last, kind: wanted.kind, fromVersion: wanted.fromVersion, operation: null, author: undefined };
  const rows = joined(stored);
  if (rows) return { ...net, ...rows };
  const derive = async (batch: string, stop: AbortSignal): Promise<ChangeSet> => {
    const target = context.store.target(table.id, batch);
    const netted = await netOfStored(context.engines.pick("duckdb", 0), stored, table.options, target, stop);
    return { ...net, ...netted, id: newId("cs"), sequence: 0, engine: "duckdb", createdMs: Date.now() };
  };
  return storeOnce(context, table, wanted, derive, signal).catch((error: unknown) => {
    if (!hasCode(error, "CHANGE_SET_DAMAGED", "DATA_FILE_UNREADABLE", "OUT_OF_MEMORY")) throw error;
    return deriveOnce(context, table, wanted, signal);
  });
}

/** A commit as a copy records it. A position of data format 2 has only its version and time. */
export type HeldCommit = Omit<Position, "tableId"> & { tableId: string | null; timestampMs: number };

/** Whether a commit belongs to the history that was captured of the table, or comes after it. */
export async function hasCommit(
  context: CaptureContext,
  table: TableRecord,
  commit: HeldCommit,
  signal?: AbortSignal,
): Promise<boolean> {
  const { version, tableId, fingerprint, timestampMs } = commit;
  const { mark } = table.source;
  const source = context.sources.open(table.location, table.choices, signal);
  if (tableId === null) {
    const stored = await getChangeSet(context.state.db, table, version).catch(() => undefined);
    const known = stored && stored.sequence >= table.resetSequence ? stored : await source.commitInfo(version);
    return Math.floor(known?.timestampMs ?? -1) === timestampMs;
  }
  if (tableId !== mark.tableId) return false;
  if (version === mark.version)
    return fingerprint === mark.fingerprint || fingerprint === null || mark.fingerprint === null;
  return source.poll({ ...mark, version, fingerprint }).then(
    (latest) => version <= latest,
    (error: unknown) => (hasCode(error, "TABLE_REPLACED", "LOG_EXPIRED") ? false : Promise.reject(error)),
  );
}
