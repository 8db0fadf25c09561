/** The SQL that reads each side of a reconciliation: its trimmed keys, its updated times and its newest rows. */

import type { Dialect } from "../../engine/dialect.ts";
import { instantMicros } from "../../engine/sql/tolerance.ts";
import { ComparatorScope } from "../../model/comparators/scope.ts";
import type { Side } from "../alignment.ts";
import { conform, sideValue, storedValue } from "../sql/conform.ts";
import { commonTypeOf, type RepeatedRows } from "../sql/matching.ts";
import { isTime, type ReconciliationPlan } from "./plan.ts";

const SPACE = "[ \\t\\r\\n\\xA0]";
const CLOCK = "^\\d{4}-\\d\\d-\\d\\d([T ]\\d\\d:\\d\\d(:\\d\\d(\\.\\d+)?)?)? ?";

function trimmed(dialect: Dialect, text: string): string {
  return dialect.replaceAll(text, `^${SPACE}+|${SPACE}+\\z`, "");
}

/** Null unless the text is an ISO 8601 time. The offset is worked out here, as engines' own casts differ over it. */
function timeInText(dialect: Dialect, value: string): string {
  const text = trimmed(dialect, value);
  const zone = dialect.replaceAll(text, CLOCK, "");
  const clock = `trim(substr(${text}, 1, length(${text}) - length(${zone})))`;
  const withSeconds = `CASE WHEN length(${clock}) = 16 THEN ${clock} || ':00' ELSE ${clock} END`;
  const digits = `TRY_CAST(rpad(replace(${zone}, ':', ''), 5, '0') AS INTEGER)`;
  const minutes = `CASE
    WHEN ${zone} IN ('', 'Z', 'UTC') THEN 0
    WHEN ${dialect.replaceAll(zone, "^[+-]\\d\\d(:?\\d\\d)?", "")} = ''
      THEN CAST((${digits} - ${digits} % 100) / 100 AS INTEGER) * 60 + ${digits} % 100
  END`;
  return `(TRY_CAST(${withSeconds} AS ${dialect.typeName({ kind: "timestamp" })}) - INTERVAL '1' MINUTE * (${minutes}))`;
}

function updatedValue(dialect: Dialect, { updatedAt }: ReconciliationPlan, side: Side): string {
  if (!updatedAt) return "CAST(NULL AS INTEGER)";
  const { sql, type } = storedValue(dialect, "s", side, updatedAt.steps);
  return type.kind === "string" ? timeInText(dialect, sql) : conform(dialect, sql, type, updatedAt.type);
}

/** Puts both sides' updated times on one scale, reading their clocks in the zones that a time comparator names. */
function momentOf(dialect: Dialect, { updatedAt, comparators }: ReconciliationPlan, side: Side): string {
  if (!updatedAt || !isTime(updatedAt.type)) return "updated";
  const comparator = updatedAt.steps
    .reduce((scope, { name, common }) => scope.field(name, common ?? updatedAt.type), new ComparatorScope(comparators))
    .comparatorFor(updatedAt.type);
  return instantMicros(dialect, "updated", comparator?.kind === "time" ? comparator[`${side}Zone`] : undefined);
}

/** A side's rows with `k0`, `k1`, …, `updated` and `moment` added. */
export function preparedSide(dialect: Dialect, plan: ReconciliationPlan, side: Side, relation: string): string {
  const keys = plan.keys.map(({ steps, type }, index) => {
    const value = sideValue(dialect, "s", side, steps, type);
    return `${type.kind === "string" ? trimmed(dialect, value) : value} AS k${index}`;
  });
  return `(
    SELECT *, ${momentOf(dialect, plan, side)} AS moment
    FROM (SELECT s.*, ${keys.join(", ")}, ${updatedValue(dialect, plan, side)} AS updated FROM ${relation} s) keyed
  )`;
}

/** Gives one `example` of the texts in a prepared side's updated-at column that are no times. Undefined for other types. */
export function unreadableTimeQuery(dialect: Dialect, plan: ReconciliationPlan, side: Side, prepared: string) {
  const { sql, type } = storedValue(dialect, "s", side, plan.updatedAt?.steps ?? []);
  if (type.kind !== "string") return undefined;
  return `SELECT min(substr(${sql}, 1, 40)) AS example FROM ${prepared} s WHERE updated IS NULL AND trim(${sql}) <> ''`;
}

/** Ranks the rows of a repeated key: the newest first, then by value, so that row order never affects the result. */
export function rankingValues(dialect: Dialect, { compared = [] }: ReconciliationPlan): ((side: Side) => string)[] {
  const values = compared.map((field) => (side: Side) => sideValue(dialect, "s", side, [field], commonTypeOf(field)));
  return [() => "s.moment", ...values];
}

/** Gives the `pos` of each row of a repeated key, its `place` from the newest, and the key's number of `copies`. */
export function rankingQuery({ keys }: ReconciliationPlan, repeated: RepeatedRows, side: Side): string {
  const key = repeated.columns.slice(0, keys.length).join(", ");
  const order = [...repeated.columns.slice(keys.length), "pos"].map((column) => `${column} DESC NULLS LAST`);
  return `
    SELECT pos,
      count(*) OVER (PARTITION BY ${key}) AS copies,
      row_number() OVER (PARTITION BY ${key} ORDER BY ${order.join(", ")}) AS place
    FROM ${repeated[side]} s`;
}

/** One row for each key of a prepared side, with its `copies`. Without a ranking, no key repeats. */
export function newestRows(prepared: string, ranking?: string): string {
  if (ranking === undefined) return `(SELECT *, 1 AS copies FROM ${prepared} s)`;
  return `(
    SELECT s.*, coalesce(ranking.copies, 1) AS copies
    FROM ${prepared} s LEFT JOIN ${ranking} ranking ON s.pos = ranking.pos
    WHERE coalesce(ranking.place, 1) = 1
  )`;
}
