/** Counts the cells that differ as text, and are equal only because their column was guessed to have a type. */

import type { TypedDataset, WrittenColumn } from "../datasets/typed-dataset.ts";
import type { Session } from "../engine/engine.ts";
import { type DataType, physicalNameOf } from "../model/data-types.ts";
import type { AlignedField, Side } from "./alignment.ts";
import type { SidePair } from "./slices.ts";
import { sideValue } from "./sql/conform.ts";
import { bySide, sameKeys } from "./sql/matching.ts";

const wordsFor = ({ kind }: DataType) =>
  kind === "boolean" ? "booleans" : /date|time/.test(kind) ? "dates or times" : "numbers";

export function writtenColumn(dataset: TypedDataset, field: AlignedField, side: Side): WrittenColumn | undefined {
  const own = field[side];
  return own && field.path === field.name ? dataset.written?.get(physicalNameOf(own)) : undefined;
}

/** `slices` have the datasets' own columns and the `keys`. Rows that share a key are paired in the order of their text. */
export async function spellingNotes(
  session: Session,
  datasets: Record<Side, TypedDataset>,
  fields: AlignedField[],
  { slices, keys }: { slices: SidePair[]; keys: string[] },
): Promise<string[]> {
  const { dialect } = session;
  const columns = fields.flatMap((field) => {
    const { left, right } = bySide((side) => writtenColumn(datasets[side], field, side));
    const type = field.ignored ? undefined : field.common;
    if (!left?.mayHideChange || !right || !type) return [];
    return [{ field, type, texts: { left: left.text, right: right.text }, count: 0, example: "" }];
  });
  for (const sides of columns.length > 0 ? slices : []) {
    const { left, right } = bySide((side) => {
      const values = columns.map(({ field, type }, at) => `${sideValue(dialect, "s", side, [field], type)} AS v${at}`);
      const texts = columns.map(({ texts }, at) => `s.${texts[side]} AS w${at}`);
      const copy = `row_number() OVER (PARTITION BY ${keys} ORDER BY ${columns.map(({ texts }) => texts[side])})`;
      return `(SELECT ${[...keys, ...values, ...texts]}, ${copy} AS copy_number FROM ${sides[side]} s)`;
    });
    const totals = columns.map((_, at) => {
      const filter = `FILTER (l.v${at} = r.v${at} AND l.w${at} <> r.w${at})`;
      return `count(*) ${filter} AS n${at}, min('"' || l.w${at} || '" and "' || r.w${at} || '"') ${filter} AS e${at}`;
    });
    const on = sameKeys(dialect, [...keys, "copy_number"], "l", "r");
    const [found = {}] = await session.rows(`SELECT ${totals} FROM ${left} l JOIN ${right} r ON ${on}`);
    for (const [at, column] of columns.entries()) {
      column.count += Number(found[`n${at}`]);
      column.example ||= String(found[`e${at}`] ?? "");
    }
  }
  return columns
    .filter(({ count }) => count > 0)
    .map(({ field, type, count, example }) => {
      const cells = count === 1 ? "1 pair of cells differs" : `${count.toLocaleString("en-US")} pairs of cells differ`;
      return (
        `In "${field.name}", ${cells} in spelling, equal only as ${wordsFor(type)}: ${example}. ` +
        `To compare them as text, set "types" (--type ${field.name}=string).`
      );
    });
}
