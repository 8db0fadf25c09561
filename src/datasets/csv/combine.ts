/** Makes one text table of the files of a CSV or Excel dataset, once each can be read as cells under a header. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { sameName } from "../../foundation/names.ts";
import { VOID } from "../../model/common-type.ts";
import type { ReadOptions } from "../dataset.ts";
import { isFilled } from "../text/text-column.ts";
import { numbered, type TextSource, type TextTable } from "../text/text-table.ts";
import { HEADER_OPTIONS, type Header, invalidCsv } from "./layout.ts";

export interface CellSource {
  name: string;
  options: ReadOptions;
  notice(message: string): void;
}

type NamedHeader = Header & { name: string };

export function columnNames({ name: file, names: written, line }: NamedHeader): string[] {
  const names = written.map((name, index) => name || `column_${index + 1}`);
  const repeated = names.find((name, index) => names.findIndex((other) => sameName(other, name)) < index);
  if (repeated === undefined) return names;
  const remedy = `Give each column its own name. If that is not the header, ${HEADER_OPTIONS}.`;
  throw invalidCsv(file, `has two columns named "${repeated}" on line ${line}`, remedy);
}

/** The columns that the first file's header names. A note says so if lines above it were skipped. */
export function outlineOf({ options, notice }: CellSource, [file]: NamedHeader[]): Omit<TextSource, "read"> {
  if (!file || options.header === false) return { outline: [] };
  const guessedHeaderLine = file.line > 1 && !options.headerLine ? file.line : undefined;
  if (guessedHeaderLine) notice(`The header of ${file.name} is taken from line ${file.line}.`);
  return { outline: columnNames(file).map((name) => ({ name, type: VOID, nullable: true })), guessedHeaderLine };
}

/** Each file's `cells` are a relation with `c0`, `c1`, … All files must have the same columns, in any order. */
export async function combineCellFiles(
  session: DuckDbSession,
  { name, options }: CellSource,
  files: (NamedHeader & { cells: string })[],
  isStreamed = false,
): Promise<TextTable> {
  const first = files[0] as NamedHeader;
  const names = columnNames(first);
  const selects = files.map((file) => {
    const own = columnNames(file);
    const order = names.map((column) => own.findIndex((other) => sameName(other, column)));
    if (own.length !== names.length || order.includes(-1)) {
      throw invalidCsv(file.name, `has other columns than ${first.name}`, "Keep one dataset's files in a folder.");
    }
    return `SELECT ${order.map((from, to) => `c${from} AS c${to}`)} FROM ${file.cells}`;
  });
  const cells = names.map((_, index) => `c${index}`);
  const nulls = options.nullValues?.map(duckDb.text).join(", ");
  const rows = `
    SELECT ${cells.map((cell) => (nulls ? `CASE WHEN ${cell} NOT IN (${nulls}) THEN ${cell} END AS ${cell}` : cell))}
    FROM (${selects.join("\nUNION ALL ")})
    WHERE CASE WHEN c0 BETWEEN '!' AND '~' THEN true ELSE NOT regexp_full_match(concat(${cells}), '[\\s\u00a0]*') END`;
  const all = await numbered(session, rows, isStreamed);
  const kept: number[] = [];
  for (const index of names.keys()) {
    // A delimiter at the end of every line makes a column with no name and no values.
    const anyValue = `SELECT 1 FROM ${all} WHERE ${isFilled(`c${index}`)} LIMIT 1`;
    if (first.names[index] || (await session.rows(anyValue)).length > 0) kept.push(index);
  }
  return {
    name,
    options,
    relation: `(SELECT pos, ${kept.map((index, to) => `c${index} AS c${to}`)} FROM ${all})`,
    columns: kept.map((index) => ({ name: names[index] ?? "", shape: { kind: "text", holds: "unknown" } })),
  };
}
