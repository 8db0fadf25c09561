import type { SchemaChange } from "./change-set.ts";
import { bytesOf, type FileSet } from "./file-set.ts";
import type { CaptureOptions } from "./table-options.ts";
import type { TableVersion } from "./table-version.ts";

/** All that an engine needs to derive one change set. */
export interface ChangePlan {
  /** Both sides have the same field names in the same order. A type differs only where old values can't be widened. */
  before: FileSet;
  after: FileSet;
  /** The options as they stand after the commit: spelled as in the new schema, and following renames. */
  options: CaptureOptions;
  schemaChange: SchemaChange | null;
  /** Without it, the change set's `repeatedKeys` is 0 whatever its rows. */
  countsRepeatedKeys?: boolean;
}

/** The plan of a change set, with the version that it leads to. */
export interface PlannedChanges extends TableVersion {
  plan: ChangePlan;
  /** The plan gives all rows, which replace those of the version before. */
  reset?: boolean;
}

/** The size of the files that a plan reads. */
export function bytesTouched(plan: ChangePlan): number {
  return bytesOf(plan.before.files) + bytesOf(plan.after.files);
}
