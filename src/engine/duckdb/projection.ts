import type { DuckDBType } from "@duckdb/node-api";
import { containsType, type Field } from "../../model/data-types.ts";
import type { FileSet } from "../../model/file-set.ts";
import { findColumn, matchingOf, storedColumnsOf } from "../parquet/columns.ts";
import { legacyCalendarOf } from "../parquet/footer.ts";
import { registerByteFunctions } from "./byte-functions.ts";
import type { Connection } from "./connection.ts";
import { convertValue } from "./convert.ts";
import { readParquet } from "./dialect.ts";
import type { OpenFile } from "./open-file.ts";
import { registerVariantFunction } from "./variant-function.ts";

/** How to read files of one layout. */
export interface Projection {
  /** For FROM. Columns are renamed by position, so that none can hide `file_index` or `file_row_number`. */
  source(files: OpenFile[]): string;
  /** Which of the file's columns holds a field; -1 if none does. */
  columnOf(field: Field): number;
  /** SQL for a field's value, over `source` or over a relation of this name with the same columns. */
  valueOf(field: Field, relation?: string): string;
}

const MAX_KNOWN_LAYOUTS = 1000;
const knownLayouts = new Map<string, DuckDBType[]>();

/** The types as which DuckDB reads a file's columns. Its names for them are no use: it changes empty and repeated ones. */
async function storedTypes(session: Connection, file: OpenFile): Promise<DuckDBType[]> {
  const known = knownLayouts.get(file.layout);
  if (known) return known;
  const types = await session.columnTypes(`FROM ${readParquet([file.path])}`);
  if (knownLayouts.size >= MAX_KNOWN_LAYOUTS) knownLayouts.clear();
  knownLayouts.set(file.layout, types);
  return types;
}

export async function projectionOf(session: Connection, set: FileSet, sample: OpenFile): Promise<Projection> {
  // A column that was not fetched must not pass for one that the file lacks, which is read as null.
  const lacking = sample.excerptFor && set.fields.find(({ name }) => !sample.excerptFor?.has(name));
  if (lacking) throw new Error(`The column "${lacking.name}" of ${sample.scan.location} was not fetched.`);
  registerByteFunctions(session);
  if (set.fields.some((field) => containsType(field.type, ({ kind }) => kind === "variant"))) {
    registerVariantFunction(session);
  }
  const { footer, scan } = sample;
  const types = await storedTypes(session, sample);
  const columns = storedColumnsOf(footer);
  const traits = {
    location: scan.location,
    matchBy: matchingOf(footer, set.matchBy),
    calendar: legacyCalendarOf(footer),
  };
  const columnOf = (field: Field): number => findColumn(field, columns, traits.matchBy);
  return {
    source: (files) =>
      `${readParquet(files.map(({ path }) => path))} stored(${types.map((_, index) => `s${index}`).join(", ")})`,
    columnOf,
    valueOf(field, relation = "stored") {
      const index = columnOf(field);
      const [column, type] = [columns[index], types[index]];
      return convertValue(`${relation}.s${index}`, column && type && { column, type }, field.type, field.name, traits);
    },
  };
}
