/** One column of text, how to search it, and the ways in which it can be read. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import type { DeltaCdcError } from "../../foundation/errors.ts";
import type { DataType } from "../../model/data-types.ts";
import type { Rewrite } from "../typed-dataset.ts";
import type { TextLeaf, TextTable } from "./text-table.ts";

export interface TextColumn extends TextLeaf {
  session: DuckDbSession;
  table: TextTable;
  /** Dotted, as options name it. */
  path: string;
  /** For messages, such as `The column "day" of a.csv`. */
  title: string;
  /** A relation with `pos` and the text `v`, for the cells that are neither null nor blank. */
  values: string;
  /** One of those cells. Undefined when there is none. */
  first: string | undefined;
  isKey: boolean;
  /** The type that the user gave it. */
  declared?: DataType;
  /** The same column on the other side, where that is text too. */
  partner?: TextColumn;
  /** The columns that may show which conventions its file follows. */
  siblings: TextColumn[];
}

/** One way to write the values of a family, such as numbers with a decimal comma. */
export interface Spelling {
  /** What every cell matches. Patterns are written so that JavaScript and DuckDB read them alike. */
  pattern?: string;
  /** Rewrites a cell as a program would have written it. */
  normal?: Rewrite;
  /** Names a plain spelling, in which two cells with the same value have the same text, or as good as the same. */
  form?: string;
  /** Set when another spelling fits as well, and gives other values. */
  ambiguity?: DeltaCdcError;
  note?: string;
}

export interface Spelled {
  column: TextColumn;
  spelling: Spelling;
}

/** `convert` takes normal text, and gives null where the type does not hold it exactly. */
export interface Candidate {
  type: DataType;
  convert(normal: string, spelling: Spelling): string;
  /** Prints a value of the type, as each of the plain `forms` allows. */
  print?: Rewrite;
  forms?: string[];
}

/** Values that can be compared with each other, such as all numbers. */
export interface Family {
  /** For messages, in the plural. */
  name: string;
  has(type: DataType): boolean;
  /** What a cell matches in any spelling. */
  anyPattern: string;
  /** With `isSure`, the column is known to be of this family, so `t` is a boolean and `3/4/26` a date. */
  spellingOf(column: TextColumn, isSure: boolean): Promise<Spelling | undefined>;
  /** The types to try, in order. The first is `preferred`, if that is given. */
  candidates(group: Spelled[], preferred?: DataType): AsyncIterable<Candidate> | Candidate[];
}

export const SPACES = "[ \\t\u00a0]*";

export const matches = (text: string, pattern: string) => `regexp_full_match(${text}, ${duckDb.text(pattern)})`;

export const asText: Rewrite = (value) => `CAST(${value} AS VARCHAR)`;

export const trimmed: Rewrite = (text) => `trim(${text}, ' \t\u00a0')`;

/** Trimming is slow, and text that starts with a visible ASCII character needs none. */
export const isFilled: Rewrite = (text) =>
  `CASE WHEN ${text} BETWEEN '!' AND '~' THEN true ELSE ${trimmed(text)} <> '' END`;

/** The letters of a pattern in either case. JavaScript has no `(?i)`. */
export const anyCase = (words: string) => words.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);

/** SQL that computes `value` once, for a `body` that uses it several times. */
export function withValue(value: string, body: Rewrite): string {
  return /^[\w.]+$/.test(value) ? body(value) : `${duckDb.mapList(`[${value}]`, body)}[1]`;
}

export async function hasCell({ session, values }: TextColumn, test: string): Promise<boolean> {
  return (await session.rows(`SELECT 1 FROM ${values} WHERE ${test} LIMIT 1`)).length > 0;
}

/** A column's first cell rules out most patterns, which then cost no query. */
export async function allMatch(column: TextColumn, pattern: string): Promise<boolean> {
  const fitsFirst = new RegExp(`^(?:${pattern})$`).test(column.first ?? "");
  return fitsFirst && !(await hasCell(column, `NOT ${matches("v", pattern)}`));
}

export async function firstFitting(column: TextColumn, spellings: Spelling[]): Promise<Spelling | undefined> {
  for (const spelling of spellings) if (await allMatch(column, spelling.pattern ?? "")) return spelling;
  return undefined;
}

/** Describes the first cell for which `test` holds, as in `"n/a" in row 3`, and what `result` makes of it. */
export async function exampleOf({ session, values }: TextColumn, test: string, result = "NULL") {
  const [found] = await session.rows(`
    SELECT pos, v[:60] AS cell, ${result} AS result FROM (SELECT * FROM ${values} WHERE ${test} ORDER BY pos LIMIT 1)`);
  const outcome = found?.result ? ` as ${found.result}` : "";
  return found && `${JSON.stringify(found.cell)} in row ${Number(found.pos) + 1}${outcome}`;
}
