import type { ChangePlan } from "../../../diff/change-plan.ts";
import type { ComparedColumn } from "../../sql/changes.ts";
import type { FileSetScan } from "../scan.ts";
import type { DuckDbSession } from "../session.ts";

export type Shortcut = "position" | "bytes" | "join";

/** These decide only how fast a change set is derived, never what is in it. */
export interface Tuning {
  /** With fewer rows than this on a side, a shortcut's extra queries cost more than they save. */
  minRows: number;
  /** About one row in this many is an anchor. */
  anchorEvery: number;
  /** A run is cut at the next row group once it has this many rows. */
  taskRows: number;
  onTaken?(shortcut: Shortcut): void;
}

export const DEFAULT_TUNING: Tuning = { minRows: 20_000, anchorEvery: 512, taskRows: 250_000 };

/** A plan with its files open. Each column has the same type on both sides. */
export interface Comparison {
  session: DuckDbSession;
  plan: ChangePlan;
  columns: ComparedColumn[];
  /** The columns that make rows differ. */
  compared: ComparedColumn[];
  before: FileSetScan;
  after: FileSetScan;
  tuning: Tuning;
}

/** The rows that a shortcut could not cancel, as relations in the form of a scan's. */
export type Remainder = [before: string, after: string];

/** The two sides of a table with the columns `bpos`, `apos`, `b0`, `a0`, …, where a null position means no row. */
export function sidesOf({ columns }: Comparison, pairs: string): Remainder {
  const side = (letter: string): string => {
    const values = columns.map(({ index }) => `${letter}${index} AS c${index}`);
    return `(SELECT ${letter}pos AS pos, ${values.join(", ")} FROM ${pairs} WHERE ${letter}pos IS NOT NULL)`;
  };
  return [side("b"), side("a")];
}
