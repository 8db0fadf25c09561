/** Runs a row diff in a session. */

import type { OpenDataset } from "../../datasets/typed-dataset.ts";
import type { Session } from "../../engine/engine.ts";
import { unionOf } from "../../engine/sql/changes.ts";
import type { NamedType } from "../../model/field-paths.ts";
import type { Alignment, Side } from "../alignment.ts";
import type { CompareOptions } from "../compare-options.ts";
import { type Observer, withAlignment } from "../prepare.ts";
import { changesSchema, type SchemaDifference, schemaDifferences } from "../schema-differences.ts";
import { inSlices, type Slicer } from "../slices.ts";
import { inOneSort, type SortedRows } from "../sorted-output.ts";
import { spellingNotes } from "../spelling-notes.ts";
import { bySide, comparedValue, keyColumns, keyedSide, matchColumns } from "../sql/matching.ts";
import { pairRows } from "../sql/row-pairs.ts";
import { type DiffCounts, kindsWanted, labelsOf, type OutputColumn, outputColumns, type RowKind } from "./layout.ts";
import { comparedFields, kindNumber, rowDiffQuery, rowOrder, typeOfColumn } from "./sql.ts";

export interface DiffSummary {
  /** Whether every row is unchanged, and no column is added, dropped or retyped. */
  equal: boolean;
  /** Of all rows, whatever the filter. */
  counts: DiffCounts;
  labels: Record<RowKind, string>;
  /** Keys with several differing rows on one side, which gave deletes and inserts instead of a change. */
  repeatedKeys: number;
  schemaDifferences: SchemaDifference[];
}

/** Its `rows` can be read only until its session closes. */
export interface RowDiff extends DiffSummary {
  /** Those that show one side's values have that `side`, and the dataset's column as `field`. */
  columns: (NamedType & { role?: OutputColumn["role"]; side?: Side; field?: string })[];
  /** Without keys, every compared column has the role of one. */
  hasKeys: boolean;
  longsAsStrings: boolean;
  /** How many rows pass the filter. */
  rowCount: number;
  /** Those rows, with `kind`, `changed`, and `o0`, `o1`, … for the columns. */
  rows: SortedRows;
  /** A query for the same in order, without the unchanged rows. */
  differingQuery: string;
}

/** Whether a row that has the same text on both sides is sure to be unchanged, and is not written. */
export function skipsIdentical(options: CompareOptions): boolean {
  const { default: fallback, byType = {}, byColumn } = options.comparators ?? {};
  const comparators = [fallback ?? [], Object.values(byType)].flat();
  const acceptEqual = comparators.every(({ kind }) => ["equal", "numeric", "string", "unordered"].includes(kind));
  const namesColumns = byColumn ?? options.leftAliases ?? options.rightAliases;
  return acceptEqual && !namesColumns && !kindsWanted(options).includes("unchanged");
}

export function diffRows(
  session: Session,
  left: OpenDataset,
  right: OpenDataset,
  options: CompareOptions,
  observer: Observer = {},
): Promise<RowDiff> {
  return withAlignment(session, { left, right }, options, observer, (alignment) =>
    inSlices(session, { left, right }, (cut) =>
      diffAligned(session, { left, right }, alignment, options, { ...observer, cut }),
    ),
  );
}

async function diffAligned(
  session: Session,
  datasets: Record<Side, OpenDataset>,
  alignment: Alignment,
  options: CompareOptions,
  { onProgress, onNotice, cut }: Observer & { cut: Slicer },
): Promise<RowDiff> {
  const { dialect } = session;
  const schema = schemaDifferences(alignment.fields, datasets, options);
  const columns = outputColumns(alignment, options);
  const wanted = kindsWanted(options);
  const matching = matchColumns(dialect, alignment);
  const keys = keyColumns(matching.length);
  const values = comparedFields(alignment).map((field) => (side: Side) => comparedValue(dialect, "s", side, field));
  const sides = bySide((side) => keyedSide(datasets[side].relation, side, matching));

  const slices = cut(sides, keys);
  const differences = { change: 0, delete: 0, insert: 0 };
  const kept: string[] = [];
  let repeatedKeys = 0;
  for (const [index, slice] of slices.entries()) {
    const part = slices.length > 1 ? ` (slice ${index + 1} of ${slices.length})` : "";
    onProgress?.(`Matching keys${part}`);
    const pairs = await pairRows(session, slice, keys, values);
    repeatedKeys += pairs.repeatedKeys;
    onProgress?.(`Comparing rows${part}`);
    const everything = rowDiffQuery(dialect, alignment, columns, { join: pairs.join, keys }, options);
    // Unchanged rows are most of the rows, and can be counted without being kept.
    const filter = wanted.includes("unchanged") ? "" : `WHERE kind <> ${kindNumber("unchanged")}`;
    const query = `SELECT * FROM (${everything}) everything ${filter}`;
    kept.push(wanted.length > 0 ? await session.materialize(query) : `(${query})`);
    const totals = await session.rows(`SELECT kind, count(*) AS n FROM ${kept[index]} kept GROUP BY kind`);
    for (const kind of ["change", "delete", "insert"] as const) {
      differences[kind] += Number(totals.find((row) => row.kind === kindNumber(kind))?.n ?? 0);
    }
  }
  for (const note of await spellingNotes(session, datasets, alignment.fields, { slices, keys })) onNotice?.(note);
  const leftRows = datasets.left.rows + (datasets.left.skippedRows ?? 0);
  const counts = { unchanged: leftRows - differences.change - differences.delete, ...differences };
  const rowsOf = (kinds: RowKind[]): SortedRows => ({
    select: ["kind", "changed", ...columns.map((_, index) => `o${index}`)].join(", "),
    from: unionOf(kept),
    where: kinds.length > 0 ? `kind IN (${kinds.map(kindNumber).join(", ")})` : "FALSE",
    orderBy: rowOrder(alignment, keys),
    count: kinds.reduce((sum, kind) => sum + counts[kind], 0),
  });

  return {
    equal: differences.change + differences.delete + differences.insert === 0 && !changesSchema(schema),
    counts,
    labels: labelsOf(options),
    repeatedKeys: alignment.keys.length > 0 ? repeatedKeys : 0,
    schemaDifferences: schema,
    columns: columns.map((column) => ({
      name: column.name,
      type: typeOfColumn(column),
      role: column.role,
      ...(column.role === "value" && { side: column.side, field: column.field.name }),
    })),
    hasKeys: alignment.keys.length > 0,
    longsAsStrings: options.longsAsStrings ?? false,
    rowCount: rowsOf(wanted).count,
    rows: rowsOf(wanted),
    differingQuery: inOneSort(rowsOf(wanted.filter((kind) => kind !== "unchanged"))),
  };
}

export function summaryOf({ equal, counts, labels, repeatedKeys, schemaDifferences }: DiffSummary): DiffSummary {
  return { equal, counts, labels, repeatedKeys, schemaDifferences };
}
