/** The stored form of a change set. It is kept in state as JSON, so a change here needs a migration. */
import type { DataType } from "./data-types.ts";
import type { CaptureOptions } from "./table-options.ts";

export type Op = "insert" | "update" | "delete";

export type Counts = Record<Op, number>;

export interface ChangeColumn {
  name: string;
  type: DataType;
  /** Set under column mapping, where it stays the same when the column is renamed. */
  physicalName?: string;
  /** The type of `before` values, where a commit gave the column a type that the old values don't fit. */
  beforeType?: DataType;
}

/**
 * A run of events in a Parquet file with the columns `op`, `changed`, and `b0`, `a0`, `b1`, `a1`, … for the before
 * and after values of each column. A file that holds only inserts may lack the before columns, and the reverse.
 * Small consecutive change sets can share a file, so a file is removed only when no change set names it.
 */
export interface Part {
  /** Relative to the change-set store. */
  path: string;
  firstRow: number;
  rows: number;
  /** Of the whole file. */
  sizeBytes: number;
  /** Of the whole file. Null where the file never passed through the service. */
  crc32: number | null;
}

/** An event's position counts from 0 through the parts: first all deletes, then updates, then inserts. */
export interface StoredRows {
  columns: ChangeColumn[];
  keys: string[];
  counts: Counts;
  /** Keys that have several changed rows on one side, and so gave deletes and inserts instead of an update. */
  repeatedKeys: number;
  /** One of those keys, as JSON text. It is cut short when it is long. */
  repeatedKeyExample?: string;
  /** Empty when nothing changed. */
  parts: Part[];
}

/**
 * Names are dotted paths, and types are written as by `describeType`. Where a name's dots could mislead, `path` lists its
 * steps. Read it through `alteredFields`.
 */
export interface SchemaChange {
  added: { name: string; type: string; path?: string[] }[];
  dropped: { name: string; type: string; path?: string[] }[];
  renamed: { from: string; to: string; fromPath?: string[]; path?: string[] }[];
  retyped: { name: string; from: string; to: string; path?: string[] }[];
  schema: { name: string; type: string; nullable: boolean }[];
}

/** Everything needed to read a change set's rows as events. */
export interface EventSource extends StoredRows {
  /** Letters, digits and `_` only. An event's id is this, a hyphen and the event's position. */
  id: string;
  table: string;
  version: number;
  timestampMs: number;
  /** The rows are a whole snapshot that replaces all the consumer holds. Its events carry `"reset":true`. */
  reset?: boolean;
}

/** For each option of the table that changed, its old and new value. Null stands for the option's default. */
export type OptionsChange = { [Name in keyof CaptureOptions]?: { from: unknown; to: unknown } };

export function totalOf(counts: Counts): number {
  return counts.insert + counts.update + counts.delete;
}

/** A time as events and resources write it: UTC, with microseconds. */
export function formatTimestamp(timeMs: number): string {
  return new Date(timeMs).toISOString().replace("Z", "000Z");
}
