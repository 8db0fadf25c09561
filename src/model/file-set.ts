import { DeltaCdcError } from "../foundation/errors.ts";
import type { Field } from "./data-types.ts";
import type { RowSet } from "./row-set.ts";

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
  /** The files probably have other columns too. It decides only how much of a remote file is downloaded. */
  leavesOutColumns?: boolean;
}

/** As the `physicalName` of a field without a `fieldId`, this makes it null in every file. */
export const ABSENT = "\u0000absent";

export const bytesOf = (files: FileScan[]): number => files.reduce((sum, file) => sum + file.sizeBytes, 0);

/** How many of a file's rows a scan reads. */
export function selectedRows({ rows, location }: FileScan, physicalRows: number): number {
  if (!rows) return physicalRows;
  const { bitmap, count } = rows.positions;
  const highest = bitmap.length * 8 + 23 - Math.clz32(bitmap.at(-1) ?? 0);
  if (count > 0 && highest >= physicalRows) {
    throw new DeltaCdcError({
      code: "INVALID_DELETION_VECTOR",
      message: `A deletion vector names row ${highest} of ${location}, which has ${physicalRows} rows.`,
      remedy: "Restore the data file and its deletion vector from a backup.",
      details: { file: location },
    });
  }
  return rows.keep === "only" ? count : physicalRows - count;
}
