/** Checks the read options against the datasets that they were given for, once both are open. */
import { unknownColumn } from "../foundation/names.ts";
import { commonType } from "../model/common-type.ts";
import { containsType, type DataType } from "../model/data-types.ts";
import { allPaths, spells } from "../model/field-paths.ts";
import type { DatasetFormat, ReadOptions } from "./dataset.ts";
import type { OpenDataset } from "./typed-dataset.ts";

type Opened = OpenDataset & { options: ReadOptions };

const CELLS: DatasetFormat[] = ["csv", "xlsx"];
const TEXT: DatasetFormat[] = [...CELLS, "jsonl", "postgres"];

const isNumber = (type: DataType) => commonType(type, { kind: "long" }) !== undefined && type.kind !== "void";
const isTimestamp = ({ kind }: DataType) => kind.startsWith("timestamp");

/** The formats that each option applies to, and the type that it needs to find there. */
const USES: { [Name in keyof ReadOptions]: [formats: DatasetFormat[], needs?: (type: DataType) => boolean] } = {
  encoding: [["csv", "jsonl"]],
  delimiter: [["csv"]],
  trim: [["csv"]],
  header: [CELLS],
  headerLine: [CELLS],
  nullValues: [CELLS],
  sheet: [["xlsx"]],
  decimalSeparator: [CELLS, isNumber],
  dateOrder: [TEXT, (type) => type.kind === "date" || isTimestamp(type)],
  timeZone: [[...TEXT, "delta", "parquet"], isTimestamp],
  allowRowSecurity: [["postgres"]],
};

const pathsOf = (sides: Opened[]) => sides.flatMap(({ fields }) => allPaths(fields));

/** Gives a note for each option that fits nothing. Throws UNKNOWN_COLUMN for a type of a column that neither side has. */
export function unusedReadOptions(sides: Opened[]): string[] {
  const notes = Object.entries(USES).flatMap(([option, [formats, needs]]) => {
    const given = sides.filter(({ options }) => options[option as keyof ReadOptions] !== undefined);
    const fitting = given.filter(({ format }) => formats.includes(format));
    const isUsed = fitting.some(({ fields }) => !needs || fields.some(({ type }) => containsType(type, needs)));
    const reason =
      fitting.length > 0 ? "no column has the type that it is for" : `it is for ${formats.join(", ")} datasets`;
    return given.length === 0 || isUsed ? [] : [`The option "${option}" has no effect: ${reason}.`];
  });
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
