import type { ChangePlan } from "../../../model/change-plan.ts";
import type { ComparedColumn } from "../../sql/changes.ts";
import type { Connection } from "../connection.ts";
import type { FileSetScan } from "../scan.ts";
import type { Tuning } from "../tuning.ts";

/** A plan with its files open. */
export interface Comparison {
  session: Connection;
  plan: ChangePlan;
  columns: ComparedColumn[];
  /** The columns that make rows differ. */
  compared: ComparedColumn[];
  before: FileSetScan;
  after: FileSetScan;
  /** How many slices the larger side needs to fit in memory. See `loadOf`. */
  load: number;
  tuning: Tuning;
}
