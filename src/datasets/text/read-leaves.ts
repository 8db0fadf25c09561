/** Gives each text column of one dataset its type, and says in notes what had to be assumed. */

import type { Session } from "../../engine/engine.ts";
import { VOID } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import { pathKey, quotedSteps, type Steps, spells } from "../../model/field-paths.ts";
import { ambiguous, chooseSpelling, type Surveyed } from "./conventions.ts";
import { readEventForm } from "./event-forms.ts";
import { readColumn } from "./readings.ts";
import { matches, withoutCurrency } from "./spellings.ts";
import { NUMBERS, type Survey, survey } from "./survey.ts";
import {
  AS_TEXT,
  emptyReading,
  type FormatKind,
  familyOf,
  firstWhere,
  type Reading,
  type TextColumn,
} from "./text-column.ts";
import { declaredType, type TextShape, type TextTable, textLeaves } from "./text-table.ts";
import { hasShortYear, ISO_TIMES, SHORT_YEAR_RANGE } from "./time-spellings.ts";

export interface TypingContext {
  session: Session;
  keys: string[];
  ignore: string[];
  notice(message: string): void;
}

/** The name that a column, or a field within `parents`, has once aliases are applied. */
export type Renaming = (name: string, parents?: Steps) => string;

/** The path by which both sides know a field. */
export const sharedPath = (renamed: Renaming, steps: Steps): string =>
  pathKey(steps.map((name, depth) => renamed(name, steps.slice(0, depth))));

export interface TextSide {
  table: TextTable;
  renamed: Renaming;
}

export interface TypedLeaf extends Surveyed {
  /** The path that both sides know it by. */
  name: string;
  shape: TextShape;
  reading: Reading;
  /** Whether neither the user, its format nor a typed side gave it a type. */
  isGuessed: boolean;
}

/** What the other side says of a column. `isMoney` lets its cells have a currency sign. */
export type Wanted = (name: string) => { type: DataType; isMoney?: boolean } | undefined;

const EMPTY_COLUMN_TYPES: Record<FormatKind, DataType> = {
  unknown: VOID,
  number: { kind: "long" },
  boolean: { kind: "boolean" },
  string: AS_TEXT.type,
};

export const isListed = (paths: string[], name: string) =>
  paths.some((path) => spells(path, quotedSteps(name) ?? name.split(".")));

/** Notes for values that fit their column's spelling, but that a reader could take another way. */
async function doubtAbout(session: Session, column: TextColumn, { spellings: [spelling], proven }: Survey) {
  if (spelling?.family === "time" && spelling !== ISO_TIMES) {
    const example = await firstWhere(session, column, hasShortYear("v"));
    return example && `${column.title} has two-digit years, as in ${example}. They are read as ${SHORT_YEAR_RANGE}.`;
  }
  if (proven.get(NUMBERS) !== "," || column.options.decimalSeparator) return undefined;
  const example = await firstWhere(session, column, matches("trim(v)", "-?\\d{1,3}\\.\\d{3}"));
  const remedy = 'If that is wrong, read it as a string with "types" (--type).';
  return example && `${column.title} has decimal commas, so the point of ${example} separates thousands. ${remedy}`;
}

/** `file` is every column of the dataset, for the clues that they give. */
export async function readSurveyed(
  context: TypingContext,
  name: string,
  { column, found }: Surveyed,
  file: Surveyed[],
) {
  if (!found) return emptyReading(column.declared ?? column.wanted ?? EMPTY_COLUMN_TYPES[column.holds]);
  const exact = await readEventForm(context.session, column);
  if (exact) return exact;
  const { spelling, note } = chooseSpelling(column, found, file);
  const isIgnored = isListed(context.ignore, name);
  if (found.ambiguity && !spelling && (!isIgnored || column.declared)) throw ambiguous(column, found);
  const reading = await readColumn(context.session, column, spelling);
  if (reading === AS_TEXT) return reading;
  for (const text of [note, await doubtAbout(context.session, column, found)]) if (text) context.notice(text);
  return reading;
}

export async function readLeaves(context: TypingContext, { table, renamed }: TextSide, wantedFor: Wanted) {
  const surveyed = [];
  for (const { shape, path, steps, values } of textLeaves(table)) {
    const name = sharedPath(renamed, steps);
    const { type, isMoney } = wantedFor(name) ?? {};
    const column: TextColumn = {
      path,
      title: `The column "${path}" of ${table.name}`,
      values: isMoney ? `(SELECT pos, ${withoutCurrency("v")} AS v FROM ${values})` : values,
      rows: table.rows,
      holds: shape.holds,
      isKey: isListed(context.keys, name),
      declared: declaredType(table.options, path, steps),
      wanted: shape.suggested ?? type,
      options: table.options,
      delimiter: table.delimiter,
      isBesideDecimalCommas: table.isBesideDecimalCommas,
    };
    surveyed.push({ name, shape, isMoney, column, found: await survey(context.session, column) });
  }
  const leaves: TypedLeaf[] = [];
  for (const { isMoney, ...leaf } of surveyed) {
    const { type, parse } = await readSurveyed(context, leaf.name, leaf, surveyed);
    const { holds, declared, wanted } = leaf.column;
    const stripsCurrency = isMoney && type.kind !== "string";
    const reading = { type, parse: stripsCurrency ? (text: string) => parse(withoutCurrency(text)) : parse };
    // Whole numbers on the other side don't make a fraction of 4,10 or 3.10.
    const isGiven = wanted && (familyOf(wanted) !== "number" || type === wanted || isMoney);
    leaves.push({ ...leaf, reading, isGuessed: holds === "unknown" && !declared && !isGiven });
  }
  return leaves;
}
