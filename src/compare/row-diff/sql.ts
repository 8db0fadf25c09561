/** The SQL of a row diff: two sides in, one labelled row out for each pair and each single row. */

import type { Dialect } from "../../engine/dialect.ts";
import { changedNames } from "../../engine/dialect.ts";
import { equivalent } from "../../engine/sql/equivalence.ts";
import { ANY_NUMBER, commonType, STRING, VOID } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import { type AlignedField, type Alignment, SIDES, type Side } from "../alignment.ts";
import type { CompareOptions } from "../compare-options.ts";
import { sideValue, storedValue } from "../sql/conform.ts";
import { ALIASES } from "../sql/matching.ts";
import { labelsOf, type OutputColumn, ROW_KINDS, type RowKind } from "./layout.ts";

const NAMES: DataType = { kind: "array", element: STRING };

export const kindNumber = (kind: RowKind): number => ROW_KINDS.indexOf(kind);

/** The columns whose values decide whether a pair has changed. Without keys, paired rows never differ. */
export function comparedFields({ fields, keys }: Alignment): AlignedField[] {
  return keys.length === 0 ? [] : fields.filter((field) => !field.ignored && !keys.some((key) => key.field === field));
}

/** A column that shows both sides' numbers, where no plain type holds them all, shows them as text. */
function shown(type: DataType): DataType {
  if (type === ANY_NUMBER) return STRING;
  if (type.kind === "struct") return { ...type, fields: type.fields.map((f) => ({ ...f, type: shown(f.type) })) };
  if (type.kind === "array") return { ...type, element: shown(type.element) };
  return type.kind === "map" ? { ...type, key: shown(type.key), value: shown(type.value) } : type;
}

export function typeOfColumn(column: OutputColumn): DataType {
  if (column.role === "value")
    return (column.field[column.side] ?? column.field.left ?? column.field.right)?.type ?? VOID;
  if (column.role !== "key") return column.role === "label" ? STRING : NAMES;
  const { left, right } = column.field;
  return shown(commonType(left?.type ?? VOID, right?.type ?? VOID) ?? column.field.common ?? STRING);
}

function unchangedTest(dialect: Dialect, { comparators }: Alignment, field: AlignedField): string {
  const type = field.ignored ? commonType(field.left?.type ?? VOID, field.right?.type ?? VOID) : field.common;
  if (!type)
    return `(${SIDES.map((side) => `${storedValue(dialect, ALIASES[side], side, [field]).sql} IS NULL`).join(" AND ")})`;
  const [left = "", right = ""] = SIDES.map((side) => sideValue(dialect, ALIASES[side], side, [field], type));
  return equivalent(dialect, field.ignored ? undefined : comparators, { name: field.name, type }, left, right);
}

/** Gives `kind` (see `kindNumber`), `changed`, `pos`, the keys, and `o0`, `o1`, … for `columns`. */
export function rowDiffQuery(
  dialect: Dialect,
  alignment: Alignment,
  columns: OutputColumn[],
  { join, keys }: { join: string; keys: string[] },
  options: CompareOptions,
): string {
  const judged = comparedFields(alignment);
  const tested = [...judged, ...(options.sparse ? alignment.fields.filter((field) => field.ignored) : [])];
  const unchanged = (field: AlignedField) => `same${tested.indexOf(field)}`;
  const labels = labelsOf(options);

  const cells = columns.flatMap((column, index) => {
    const read = (side: Side, steps: AlignedField[]) =>
      sideValue(dialect, ALIASES[side], side, steps, typeOfColumn(column));
    if (column.role === "value") return `${read(column.side, [column.field])} AS o${index}`;
    return column.role === "key"
      ? `coalesce(${read("left", column.steps)}, ${read("right", column.steps)}) AS o${index}`
      : [];
  });
  const pairs = [
    `CASE WHEN r.pos IS NULL THEN ${kindNumber("delete")} WHEN l.pos IS NULL THEN ${kindNumber("insert")} END AS single_kind`,
    "coalesce(l.pos, r.pos) AS pos",
    ...keys.map((key) => `coalesce(l.${key}, r.${key}) AS ${key}`),
    ...tested.map((field) => `${unchangedTest(dialect, alignment, field)} AS ${unchanged(field)}`),
    ...cells,
  ];

  const allSame = judged.map(unchanged).join(" AND ") || "TRUE";
  const tests = judged.map((field): [string, string] => [field.name, unchanged(field)]);
  const changed = changedNames(dialect, tests);
  const outputs = columns.map((column, index) => {
    if (column.role === "changes") return `changed AS o${index}`;
    if (column.role === "label") {
      const branches = ROW_KINDS.map((kind) => `WHEN ${kindNumber(kind)} THEN ${dialect.text(labels[kind])}`);
      return `CASE kind ${branches.join(" ")} END AS o${index}`;
    }
    const isSparse = column.role === "value" && options.sparse;
    return isSparse ? `CASE WHEN NOT ${unchanged(column.field)} THEN o${index} END AS o${index}` : `o${index}`;
  });

  return `
    SELECT ${["kind", "changed", "pos", ...keys, ...outputs].join(", ")}
    FROM (
      SELECT *,
        coalesce(single_kind, CASE WHEN ${allSame} THEN ${kindNumber("unchanged")} ELSE ${kindNumber("change")} END) AS kind,
        CASE WHEN single_kind IS NULL THEN ${changed} END AS changed
      FROM (
        SELECT ${pairs.join(",\n          ")}
        FROM ${join}
      ) pairs
    ) judged`;
}

/** By key. Without keys the first column leads, so that an edited row's delete comes just before its insert. */
export function rowOrder({ keys: namedKeys }: Alignment, keys: string[]): string[] {
  const leading = namedKeys.length > 0 ? keys.length : 1;
  return [...keys.slice(0, leading), "kind", ...keys.slice(leading), "pos"];
}
