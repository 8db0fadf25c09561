/**
 * The values of a repair row. People load these into their databases, so a column whose type was only guessed is given
 * as its file has it, unless its values print the same anyway.
 */

import type { TypedDataset } from "../../datasets/typed-dataset.ts";
import { printed } from "../../engine/duckdb/json.ts";
import type { Session } from "../../engine/engine.ts";
import { STRING } from "../../model/common-type.ts";
import { physicalNameOf } from "../../model/data-types.ts";
import type { AlignedField, Side } from "../alignment.ts";
import type { OutputCell } from "../row-diff/output.ts";
import { writtenColumn } from "../spelling-notes.ts";
import { sideValue } from "../sql/conform.ts";
import { ALIASES, bySide } from "../sql/matching.ts";
import type { ReconciliationPlan } from "./plan.ts";
import { keyCells } from "./status-sql.ts";

export async function repairCells(session: Session, plan: ReconciliationPlan, datasets: Record<Side, TypedDataset>) {
  const { dialect } = session;
  const isRespelled = async (side: Side, field: AlignedField) => {
    const [own, text] = [field[side], writtenColumn(datasets[side], field, side)?.text];
    if (!own || !text) return false;
    // JSON and SQL print doubles in different ways.
    if (own.type.kind === "double") return true;
    const differs = `${text} <> '' AND ${text} IS DISTINCT FROM ${printed(physicalNameOf(own), own.type)}`;
    return (await session.rows(`SELECT 1 FROM ${datasets[side].relation} WHERE ${differs} LIMIT 1`)).length > 0;
  };
  const cells: OutputCell[] = keyCells(dialect, plan);
  for (const [index, { path, steps, field }] of plan.keys.entries()) {
    if (!(await isRespelled("left", field)) && !(await isRespelled("right", field))) continue;
    const { left, right } = bySide((side) => {
      const written = writtenColumn(datasets[side], field, side);
      return written ? `${ALIASES[side]}.${written.text}` : sideValue(dialect, ALIASES[side], side, steps, STRING);
    });
    cells[index] = { name: path, type: STRING, sql: `coalesce(${right}, ${left})` };
  }
  for (const field of plan.carried) {
    const { name, left } = field;
    // A null for a column that could not be read would erase the sink's value.
    if (!left || datasets.left.unreadColumns?.includes(physicalNameOf(left))) continue;
    const text = (await isRespelled("left", field)) && `l.${writtenColumn(datasets.left, field, "left")?.text}`;
    const type = text ? STRING : left.type;
    cells.push({ name, type, sql: text || sideValue(dialect, "l", "left", [field], type) });
  }
  return cells;
}
