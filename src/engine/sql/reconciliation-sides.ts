/** The SQL that reads each side of a reconciliation: its trimmed keys, its updated times and its newest rows. */
import type { Side } from "../../diff/alignment.ts";
import { ComparatorScope } from "../../diff/comparator-scope.ts";
import { isTime, type ReconciliationPlan } from "../../diff/reconciliation-plan.ts";
import type { Dialect } from "../dialect.ts";
import { conform, sideValue, storedValue } from "./conform.ts";
import { commonTypeOf, keyColumns } from "./matching.ts";
import { instantMicros } from "./tolerance.ts";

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
  const comparator = new ComparatorScope(comparators)
    .field(updatedAt.path, updatedAt.type)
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

/** One row for each key of a prepared side, the newest, with the number of `copies` that the key has. */
export function newestRows(dialect: Dialect, plan: ReconciliationPlan, side: Side, prepared: string): string {
  const key = keyColumns(plan.keys.length).join(", ");
  // Ties go by value, so that sides which hold the same rows in another order pick the same one.
  const values = (plan.compared ?? []).map((field) => sideValue(dialect, "s", side, [field], commonTypeOf(field)));
  const order = [...["moment", ...values].map((value) => `${value} DESC NULLS LAST`), "pos DESC"];
  return `(
    SELECT * FROM (
      SELECT s.*,
        count(*) OVER (PARTITION BY ${key}) AS copies,
        row_number() OVER (PARTITION BY ${key} ORDER BY ${order.join(", ")}) AS place
      FROM ${prepared} s
    ) ranked
    WHERE place = 1
  )`;
}
