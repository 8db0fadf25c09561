import { sameName } from "../../foundation/names.ts";
import type { ChangeColumn, Op } from "../../model/change-set.ts";
import type { DataType } from "../../model/data-types.ts";

/** One column's value in a stored event. */
export interface Cell {
  name: string;
  sql: string;
  type: DataType;
  /** On a before value whose column changed type in the commit: the column's new type. */
  newType?: DataType;
}

/** SQL for the row before and the row after in a change-set file. Each is undefined where the op has none. */
export interface Images {
  before: Cell[] | undefined;
  after: Cell[] | undefined;
}

export function imagesOf(columns: ChangeColumn[], op: Op): Images {
  const before = columns.map(({ name, type, beforeType }, index) => ({
    name,
    sql: `b${index}`,
    type: beforeType ?? type,
    newType: beforeType && type,
  }));
  const after = columns.map(({ name, type }, index) => ({ name, sql: `a${index}`, type }));
  return { before: op === "insert" ? undefined : before, after: op === "delete" ? undefined : after };
}

/** The rows that Delta's change feed gives for an event, each with its `_change_type`. */
export function feedRows({ before, after }: Images): { changeType: string; cells: Cell[] }[] {
  return [
    ...(before ? [{ changeType: after ? "update_preimage" : "delete", cells: before }] : []),
    ...(after ? [{ changeType: before ? "update_postimage" : "insert", cells: after }] : []),
  ];
}

const FEED_COLUMNS = ["_change_type", "_commit_version", "_commit_timestamp"];
const PREFIX = "_source";

/**
 * A column's name beside the change feed's columns. A table's own `_change_type` becomes `_source_change_type`, or
 * `_source_source_change_type` if the table has that too. Letter case is ignored, as most readers ignore it.
 */
export function nameInFeed(name: string, columns: readonly { name: string }[]): string {
  if (!FEED_COLUMNS.some((reserved) => sameName(reserved, name))) return name;
  let renamed = PREFIX + name;
  while (columns.some((column) => sameName(column.name, renamed))) renamed = PREFIX + renamed;
  return renamed;
}
