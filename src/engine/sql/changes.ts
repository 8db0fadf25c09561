/** The SQL that turns the rows before and after a commit into events, in three steps: cancel, pair, describe. */

import { sameName } from "../../foundation/names.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import type { ChangeColumn } from "../../model/change-set.ts";
import { containsType, describeType } from "../../model/data-types.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Dialect } from "../dialect.ts";
import { changedNames } from "../dialect.ts";
import { cancelEqualRows } from "./cancel.ts";
import { equivalent } from "./equivalence.ts";

export interface ComparedColumn extends ChangeColumn {
  index: number;
  role: "key" | "value" | "ignored";
}

export function comparedColumns({ before, after, options }: ChangePlan): ComparedColumn[] {
  const isIn = (names: string[] | undefined, name: string) => names?.some((given) => sameName(given, name));
  return after.fields.map(({ name, type, physicalName }, index) => {
    const role = isIn(options.keys, name) ? "key" : isIn(options.ignore, name) ? "ignored" : "value";
    const beforeType = before.fields[index]?.type ?? type;
    const comparable = before.files.length === 0 || describeType(beforeType) === describeType(type);
    return { name, type, ...(physicalName && { physicalName }), ...(comparable ? {} : { beforeType }), index, role };
  });
}

/** What a row shares with any row that it can cancel or pair with: the keys, or else all that is compared. */
export function pairingColumns(compared: ComparedColumn[]): ComparedColumn[] {
  const keys = compared.filter(({ role }) => role === "key");
  return keys.length > 0 ? keys : compared;
}

/** Old values that don't fit the new type get a column of their own, so they equal new ones only when both are null. */
const beforeSlot = ({ index, beforeType }: ComparedColumn): string => (beforeType ? `o${index}` : `c${index}`);
const slotsOf = (columns: ComparedColumn[]): string[] => [
  ...new Set(columns.flatMap((column) => [`c${column.index}`, beforeSlot(column)])),
];

const holdsFloat = ({ type, beforeType = type }: ComparedColumn): boolean =>
  [type, beforeType].some((one) => containsType(one, ({ kind }) => kind === "float" || kind === "double"));

/** Step 1: the rows of two scans that have no equal on the other side. */
export function remainderQuery(dialect: Dialect, columns: ComparedColumn[], before: string, after: string): string {
  const withSlots = (scan: string, isBefore: boolean): string => {
    const values = columns.map(({ index, type, beforeType }) => {
      if (!beforeType) return `c${index}`;
      const [now, old] = [type, beforeType].map((slotType) => `CAST(NULL AS ${dialect.typeName(slotType)})`);
      return isBefore ? `${now} AS c${index}, c${index} AS o${index}` : `c${index}, ${old} AS o${index}`;
    });
    return `(SELECT pos, ${values.join(", ")} FROM ${scan} scanned) slots`;
  };
  return cancelEqualRows(dialect, {
    before: withSlots(before, true),
    after: withSlots(after, false),
    compared: slotsOf(columns.filter(({ role }) => role !== "ignored")),
    floating: slotsOf(columns.filter(holdsFloat)),
    carried: slotsOf(columns.filter(({ role }) => role === "ignored")),
  });
}

/** Step 2: the keys that have rows left on both sides. Those with `row_count` 2 are updates. */
export function sharedKeysQuery(columns: ComparedColumn[], remainder: string): string {
  return `
    SELECT count(*) AS row_count,
           max(CASE WHEN side < 0 THEN pos END) AS before_pos,
           max(CASE WHEN side > 0 THEN pos END) AS after_pos
    FROM ${remainder}
    GROUP BY ${slotsOf(columns.filter(({ role }) => role === "key")).join(", ")}
    HAVING min(side) < max(side)`;
}

const joinedValues = (column: ComparedColumn): [string, string] => [`b.${beforeSlot(column)}`, `a.c${column.index}`];

function changedColumns(
  dialect: Dialect,
  columns: ComparedColumn[],
  comparators: CaptureOptions["comparators"],
  valuesOf = joinedValues,
): string {
  const tests = columns
    .filter(({ role }) => role === "value")
    .map((column): [string, string] => {
      const [before, after] = valuesOf(column);
      const same = column.beforeType
        ? `${before} IS NULL AND ${after} IS NULL`
        : equivalent(dialect, comparators, column, before, after);
      return [column.name, same];
    });
  return changedNames(dialect, tests);
}

/** Step 3: a row for each event, with the stored columns, `rank` for the order of ops and `pos` for that within one. */
export function eventsQuery(
  dialect: Dialect,
  columns: ComparedColumn[],
  { comparators }: CaptureOptions,
  remainder: string,
  sharedKeys: string | undefined,
): string {
  if (!sharedKeys) {
    const images = columns.map(
      (column) =>
        `CASE WHEN side < 0 THEN ${beforeSlot(column)} END AS b${column.index}, ` +
        `CASE WHEN side > 0 THEN c${column.index} END AS a${column.index}`,
    );
    const noNames = `CAST(NULL AS ${dialect.typeName({ kind: "array", element: { kind: "string" } })})`;
    return `SELECT side + 1 AS rank, pos, ${noNames} AS changed, ${images.join(", ")} FROM ${remainder}`;
  }
  const images = columns.map(
    (column) => `b.${beforeSlot(column)} AS b${column.index}, a.c${column.index} AS a${column.index}`,
  );
  return `
    SELECT * FROM (
      SELECT CASE WHEN a.pos IS NULL THEN 0 WHEN b.pos IS NULL THEN 2 ELSE 1 END AS rank,
             coalesce(a.pos, b.pos) AS pos,
             CASE WHEN a.pos IS NOT NULL AND b.pos IS NOT NULL THEN ${changedColumns(dialect, columns, comparators)} END AS changed,
             ${images.join(", ")}
      FROM (
        SELECT r.*, k.after_pos
        FROM ${remainder} r LEFT JOIN (SELECT * FROM ${sharedKeys} WHERE row_count = 2) k ON r.pos = k.before_pos
        WHERE r.side < 0
      ) b
      FULL JOIN (SELECT * FROM ${remainder} WHERE side > 0) a ON a.pos = b.after_pos
    ) paired
    WHERE rank <> 1 OR ${dialect.listSize("changed")} > 0`;
}

/** Step 3 for rows that an engine has paired already. */
export function pairsQuery(
  dialect: Dialect,
  columns: ComparedColumn[],
  options: CaptureOptions,
  pairs: string,
): string {
  const valuesOf = ({ index }: ComparedColumn): [string, string] => [`b${index}`, `a${index}`];
  const changed = changedColumns(dialect, columns, options.comparators, valuesOf);
  return `
    SELECT * FROM (
      SELECT CASE WHEN apos IS NULL THEN 0 WHEN bpos IS NULL THEN 2 ELSE 1 END AS rank,
             coalesce(apos * 2 + 1, bpos * 2) AS pos,
             CASE WHEN apos IS NOT NULL AND bpos IS NOT NULL THEN ${changed} END AS changed,
             ${columns.flatMap(valuesOf).join(", ")}
      FROM ${pairs} pairs
    ) described
    WHERE rank <> 1 OR ${dialect.listSize("changed")} > 0`;
}

/** Relations with the same columns, as one. */
export function unionOf(relations: string[]): string {
  const [only, ...others] = relations;
  if (only && others.length === 0) return only;
  return `(${relations.map((relation) => `SELECT * FROM ${relation}`).join("\nUNION ALL ")})`;
}

export function countsQuery(events: string): string {
  return `
    SELECT count(CASE WHEN rank = 0 THEN 1 END) AS deletes,
           count(CASE WHEN rank = 1 THEN 1 END) AS updates,
           count(CASE WHEN rank = 2 THEN 1 END) AS inserts
    FROM ${events}`;
}

/** The events as they are stored. Where they are of several commits, `sortedFirstBy` keeps those apart. */
export function storedEventsQuery(columns: ComparedColumn[], events: string, sortedFirstBy: string[] = []): string {
  return `
    SELECT CASE rank WHEN 0 THEN 'delete' WHEN 1 THEN 'update' ELSE 'insert' END AS op, changed,
           ${columns.map(({ index }) => `b${index}, a${index}`).join(", ")}
    FROM ${events}
    ORDER BY ${[...sortedFirstBy, "rank", "pos"].join(", ")}`;
}

/** A scan's rows as they are stored, when the other side is empty. */
export function storedSideQuery(columns: ComparedColumn[], op: "insert" | "delete", scan: string): string {
  const images = columns.map(({ index }) => `c${index} AS ${op === "insert" ? "a" : "b"}${index}`);
  return `SELECT '${op}' AS op, ${images.join(", ")} FROM ${scan} scanned`;
}
