/** Chooses one type for a column of text, or for the same column of two text datasets. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { STRING } from "../../model/common-type.ts";
import { type DataType, describeType } from "../../model/data-types.ts";
import type { Rewrite } from "../typed-dataset.ts";
import { familyOf, GUESSED } from "./families.ts";
import { NUMBERS } from "./numbers.ts";
import {
  type Candidate,
  exampleOf,
  type Family,
  hasCell,
  isFilled,
  matches,
  type Spelled,
  type Spelling,
  type TextColumn,
  withValue,
} from "./text-column.ts";
import type { Conversion } from "./text-table.ts";

export interface Reading extends Conversion {
  /** Absent for a column that stays text, or has no values. */
  spelling?: Spelling;
  note?: string;
  /** Prints a value. A cell that is the print of its own cast fits, which is quicker to test than `convert`. */
  print?: Rewrite;
}

export const AS_TEXT: Reading = { type: STRING, convert: (text) => text };

/** Blank cells are null, except in text. A cell that is not blank does not fit. */
const empty = (type: DataType): Reading => ({
  type,
  convert: (text) =>
    type.kind === "string" ? `CASE WHEN NOT ${isFilled(text)} THEN ${text} END` : `NULL::${duckDb.typeName(type)}`,
});

function readingOf({ type, convert, print, forms }: Candidate, spelling: Spelling): Reading {
  const { pattern, normal, note } = spelling;
  const value = (text: string) => {
    const read = normal ? withValue(normal(text), (plain) => convert(plain, spelling)) : convert(text, spelling);
    return `CAST(${pattern ? `CASE WHEN ${matches(text, pattern)} THEN ${read} END` : read} AS ${duckDb.typeName(type)})`;
  };
  return { type, spelling, note, convert: value, print: forms?.includes(spelling.form ?? "") ? print : undefined };
}

/** Undefined unless every column has a spelling. One that plainly is of the family vouches for the other. */
async function spell(family: Family, columns: TextColumn[], isSure: boolean): Promise<Spelled[] | undefined> {
  const found: (Spelling | undefined)[] = [];
  for (const column of columns) found.push(await family.spellingOf(column, isSure));
  const group: Spelled[] = [];
  for (const [index, column] of columns.entries()) {
    const mayFollow = found.some(Boolean) && family !== NUMBERS;
    const spelling = found[index] ?? (mayFollow ? await family.spellingOf(column, true) : undefined);
    if (!spelling) return undefined;
    group.push({ column, spelling: { ...spelling } });
  }
  return group;
}

async function fits(candidate: Candidate, group: Spelled[]): Promise<boolean> {
  for (const { column, spelling } of group) {
    if (await hasCell(column, `${readingOf(candidate, spelling).convert("v")} IS NULL`)) return false;
  }
  return true;
}

/** Describes the first cell that `type` does not hold. Undefined where each fits alone, but in different spellings. */
async function misfit(column: TextColumn, type: DataType): Promise<string | undefined> {
  const family = familyOf(type);
  const spelling = await family?.spellingOf(column, true);
  if (!family || !spelling) return family && exampleOf(column, `NOT ${matches("v", family.anyPattern)}`);
  for await (const candidate of family.candidates([{ column, spelling }], type)) {
    return exampleOf(column, `${readingOf(candidate, spelling).convert("v")} IS NULL`);
  }
}

async function leftAsText(column: TextColumn, type: DataType | undefined): Promise<Reading> {
  const example = type && (await misfit(column, type));
  if (column.declared) {
    throw new DeltaCdcError({
      code: "VALUE_DOES_NOT_FIT",
      message: `${column.title} has ${example ?? "values"}, which the type ${describeType(column.declared)} does not hold exactly.`,
      remedy: 'Give it a wider type in "types" (--type), or list the value in "nullValues" (--null-value).',
    });
  }
  if (!type || !familyOf(type)) return AS_TEXT;
  const note =
    `${column.title} is read as text and not as ${familyOf(type)?.name}, because of ${example ?? "its mixed spellings"}. ` +
    'If that is wrong, set "nullValues" (--null-value) or "types" (--type).';
  return { ...AS_TEXT, note };
}

/**
 * Gives each column its reading, all of one type. `wanted` is the type that the user or the other side gives them. A
 * column that is ambiguous is refused, unless it `isIgnored`.
 */
export async function readAlike(columns: TextColumn[], wanted?: DataType, isIgnored = false): Promise<Reading[]> {
  const filled = columns.filter(({ first }) => first !== undefined);
  const isDeclared = columns.some(({ declared }) => declared);
  const known = columns.find(({ holds }) => holds !== "unknown")?.holds;
  const stated = known && ({ kind: known === "number" ? "long" : known } as DataType);
  // A database's text may hold any values, but what JSON gives as a number is one.
  const type = isDeclared || !stated || stated.kind === "string" ? (wanted ?? stated) : stated;
  const family = type && familyOf(type);
  if (type && !family) return columns.map(() => AS_TEXT);
  const preferred = wanted && family?.has(wanted) ? wanted : undefined;
  if (filled.length === 0) return columns.map(() => empty(preferred ?? type ?? STRING));

  for (const tried of family ? [family] : GUESSED) {
    const group = await spell(tried, filled, wanted !== undefined || (family !== undefined && !columns[0]?.isKey));
    const ambiguity = group?.find(({ spelling }) => spelling.ambiguity)?.spelling.ambiguity;
    if (ambiguity && isIgnored && !isDeclared) return columns.map(() => AS_TEXT);
    if (ambiguity) throw ambiguity;
    for await (const candidate of group ? tried.candidates(group, preferred) : []) {
      if (group && (await fits(candidate, group))) {
        return columns.map((column) => {
          const spelling = group.find((spelled) => spelled.column === column)?.spelling;
          return spelling ? readingOf(candidate, spelling) : empty(candidate.type);
        });
      }
      if (isDeclared) break;
    }
  }
  if (columns.length === 1) return [await leftAsText(columns[0] as TextColumn, wanted)];
  // Each side is read alone, to say what keeps it from having the other's type.
  const alone: Reading[] = [];
  for (const column of columns) alone.push(...(await readAlike([column], undefined, true)));
  const readings: Reading[] = [];
  for (const [index, column] of columns.entries()) {
    const [own, other] = [alone[index]?.type as DataType, alone[1 - index]?.type as DataType];
    const isToBlame = familyOf(own) !== familyOf(other) && (own.kind === "string" || other.kind !== "string");
    readings.push(isToBlame ? await leftAsText(column, other) : AS_TEXT);
  }
  return readings;
}
