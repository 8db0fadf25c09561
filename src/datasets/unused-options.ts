/** Checks the read options against the datasets that they were given for, once both are open. */
import { unknownColumn } from "../foundation/names.ts";
import { containsType, type DataType } from "../model/data-types.ts";
import { allPaths, spells } from "../model/field-paths.ts";
import type { DatasetFormat, ReadOptions } from "./dataset.ts";
import type { ResolvedDataset } from "./resolve.ts";
import type { Family } from "./text/spellings.ts";
import { familyOf } from "./text/text-column.ts";
import type { TypedDataset } from "./typed-dataset.ts";

type Opened = ResolvedDataset & Pick<TypedDataset, "fields">;

const CELLS: DatasetFormat[] = ["csv", "xlsx"];
const TEXT: DatasetFormat[] = [...CELLS, "jsonl", "postgres"];

/** The formats that each option applies to, and the values that it needs to find there. */
const USES: { [Name in keyof ReadOptions]: [formats: DatasetFormat[], family?: Family] } = {
  encoding: [["csv", "jsonl"]],
  delimiter: [["csv"]],
  trim: [["csv"]],
  header: [CELLS],
  headerLine: [CELLS],
  nullValues: [CELLS],
  sheet: [["xlsx"]],
  decimalSeparator: [CELLS, "number"],
  dateOrder: [TEXT, "time"],
  allowRowSecurity: [["postgres"]],
};

const holds = ({ fields }: Opened, family: Family) =>
  fields.some(({ type }) => containsType(type, (inner) => familyOf(inner) === family));

const isTimestamp = ({ kind }: DataType) => kind.startsWith("timestamp");

const pathsOf = (sides: Opened[]) => sides.flatMap(({ fields }) => allPaths(fields));

/** Gives a note for each option that fits nothing. Throws UNKNOWN_COLUMN for a type of a column that neither side has. */
export function unusedReadOptions(sides: Opened[]): string[] {
  const notes = Object.entries(USES).flatMap(([option, [formats, family]]) => {
    const given = sides.filter(({ options }) => options[option as keyof ReadOptions] !== undefined);
    const fitting = given.filter(({ format }) => formats.includes(format));
    if (given.length === 0 || fitting.some((side) => !family || holds(side, family))) return [];
    const reason =
      fitting.length > 0 ? `no text column is read as ${family}s` : `it is for ${formats.join(", ")} datasets`;
    return `The option "${option}" has no effect: ${reason}.`;
  });
  const hasTimes = sides.some(({ fields }) => fields.some(({ type }) => containsType(type, isTimestamp)));
  if (!hasTimes && sides.some(({ options }) => options.timeZone !== undefined)) {
    notes.push('The option "timeZone" has no effect: no column is read as timestamps.');
  }
  const texts = sides.filter(({ format }) => TEXT.includes(format));
  for (const path of new Set(sides.flatMap(({ options }) => Object.keys(options.types ?? {})))) {
    const given = texts.filter(({ options }) => Object.hasOwn(options.types ?? {}, path));
    const isIn = (some: Opened[]) => pathsOf(some).some(({ steps, name }) => spells(path, steps, name));
    if (given.length > 0 && !isIn(sides))
      throw unknownColumn("typed", path, [...new Set(pathsOf(sides).map(({ name }) => name))]);
    if (!isIn(given)) notes.push(`The type given for "${path}" has no effect: no side reads that column from text.`);
  }
  return notes;
}
