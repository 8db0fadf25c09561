/** The columns and labels of a row diff's output. */
import { DeltaCdcError, invalidOptions } from "../../foundation/errors.ts";
import { nearestName } from "../../foundation/names.ts";
import { type AlignedField, type Alignment, SIDES, type Side } from "../alignment.ts";
import type { CompareOptions } from "../compare-options.ts";

/** Rows that share a key come out in this order. */
export const ROW_KINDS = ["unchanged", "change", "delete", "insert"] as const;

export type RowKind = (typeof ROW_KINDS)[number];

export type DiffCounts = Record<RowKind, number>;

export type OutputColumn = { name: string } & (
  | { role: "label" | "changes" }
  | { role: "key"; steps: AlignedField[]; field: AlignedField }
  | { role: "value"; side: Side; field: AlignedField }
);

export function labelsOf(options: CompareOptions): Record<RowKind, string> {
  const { unchanged = "N", change = "C", delete: deleted = "D", insert = "I" } = options.labels ?? {};
  const labels = { unchanged, change, delete: deleted, insert };
  const repeated = Object.values(labels).find((label, index, all) => all.indexOf(label) !== index);
  if (repeated) throw invalidOptions(`Two kinds of row have the label "${repeated}".`, "Make the four labels differ.");
  return labels;
}

/** The kinds of row that the output holds. */
export function kindsWanted(options: CompareOptions): RowKind[] {
  const labels = labelsOf(options);
  const known = Object.values(labels);
  const unknown = options.only?.find((label) => !known.includes(label));
  if (unknown !== undefined) {
    const message = `"${unknown}" is not a label. The nearest is "${nearestName(unknown, known)}".`;
    throw invalidOptions(message, `Filter by any of: ${known.join(", ")}.`);
  }
  return options.countsOnly ? [] : ROW_KINDS.filter((kind) => options.only?.includes(labels[kind]) ?? true);
}

function originOf(column: OutputColumn): string {
  if (column.role === "key") return `the column "${column.field.path}"`;
  if (column.role === "value") return `the ${column.side} side's "${column.field.name}"`;
  return column.role === "label" ? "the diff column" : "the change column";
}

function refuseClashes(columns: OutputColumn[]): void {
  const seen = new Map<string, OutputColumn>();
  for (const column of columns) {
    const earlier = seen.get(column.name.toLowerCase());
    if (earlier) {
      throw new DeltaCdcError({
        code: "OUTPUT_NAME_CLASH",
        message: `Two output columns would be named "${column.name}": ${originOf(earlier)} and ${originOf(column)}.`,
        remedy: "Choose other names with diffColumn, changeColumn, leftPrefix or rightPrefix.",
        details: { column: column.name },
      });
    }
    seen.set(column.name.toLowerCase(), column);
  }
}

function valueColumns(compared: AlignedField[], ignored: AlignedField[], options: CompareOptions): OutputColumn[] {
  const { layout = "column-by-column", leftPrefix = "left", rightPrefix = "right" } = options;
  const fields = [...compared, ...ignored];
  const column = (side: Side, field: AlignedField, prefix = `${side === "left" ? leftPrefix : rightPrefix}_`) =>
    field.ignored && !field[side] ? [] : [{ role: "value" as const, side, field, name: prefix + field.name }];
  switch (layout) {
    case "column-by-column":
      return fields.flatMap((field) => SIDES.flatMap((side) => column(side, field)));
    case "side-by-side":
      return SIDES.flatMap((side) => fields.flatMap((field) => column(side, field)));
    default:
      return fields.flatMap((field) => column(layout === "left-only" ? "left" : "right", field, ""));
  }
}

/** The label, the list of changes, the keys, the compared columns, and last the ignored ones. */
export function outputColumns({ fields, keys }: Alignment, options: CompareOptions): OutputColumn[] {
  const compared = fields.filter((field) => !field.ignored);
  const identifying = keys.length > 0 ? keys : compared.map((field) => ({ steps: [field], field }));
  const others = compared.filter((field) => !identifying.some((key) => key.field === field));
  const ignored = fields.filter((field) => field.ignored);
  const columns: OutputColumn[] = [
    { role: "label", name: options.diffColumn ?? "diff" },
    ...(options.changeColumn === undefined ? [] : [{ role: "changes" as const, name: options.changeColumn }]),
    ...identifying.map(({ steps, field }) => ({ role: "key" as const, name: field.path, steps, field })),
    ...valueColumns(others, ignored, options),
  ];
  if (!options.countsOnly) refuseClashes(columns);
  return columns;
}
