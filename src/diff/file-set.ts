import type { RowSet } from "../delta/row-set.ts";
import type { Field } from "../delta/types.ts";

/** The rows to read from one Parquet file. */
export interface FileScan {
  location: string;
  sizeBytes: number;
  /**
   * By the `name` of each partition column, in one spelling per value: numbers, `true` and `false` as Java writes
   * them, dates as `2026-03-01`, timestamps in UTC as `2026-03-01 09:00:00.000000`, binary as hexadecimal digits.
   */
  partitionValues: Readonly<Record<string, string | null>>;
  /** Absent when all rows are read. */
  rows?: { keep: "only" | "except"; positions: RowSet };
}

/**
 * Parquet files, and the schema to read them by. A field is looked up in each file by `physicalNameOf`, in any
 * letter case, or by `fieldId`. It is null where a file lacks it, and widened where a file has a narrower type.
 */
export interface FileSet {
  fields: Field[];
  matchBy: "name" | "id";
  files: FileScan[];
}

/** As the `physicalName` of a field without a `fieldId`, this makes it null in every file. */
export const ABSENT = "\u0000absent";
