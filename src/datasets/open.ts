/** Opens two datasets in a session, with types under which they can be compared. */

import { duckDbOf } from "../engine/duckdb/session.ts";
import type { Session } from "../engine/engine.ts";
import { sameName } from "../foundation/names.ts";
import { fieldNamed, VOID } from "../model/common-type.ts";
import type { Field } from "../model/data-types.ts";
import { quotedSteps, spells } from "../model/field-paths.ts";
import { loadCsv } from "./csv/load.ts";
import type { DatasetFormat } from "./dataset.ts";
import { loadExcel, withTypedText } from "./excel/load.ts";
import { readJsonCells } from "./json/json-columns.ts";
import { loadJsonLines, surveyJsonLines } from "./json/load.ts";
import { parquetFileSet } from "./parquet/load.ts";
import { comparedTimeUnits } from "./parquet/time-units.ts";
import { accessDenied } from "./postgres/errors.ts";
import { loadPostgres } from "./postgres/load.ts";
import type { DatasetContext, ResolvedDataset } from "./resolve.ts";
import { isListed, type Renaming } from "./text/read-leaves.ts";
import { openTextFile, type TextFile } from "./text/text-file.ts";
import type { TextTable } from "./text/text-table.ts";
import { typeAgainst, typeTogether } from "./text/typing.ts";
import type { TypedDataset } from "./typed-dataset.ts";
import { unusedReadOptions } from "./unused-options.ts";

export interface OpenDataset extends TypedDataset {
  /** Safe to show: it holds no password. */
  name: string;
  format: DatasetFormat;
  /** Of a Delta table. */
  version?: number;
}

type TextDataset = Extract<ResolvedDataset, { format: "csv" | "jsonl" | "xlsx" }>;

interface Side<Resolved = ResolvedDataset> {
  dataset: Resolved;
  aliases?: Record<string, string>;
  renamed: Renaming;
  /** Whether the columns that the other side lacks are ignored. */
  ignoresOwnColumns?: boolean;
}

/** The side whose format comes first here is opened first, and the other takes its types where they fit. */
const TYPE_PRECEDENCE: DatasetFormat[] = ["delta", "parquet", "postgres", "jsonl", "xlsx", "csv"];

function renaming(aliases: Record<string, string> = {}): Renaming {
  const entries = Object.entries(aliases);
  return (name, parents = []) => entries.find(([path]) => spells(path, [...parents, name]))?.[1] ?? name;
}

/** The other side's columns, under the names that they have in this side's dataset. */
function seenFrom({ aliases = {} }: Side, other: { renamed: Renaming }, fields: Field[]): Field[] {
  return fields.map((field) => {
    const shared = other.renamed(field.name);
    const own = Object.entries(aliases)
      .flatMap(([path, alias]) => (sameName(alias, shared) ? [quotedSteps(path) ?? path.split(".")] : []))
      .find((steps) => steps.length === 1);
    return { ...field, name: own?.[0] ?? shared };
  });
}

const isText = (side: Side): side is Side<TextDataset> => ["csv", "jsonl", "xlsx"].includes(side.dataset.format);

/** A file with no header takes the other side's names, in their order, when it has as many columns. */
function withNames(table: TextTable, others: Field[], { onNotice }: DatasetContext): TextTable {
  if (table.options.header !== false || others.length !== table.columns.length) return table;
  const columns = table.columns.map((column, index) => ({ ...column, name: others[index]?.name ?? column.name }));
  onNotice?.(`${table.name} has no header, so its columns take the other side's names, in their order.`);
  return { ...table, columns };
}

/** The names of a table's columns, with types that tell nothing. */
const namesOf = ({ columns, options }: TextTable): Field[] =>
  options.header === false ? [] : columns.map(({ name }) => ({ name, type: VOID, nullable: true }));

/** Gives a function that loads it, since how JSON is loaded depends on what the other side turns out to hold. */
async function prepareText(session: Session, dataset: TextDataset, context: DatasetContext) {
  const local = duckDbOf(session);
  const { options } = dataset;
  context.onProgress?.(`Reading ${dataset.name}`);
  const ofCells = (table: TextTable) => ({
    outline: namesOf(table),
    load: (others: Field[]) => readJsonCells(local, withNames(table, others, context), others),
  });
  if (dataset.format === "xlsx") return ofCells(await loadExcel(local, dataset, context.onNotice));
  const files: TextFile[] = [];
  for (const { location } of dataset.files) {
    files.push(await openTextFile(local, location, { encoding: options.encoding, signal: context.signal }));
  }
  if (dataset.format === "csv") return ofCells(await loadCsv(local, dataset, files, context.onNotice));
  const survey = await surveyJsonLines(dataset.name, files);
  const outline = survey.seen.outline();
  return {
    outline: outline.kind === "struct" ? outline.fields : [],
    load: (others: Field[]) => loadJsonLines(local, survey, options, others),
  };
}

function typingOf(session: Session, { keys = [], ignore = [], onNotice }: DatasetContext) {
  return { session, keys, ignore, notice: onNotice ?? (() => {}) };
}

async function openAgainst(
  session: Session,
  side: Side,
  other: Pick<TypedDataset, "fields" | "moneyColumns"> & { renamed: Renaming },
  context: DatasetContext,
): Promise<TypedDataset> {
  const { dataset, renamed } = side;
  const others = seenFrom(side, other, other.fields);
  if (dataset.format === "delta" || dataset.format === "parquet") {
    context.onProgress?.(`Opening ${dataset.name}`);
    const files =
      dataset.format === "delta"
        ? dataset.fileSet
        : parquetFileSet(dataset.fields, dataset.files, others, dataset.options.timeZone);
    const { relation, rows } = await session.scan(files);
    const unreadColumns = files.fields.flatMap(({ name }, index) =>
      dataset.format === "delta" && dataset.unreadable.includes(name) ? `c${index}` : [],
    );
    return { relation, rows, fields: files.fields.map(logicalField), unreadColumns };
  }
  context.onProgress?.(`Reading ${dataset.name}`);
  const isIgnored = (column: string) => side.ignoresOwnColumns || isListed(context.ignore ?? [], renamed(column));
  const table =
    dataset.format === "postgres"
      ? await loadPostgres(duckDbOf(session), dataset, others, { ...context, isIgnored })
      : await (await prepareText(session, dataset, context)).load(others);
  return typeAgainst(typingOf(session, context), { table, renamed }, other);
}

/** Once scanned, values go by their logical names at every depth. */
function logicalField({ name, type, nullable }: Field): Field {
  const logical = (inner: Field["type"]): Field["type"] => {
    if (inner.kind === "struct") return { kind: "struct", fields: inner.fields.map(logicalField) };
    if (inner.kind === "array") return { kind: "array", element: logical(inner.element) };
    return inner.kind === "map" ? { kind: "map", key: logical(inner.key), value: logical(inner.value) } : inner;
  };
  return { name, type: logical(type), nullable };
}

async function openTexts(session: Session, left: Side<TextDataset>, right: Side<TextDataset>, context: DatasetContext) {
  const first = await prepareText(session, left.dataset, context);
  const second = await prepareText(session, right.dataset, context);
  const tables = [
    await first.load(seenFrom(left, right, second.outline)),
    await second.load(seenFrom(right, left, first.outline)),
  ] as const;
  // A decimal comma that is set for both sides is meant for the one with semicolons, not for a plain CSV beside it.
  const isShared = [left, right].every(
    ({ dataset }) => dataset.format !== "jsonl" && dataset.options.decimalSeparator === ",",
  );
  if (isShared && tables[0].delimiter !== tables[1].delimiter) {
    for (const table of tables.filter(({ delimiter }) => delimiter === ",")) {
      table.options = { ...table.options, decimalSeparator: undefined };
      table.isBesideDecimalCommas = true;
    }
  }
  const sideOf = (side: Side, table: TextTable, other: TextTable) => ({
    ...side,
    table: side.dataset.format === "xlsx" ? withTypedText(table, other) : table,
  });
  context.onProgress?.("Finding column types");
  return typeTogether(typingOf(session, context), sideOf(left, ...tables), sideOf(right, tables[1], tables[0]));
}

async function withTimeUnits(session: Session, side: Side, other: Side): Promise<Side> {
  const { dataset } = side;
  if (dataset.format !== "parquet") return side;
  const stored =
    other.dataset.format === "parquet"
      ? other.dataset.fields
      : other.dataset.format === "delta"
        ? other.dataset.fileSet.fields
        : [];
  const others = stored.map(({ name, type }) => ({ name: other.renamed(name), type }));
  const fields = await comparedTimeUnits(session, dataset, (name) => fieldNamed(others, side.renamed(name))?.type);
  return { ...side, dataset: { ...dataset, fields } };
}

async function openSides(
  session: Session,
  left: Side,
  right: Side,
  context: DatasetContext,
): Promise<readonly [TypedDataset, TypedDataset]> {
  if (isText(left) && isText(right)) return openTexts(session, left, right, context);
  const leftLeads = TYPE_PRECEDENCE.indexOf(left.dataset.format) <= TYPE_PRECEDENCE.indexOf(right.dataset.format);
  const inOrder = leftLeads ? ([left, right] as const) : ([right, left] as const);
  const [leader, follower] = [
    await withTimeUnits(session, ...inOrder),
    await withTimeUnits(session, inOrder[1], inOrder[0]),
  ];
  const known = follower.dataset.format === "parquet" ? follower.dataset.fields : [];
  const first = await openAgainst(session, leader, { ...follower, fields: known }, context);
  const second = await openAgainst(session, follower, { ...leader, ...first }, context);
  return leftLeads ? [first, second] : [second, first];
}

/** A column that the role may not read was left out in case only its side has it. Now that both are open, that is known. */
function checkUnread(side: Side & TypedDataset, other: Side & TypedDataset, { ignore = [] }: DatasetContext): void {
  const others = other.fields.map(({ name }) => ({ name: other.renamed(name) }));
  for (const [index, field] of side.fields.entries()) {
    const name = side.renamed(field.name);
    const isDenied = side.dataset.format === "postgres" && side.unreadColumns?.includes(`c${index}`);
    if (isDenied && !isListed(ignore, name) && fieldNamed(others, name)) {
      throw accessDenied(side.dataset.name, field.name);
    }
  }
}

/** On Spark, both must be Delta or Parquet: `runOnDatasets` sees to that. */
export async function openDatasets(
  session: Session,
  left: ResolvedDataset,
  right: ResolvedDataset,
  context: DatasetContext,
): Promise<[OpenDataset, OpenDataset]> {
  const { aliases, ignoreOneSided } = context;
  const sides = [
    {
      dataset: left,
      aliases: aliases?.left,
      renamed: renaming(aliases?.left),
      ignoresOwnColumns: ignoreOneSided?.left,
    },
    {
      dataset: right,
      aliases: aliases?.right,
      renamed: renaming(aliases?.right),
      ignoresOwnColumns: ignoreOneSided?.right,
    },
  ] as const;
  const typed = await openSides(session, ...sides, context);
  const [first, second] = [
    { ...sides[0], ...typed[0] },
    { ...sides[1], ...typed[1] },
  ];
  checkUnread(first, second, context);
  checkUnread(second, first, context);
  const read = [first, second].map(({ dataset, fields }) => ({ ...dataset, fields }));
  for (const note of unusedReadOptions(read)) context.onNotice?.(note);
  const opened = (dataset: ResolvedDataset, scan: TypedDataset): OpenDataset => {
    const version = dataset.format === "delta" ? { version: dataset.version } : {};
    return { ...scan, name: dataset.name, format: dataset.format, ...version };
  };
  return [opened(left, typed[0]), opened(right, typed[1])];
}
