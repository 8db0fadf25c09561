/**
 * How the rest of the product reads a table. A source gives positions and plans, and opens no data file. Its caller
 * needs to know nothing of logs, checkpoints or catalogs.
 */

import type { DuckDbEngine } from "../engine/duckdb/engine.ts";
import type { AddressGuard } from "../foundation/address-guard.ts";
import type { ConnectionKind, Connections } from "../foundation/connections.ts";
import type { ChangePlan, PlannedChanges } from "../model/change-plan.ts";
import type { Field } from "../model/data-types.ts";
import type { FileScan, FileSet } from "../model/file-set.ts";
import type { KeyRanges } from "../model/key-bounds.ts";
import type { CaptureOptions } from "../model/table-options.ts";
import type { CommitInfo, Position, TableVersion } from "../model/table-version.ts";
import type { RootStorage } from "../storage/create.ts";
import type { Storage } from "../storage/storage.ts";

export interface TableSource extends TableHistory {
  /**
   * Looks up a version by its number, or by a stored position. A number throws VERSION_NOT_FOUND past the end. A position
   * throws TABLE_REPLACED or TABLE_MISSING when its table is gone. Both throw LOG_EXPIRED before the oldest version,
   * or HISTORY_NOT_SHARED where a source has only its newest version. `commits` fails in the same ways.
   */
  resolve(at: number | Position): Promise<TableVersion>;
  /**
   * Plans the net change from one position to any other, or with null, all the rows of `to` as inserts. `options` name
   * columns as `from` does, or with null, as `to` does. It throws as `resolve` does.
   */
  between(from: Position | null, to: Position, options: CaptureOptions): Promise<ChangePlan>;
  /**
   * Plans the next batch of commits. `options` name columns as `after` does. A call that goes on from where the last one
   * ended costs only its own commits. Await one call before the next.
   */
  commits(after: Position, options: CaptureOptions, limits?: CommitLimits): Promise<CommitBatch>;
  /**
   * The files at a position that may hold keys within `ranges`, or all its files. A position that `resolve` or the last
   * call of `commits` gave costs no request. `options` name columns as `at` does.
   */
  keyFiles(at: Position, options: CaptureOptions, ranges?: KeyRanges): Promise<KeyFiles>;
  /**
   * The columns of the primary key that the table's catalog declares, in the key's order, or undefined if it declares
   * none. No catalog enforces such a key, so rows may still repeat it.
   */
  primaryKey?(): Promise<string[] | undefined>;
  /** The least time between two polls that the table's server expects. Only a table's own schedule polls more often. */
  readonly pollIntervalMs?: number;
  /** Calls `onCommit` when a commit may have landed, until the returned function is called. It may miss commits. */
  watch?(onCommit: () => void): () => void;
  /** Gives a test that costs no request, and is true only while no commit has landed since this call. */
  stamp?(): Promise<(() => boolean) | undefined>;
}

/** Files of one version, with the key columns as their only fields, in the order of the keys. */
export interface KeyFiles {
  /** With all their physical rows, also those that are deleted. */
  candidates: FileSet;
  /** The live rows of some of the candidates. */
  liveRowsOf(files: FileScan[]): Promise<FileSet>;
  /** The locations of all the version's files. */
  allLocations(): Set<string>;
}

/** Which versions a table has, and when they were committed. */
export interface TableHistory {
  readonly location: string;
  /** The folder that holds the files. It differs from `location` for a name in a catalog, once the table has been read. */
  storedAt(): string;
  /** A `known` version shortens the search. Throws NOT_A_DELTA_TABLE. */
  latestVersion(known?: number): Promise<number>;
  /** The oldest version that can be read. Where a source has no history, that is the latest. */
  oldestVersion(): Promise<number>;
  /** The first of these versions from which on VACUUM has taken no file. It may look for every file that was removed. */
  oldestWithFiles?(oldest: number, last: number): Promise<number>;
  /**
   * Checks that a position is still part of this table's history, and gives the latest version. Throws TABLE_REPLACED
   * or TABLE_MISSING. It is much cheaper than `resolve`.
   */
  poll(position: Position): Promise<number>;
  /** Undefined when the commit is no longer there. */
  commitInfo(version: number): Promise<CommitInfo | undefined>;
  /**
   * The last version committed at or before the time, or the first at or after it; undefined if there is none. A commit
   * counts as no earlier than the one before it.
   */
  versionAt(timeMs: number, bound: "at-or-before" | "at-or-after"): Promise<number | undefined>;
  /** The latest time among a version and the commits shortly before it. Undefined when none of them is there. */
  latestTimeUpTo(version: number): Promise<number | undefined>;
}

export interface CommitLimits {
  lastVersion?: number;
  /** True for a scheduled poll. To save requests, the source may then take a minute to notice a gap or another table. */
  isRoutine?: boolean;
}

export interface CommitBatch {
  planned: PlannedChanges[];
  /** Whether the batch ended because the table has no further commit. */
  caughtUp: boolean;
  /** Why the commit after the last planned one can't be read. Throw it once the planned commits are dealt with. */
  failure?: { error: unknown };
}

/** A kind of source whose tables have names, such as `uc://catalog.schema.table`, instead of paths. */
export interface SourceKind {
  /** Its `schemes` decide which locations belong to this kind. */
  connection: ConnectionKind;
  /** True for the kind that also reads `PROFILE#catalog.schema.table`. */
  readsProfiles?: boolean;
  start(context: SourceContext): NamedTables;
}

export interface SourceContext {
  storage: RootStorage;
  connections: Connections;
  /** The allowed roots, as `parseLocation` gives them. Without any, every location is allowed. */
  roots?: string[];
  /** Judges the URLs that a server hands out. */
  guard?: AddressGuard;
  /** Aborting it cancels every request to a server. */
  stopping?: AbortSignal;
}

export interface OpenOptions {
  /** Reads any location within the allowed roots. */
  storage: Storage;
  /** Decodes Parquet. */
  engine(): DuckDbEngine | Promise<DuckDbEngine>;
  /** Follows the published commits of a catalog-managed table, which can lag behind its catalog. */
  allowCatalogManaged?: boolean;
  /** The columns whose statistics `keyFiles` can use. Those of all columns would not fit in memory. */
  keyColumns?: readonly Field[];
  /** Once it is aborted, no call waits for the table's store or server any more. */
  signal?: AbortSignal;
}

/** The tables of one kind that this process can reach. */
export interface NamedTables {
  open(location: string, options: OpenOptions): TableSource;
  /**
   * The storage for the files under a table's location. Plans name files in that way, so that credentials and signed
   * URLs stay inside the source, which can renew them.
   */
  filesAt(location: string): Storage;
  /** What lies one level below a partial name, sorted by name. */
  browse(parts: string[], profileFile?: string): Promise<Listed[]>;
  close(): Promise<void>;
}

export interface Listed {
  name: string;
  /** Of a table, such as `MANAGED`, `EXTERNAL` or `VIEW`. */
  type?: string | null;
  /** Of a table, such as `DELTA` or `PARQUET`. A view has none. Both are absent when the catalog would not say. */
  format?: string | null;
}
