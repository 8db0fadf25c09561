/** One version of a table, in the terms that every kind of source shares. */
import type { Field } from "./data-types.ts";

/**
 * A version of a table, with what tells that table from another one at the same location. It is plain JSON. The state
 * stores it with the watermark, so a change here needs a migration.
 */
export interface Position {
  version: number;
  /** The table's id at that version. */
  tableId: string;
  /** A hash of the version's commit. Null where the source no longer has the commit, but only the version's files. */
  fingerprint: string | null;
  /** The id that the table has in its catalog, where it is read by name. */
  catalogTableId?: string;
}

export interface CommitInfo {
  version: number;
  /** The in-commit timestamp, else that of `commitInfo`, else the log file's time. */
  timestampMs: number;
  operation: string | null;
  /** Absent where the commit names none of these. */
  author?: Author;
}

/** Who made a commit, as its writer says. Nothing checks it. */
export interface Author {
  user: string | null;
  job: { id: string | null; name: string | null; runId: string | null } | null;
  userMetadata: string | null;
}

export interface TableVersion {
  mark: Position;
  commit: CommitInfo;
  fields: Field[];
  /** Spelled as in `fields`. */
  partitionColumns: string[];
  /** How long the table keeps the files and the log that a commit needs. */
  retentionMs: number;
  /** Later commits may be made where `poll` doesn't look, as for a table that has moved. Only opening the table tells. */
  mayHideCommits?: true;
  /** True where the source gives only its newest version, so that only a reset leads to a later one. */
  lacksHistory?: boolean;
}

/** The part of a version that a table's record stores. */
export type StoredVersion = Pick<TableVersion, "mark" | "fields" | "retentionMs" | "mayHideCommits" | "lacksHistory">;

export function storedVersionOf({
  mark,
  fields,
  retentionMs,
  mayHideCommits,
  lacksHistory,
}: TableVersion): StoredVersion {
  return {
    mark,
    fields,
    retentionMs,
    ...(mayHideCommits && { mayHideCommits }),
    ...(lacksHistory && { lacksHistory }),
  };
}
