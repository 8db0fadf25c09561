import type { SchemaChange } from "./change-set.ts";
import type { ComparatorOptions } from "./comparators/definitions.ts";
import type { FileSet } from "./file-set.ts";
import type { TableVersion } from "./table-version.ts";

/** What to capture from a table. Names are those of top-level columns. */
export interface CaptureOptions {
  keys: string[];
  /** The columns to capture, besides the keys. All of them when absent. */
  columns?: string[];
  /** Carried in events, but a change only in these is no change. */
  ignore?: string[];
  /** They decide which keyed pairs of rows count as unchanged. */
  comparators?: ComparatorOptions;
  /** The zone of timestamp partition values that name none. UTC when absent. */
  partitionTimeZone?: string;
}

/** All that an engine needs to derive one change set. */
export interface ChangePlan {
  /** Both sides have the same field names in the same order. A type differs only where old values can't be widened. */
  before: FileSet;
  after: FileSet;
  /** The options as they stand after the commit: spelled as in the new schema, and following renames. */
  options: CaptureOptions;
  schemaChange: SchemaChange | null;
}

/** The plan of a change set, with the version that it leads to. */
export interface PlannedChanges extends TableVersion {
  plan: ChangePlan;
}

/** The size of the files that a plan reads. */
export function bytesTouched(plan: ChangePlan): number {
  return [plan.before, plan.after].reduce((sum, side) => side.files.reduce((n, file) => n + file.sizeBytes, sum), 0);
}
