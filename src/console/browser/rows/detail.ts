/** One row in full: every column, before and after, with the fields that differ marked. */
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import { capitalized, value } from "../format.ts";
import { badge, type Column, grid } from "../widgets.ts";
import type { ChangedRow, RowColumn } from "./changes.ts";
import { fieldOf, isRecord, isSame } from "./differences.ts";

const FULL_CHARACTERS = 100_000;

/** A nested value as indented JSON, with a mark on each part that `other` lacks or has otherwise. */
function marked(cell: unknown, other: unknown, indent = ""): Child {
  const inner = `${indent}  `;
  const block = (open: string, lines: Child[], close: string) => [
    open,
    lines.map((line, index) => [index > 0 && ",", `\n${inner}`, line]),
    lines.length > 0 && `\n${indent}`,
    close,
  ];
  const text = () => JSON.stringify(cell, null, 2).replaceAll("\n", `\n${indent}`);
  if (isSame(cell, other)) return text();
  if (Array.isArray(cell) && Array.isArray(other)) {
    const items = cell.map((item, index) => marked(item, other[index], inner));
    return block("[", items, "]");
  }
  if (!isRecord(cell) || !isRecord(other)) return el("mark", {}, text());
  const fields = Object.keys(cell).map((name) => [
    `${JSON.stringify(name)}: `,
    marked(cell[name], fieldOf(other, name), inner),
  ]);
  return block("{", fields, "}");
}

function side(row: ChangedRow, which: "before" | "after"): Column<RowColumn> {
  const cell = ({ name }: RowColumn): Child => {
    const own = row[which]?.[name];
    const isChanged = row.changed.includes(name);
    const other = isChanged ? row[which === "before" ? "after" : "before"]?.[name] : own;
    if (Array.isArray(own) || isRecord(own)) return el("span", { class: "value" }, marked(own, other));
    return isChanged ? el("mark", {}, value(own, FULL_CHARACTERS)) : value(own, FULL_CHARACTERS);
  };
  return [capitalized(which), cell, which === "before" ? "delete" : "insert"];
}

/** Keys and changed columns come first. */
export function openRow(row: ChangedRow, columns: RowColumn[], keys: string[]): void {
  const rank = ({ name }: RowColumn) => (keys.includes(name) ? 0 : row.changed.includes(name) ? 1 : 2);
  const title = ({ name, type }: RowColumn) => [
    el("span", { class: "wrapped" }, name),
    keys.includes(name) && badge("key", "info"),
    el("small", { class: "clipped", title: type }, type),
  ];
  const sides = (["before", "after"] as const).flatMap((which) => (row[which] ? [side(row, which)] : []));
  const ordered = columns.toSorted((a, b) => rank(a) - rank(b));
  const table = grid("The whole row", ordered, ({ name }) => name, [["Column", title, "snug"], ...sides]);
  showDialog(capitalized(row.op), el("div", { class: "whole-row" }, table));
}
