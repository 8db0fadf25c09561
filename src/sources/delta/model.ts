/** The types of a Delta table's log. */

import type { Field } from "../../model/data-types.ts";
import type { Range } from "../../model/key-bounds.ts";
import type { RowSet } from "../../model/row-set.ts";
import type { CommitInfo, Position } from "../../model/table-version.ts";
import type { Storage } from "../../storage/storage.ts";
import type { TableHistory } from "../table-source.ts";

export interface TableMetadata {
  /** Differs when a table is recreated at the same location. */
  id: string;
  schema: Field[];
  /** Logical names, spelled as in `schema`. */
  partitionColumns: string[];
  columnMapping: "none" | "name" | "id";
  configuration: Readonly<Record<string, string>>;
}

export interface DeletionVector {
  storageType: "u" | "p" | "i";
  pathOrInlineDv: string;
  offset?: number;
  sizeInBytes: number;
  cardinality: number;
}

/** A logical file: a data file, without the rows of its deletion vector. */
export interface DataFile {
  /** Absolute, and decoded exactly once. */
  location: string;
  sizeBytes: number;
  /** Text as the log has it, by physical column name. An empty value is null. */
  partitionValues: Readonly<Record<string, string | null>>;
  deletionVector?: DeletionVector;
  /** What the writer's statistics say. It may be wrong, so it never decides whether a file can be read. */
  numRecords?: number;
  /** For each of the log's `keyColumns`, where the statistics give one. */
  ranges?: (Range | undefined)[];
}

/** A file that a commit added or removed. A removed file has the fields of its earlier `add` action. */
export interface FileChange {
  file: DataFile;
  dataChange: boolean;
}

/**
 * The effect of one commit on the set of logical files. A file that is live on both sides is in neither list, unless
 * it was added again with other partition values: then it is in both.
 */
export interface CommitStep extends CommitInfo {
  /** The same object as `after` unless the commit has a `metaData` action, or changes the column mapping mode. */
  before: TableMetadata;
  after: TableMetadata;
  left: FileChange[];
  entered: FileChange[];
  /** The files in neither list, if the commit changes how files are read. Otherwise it is empty. */
  untouched: DataFile[];
}

/** What planning needs of one version. */
export interface VersionFiles {
  readonly commit: Pick<CommitInfo, "version">;
  readonly metadata: TableMetadata;
  /** The live logical files, by a key that is the same in every version of the table. */
  readonly files: ReadonlyMap<string, DataFile>;
}

/** A table at one version. Following a table advances one snapshot, so the log is replayed only once. */
export interface Snapshot extends VersionFiles {
  readonly commit: CommitInfo;
  readonly mark: Position;
  /**
   * Applies the next commit in place, or gives undefined when there is none yet. It lists nothing while the next
   * commit is there, and never applies a commit of a table that replaced this one. When it throws, the snapshot
   * is unchanged: COMMIT_INCOMPLETE and TABLE_MISSING (both transient), LOG_EXPIRED, TABLE_REPLACED,
   * UNSUPPORTED_FEATURE, INVALID_LOG. Await one call before the next. When `listsOnMiss` is false, a missing commit is
   * taken for the end of the log, with no listing to confirm it.
   */
  advance(listsOnMiss?: boolean): Promise<CommitStep | undefined>;
  /** Checks the checkpoint that the files came from against the log before it, and corrects them if it is wrong. */
  confirmFiles(): Promise<void>;
  /** Fetches the commits that come next, up to a version, in the background until `advance` is called. */
  prefetch(lastVersion: number): void;
}

/** What planning needs of a table, whether its actions come from a log or from a server. */
export interface FileReader {
  /** Reads the files that the actions name. */
  readonly storage: Storage;
  /** The only columns whose statistics are kept. */
  readonly keyColumns: readonly Field[];
  /** The positions in a file's deletion vector; none when it has no vector. */
  deletedRows(file: DataFile): Promise<RowSet>;
}

export interface DeltaLog extends TableHistory, FileReader {
  /** Throws VERSION_NOT_FOUND past the end, and LOG_EXPIRED before the oldest version. */
  snapshot(version: number): Promise<Snapshot>;
  /** The snapshot at a stored mark. Throws TABLE_REPLACED, LOG_EXPIRED or TABLE_MISSING when that is no longer there. */
  resume(mark: Position): Promise<Snapshot>;
  /** Throws TABLE_REDIRECTED or COMMIT_INCOMPLETE if the snapshot ends its log, but the table goes on elsewhere. */
  checkEnd(snapshot: Snapshot): Promise<void>;
}

/**
 * Reads the actions of a Parquet checkpoint or sidecar as NDJSON, shaped as in a commit file: `add`, `metaData`,
 * `protocol`, `sidecar`, `checkpointMetadata` and, on request, `remove`. Each buffer holds whole lines. An `add` has no
 * `stats`, but a `numRecords` where the statistics give one, and as `bounds` the least and greatest value of each key
 * column in turn.
 */
export type CheckpointReader = (localPath: string, withRemoves: boolean) => AsyncIterable<Buffer>;
