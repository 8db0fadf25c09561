/**
 * The SQL that gives each key its status. Both sides are joined whole, and the window is applied afterwards: a sink
 * row that is older than the window is then stale rather than missing, and one whose source row has moved past the
 * window's end is not taken for extra.
 */

import type { Dialect } from "../../engine/dialect.ts";
import { changedNames } from "../../engine/dialect.ts";
import { equivalent } from "../../engine/sql/equivalence.ts";
import type { DataType } from "../../model/data-types.ts";
import type { AlignedField, Side } from "../alignment.ts";
import type { OutputCell } from "../row-diff/output.ts";
import { typeOfColumn } from "../row-diff/sql.ts";
import { sideValue } from "../sql/conform.ts";
import { ALIASES, bySide, commonTypeOf, keyColumns, sameKeys } from "../sql/matching.ts";
import type { ReconciliationPlan } from "./plan.ts";

const micros = (timeMs: number) => BigInt(Math.round(timeMs * 1000));

/** The source's newest `updated` and `moment` up to the window's end. Both are null when it has no such row. */
export function cutOffQuery({ window: { toMs } }: ReconciliationPlan, source: string): string {
  const filter = toMs === undefined ? "" : `WHERE moment <= ${micros(toMs)}`;
  return `SELECT max(updated) AS updated, max(moment) AS moment FROM ${source} s ${filter}`;
}

/** A row with no updated time is in every window, since no other run would check it. */
function inScope({ window: { fromMs, toMs } }: ReconciliationPlan): string {
  const notBefore = (row: string) =>
    fromMs === undefined ? "TRUE" : `coalesce(${row}.moment >= ${micros(fromMs)}, TRUE)`;
  const notAfter = (row: string) => (toMs === undefined ? "TRUE" : `coalesce(${row}.moment <= ${micros(toMs)}, TRUE)`);
  const within = (row: string) => `(${row}.pos IS NOT NULL AND ${notBefore(row)} AND ${notAfter(row)})`;
  return `${within("l")} OR (${within("r")} AND ${notAfter("l")})`;
}

function sameValue(dialect: Dialect, { comparators }: ReconciliationPlan, field: AlignedField): string {
  const type = commonTypeOf(field);
  const { left, right } = bySide((side) => sideValue(dialect, ALIASES[side], side, [field], type));
  return equivalent(dialect, comparators, { name: field.name, type }, left, right);
}

/** Everything that follows FROM in a query over the keys, and the status of one. */
export interface ClassifiedKeys {
  from: string;
  status: string;
}

/** Each side has one row for a key, with `copies`. `cutOff` holds the result of `cutOffQuery`. */
export function classifyKeys(dialect: Dialect, plan: ReconciliationPlan, sides: Record<Side, string>, cutOff: string) {
  const { updatedAt, comparators, compared = [] } = plan;
  const sameTime = updatedAt
    ? equivalent(dialect, comparators, { name: updatedAt.path, type: updatedAt.type }, "l.updated", "r.updated")
    : "TRUE";
  const sameValues = compared.map((field) => sameValue(dialect, plan, field)).join(" AND ") || "TRUE";
  const isAhead = `r.moment > (SELECT max(moment) FROM ${cutOff} cut_off)`;
  return {
    from: `${sides.left} l FULL JOIN ${sides.right} r ON ${sameKeys(dialect, keyColumns(plan.keys.length), "l", "r")}
      WHERE ${inScope(plan)}`,
    status: `CASE
      WHEN r.pos IS NULL THEN 'missing'
      WHEN l.pos IS NULL THEN CASE WHEN ${isAhead} THEN 'ahead' ELSE 'extra' END
      WHEN NOT (${sameTime}) THEN CASE WHEN ${isAhead} THEN 'ahead' ELSE 'stale' END
      WHEN NOT (${sameValues}) THEN 'different'
      WHEN r.copies > l.copies THEN 'duplicated'
      ELSE 'matched'
    END`,
  } satisfies ClassifiedKeys;
}

/** The keys as the sink spells them where it has the row, so that a repair finds it. */
export function keyCells(dialect: Dialect, { keys }: ReconciliationPlan): OutputCell[] {
  return keys.map(({ path: name, steps, field }) => {
    const type = typeOfColumn({ role: "key", name, steps, field });
    const { left, right } = bySide((side) => sideValue(dialect, ALIASES[side], side, steps, type));
    return { name, type, sql: `coalesce(${right}, ${left})` };
  });
}

export const COLUMN_NAMES: DataType = { kind: "array", element: { kind: "string" } };

function changedColumns(dialect: Dialect, plan: ReconciliationPlan): string {
  if (!plan.compared) return `CAST(NULL AS ${dialect.typeName(COLUMN_NAMES)})`;
  const tests = plan.compared.map((field): [string, string] => [field.name, sameValue(dialect, plan, field)]);
  return `CASE WHEN l.pos IS NOT NULL AND r.pos IS NOT NULL THEN ${changedNames(dialect, tests)} END`;
}

/** The keys that are not matched: `status`, `k0`, …, `changed`, both updated times, and `v0`, … for `cells`. */
export function findingsQuery(
  dialect: Dialect,
  plan: ReconciliationPlan,
  classified: ClassifiedKeys,
  cells: OutputCell[],
) {
  const columns = [
    `${classified.status} AS status`,
    ...keyColumns(plan.keys.length).map((key) => `coalesce(l.${key}, r.${key}) AS ${key}`),
    `${changedColumns(dialect, plan)} AS changed`,
    "l.updated AS source_updated",
    "r.updated AS sink_updated",
    ...cells.map(({ sql }, index) => `${sql} AS v${index}`),
  ];
  return `SELECT * FROM (SELECT ${columns.join(", ")} FROM ${classified.from}) classified WHERE status <> 'matched'`;
}
