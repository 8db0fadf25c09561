/**
 * Without keys no rows are paired, so no comparator can judge a pair. But the string and unordered comparators have a
 * canonical form, and a delete cancels an insert whose values have the same forms, as in the row diff. Rows that are
 * exactly equal have cancelled before this step, so they are never the ones reported.
 */

import { ComparatorScope } from "../../model/comparators/scope.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Dialect } from "../dialect.ts";
import { cancelEqualRows } from "./cancel.ts";
import type { ComparedColumn } from "./changes.ts";
import { canonical, comparatorsIn, hasCanonicalForm } from "./equivalence.ts";

/** Whether rows that differ in this column can still cancel. They must then be compared in the same piece. */
export function cancelsLoosely({ name, type, role }: ComparedColumn, { keys, comparators }: CaptureOptions): boolean {
  const scope = new ComparatorScope(comparators).field(name, type);
  return keys.length === 0 && role === "value" && comparatorsIn(scope, type).some(hasCanonicalForm);
}

/** A query of the `events` that remain, with the same columns. Undefined where no such comparator applies. */
export function inequivalentEventsQuery(
  dialect: Dialect,
  columns: ComparedColumn[],
  options: CaptureOptions,
  events: string,
): string | undefined {
  if (!columns.some((column) => cancelsLoosely(column, options))) return undefined;
  const scopeOf = ({ name, type }: ComparedColumn) => new ComparatorScope(options.comparators).field(name, type);
  const values = columns.filter(({ role }) => role === "value");

  // A delete's after values are null, and an insert's before values. So a retyped column matches only where it is null.
  const formsOf = (image: "b" | "a") =>
    values.flatMap((column) =>
      column.beforeType
        ? [`b${column.index}`, `a${column.index}`]
        : [canonical(dialect, scopeOf(column), column.type, `${image}${column.index}`)],
    );
  const carried = ["changed", ...columns.flatMap(({ index }) => [`b${index}`, `a${index}`])];
  const side = (image: "b" | "a", rank: number): string => {
    const forms = formsOf(image).map((form, index) => `${form} AS f${index}`);
    return `(SELECT ${["pos", ...forms, ...carried].join(", ")} FROM ${events} events WHERE rank = ${rank}) ${image}_rows`;
  };
  const compared = formsOf("a").map((_, index) => `f${index}`);
  const remainder = cancelEqualRows(dialect, { before: side("b", 0), after: side("a", 2), compared, carried });
  return `SELECT side + 1 AS rank, pos, ${carried.join(", ")} FROM (${remainder}) remainder`;
}
