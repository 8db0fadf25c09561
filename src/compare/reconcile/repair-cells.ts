/**
 * The values of a repair row. People load these into their databases, so a column whose type was only guessed is given
 * as its file has it, unless its values print the same anyway.
 */

import type { TypedDataset } from "../../datasets/typed-dataset.ts";
import type { Dialect } from "../../engine/dialect.ts";
import { STRING } from "../../model/common-type.ts";
import { physicalNameOf } from "../../model/data-types.ts";
import type { Side } from "../alignment.ts";
import type { OutputCell } from "../row-diff/output.ts";
import { typeOfColumn } from "../row-diff/sql.ts";
import { writtenColumn } from "../spelling-notes.ts";
import { sideValue } from "../sql/conform.ts";
import { ALIASES, bySide } from "../sql/matching.ts";
import type { ReconciliationPlan } from "./plan.ts";
import { keyCells } from "./status-sql.ts";

const asWritten = (name: string, sql: string): OutputCell => ({ name, type: STRING, sql, isValueText: true });

export function repairCells(dialect: Dialect, plan: ReconciliationPlan, datasets: Record<Side, TypedDataset>) {
  const typedKeys = keyCells(dialect, plan);
  const keys = plan.keys.map(({ path, steps, field }, index) => {
    const written = bySide((side) => writtenColumn(datasets[side], field, side));
    if (!written.left?.isRespelled && !written.right?.isRespelled) return typedKeys[index] as OutputCell;
    const { left, right } = bySide((side) =>
      written[side] ? `${ALIASES[side]}.${written[side].text}` : sideValue(dialect, ALIASES[side], side, steps, STRING),
    );
    return asWritten(path, `coalesce(${right}, ${left})`);
  });
  // A null for a column that could not be read would erase the sink's value.
  const read = plan.carried.filter(({ left }) => left && !datasets.left.unreadColumns?.includes(physicalNameOf(left)));
  const values = read.map((field): OutputCell => {
    const written = writtenColumn(datasets.left, field, "left");
    if (written?.isRespelled) return asWritten(field.name, `l.${written.text}`);
    const type = typeOfColumn({ role: "value", side: "left", name: field.name, field });
    return { name: field.name, type, sql: sideValue(dialect, "l", "left", [field], type) };
  });
  return [...keys, ...values];
}
