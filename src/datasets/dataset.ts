/** How users name a dataset, and say how its text is to be read. */

import Type, { type Static } from "typebox";
import { Named } from "../foundation/schemas.ts";

const STORED_FORMATS = ["delta", "parquet", "csv", "jsonl", "xlsx"] as const;

export type DatasetFormat = (typeof STORED_FORMATS)[number] | "postgres";

const readOptions = {
  format: Type.Optional(Type.Enum(STORED_FORMATS, { description: "Found from the location when absent." })),
  encoding: Type.Optional(
    Type.String({ description: "Of text files that are not UTF-8, such as windows-1252 or utf-16." }),
  ),
  delimiter: Type.Optional(Type.String({ minLength: 1, maxLength: 1, description: "Between the cells of a CSV." })),
  headerLine: Type.Optional(
    Type.Integer({ minimum: 1, description: "The line of a CSV that names the columns, counted from 1." }),
  ),
  header: Type.Optional(Type.Boolean({ description: "False for a CSV or a sheet whose first line is a row." })),
  sheet: Type.Optional(Type.String({ minLength: 1, description: "Of an Excel workbook. Default: the first." })),
  decimalSeparator: Type.Optional(Type.Enum([".", ","], { description: "Settles numbers such as 1,234." })),
  dateOrder: Type.Optional(Type.Enum(["DMY", "MDY"], { description: "Settles dates such as 03/04/2026." })),
  timeZone: Type.Optional(
    Type.String({ description: "The zone of times that name none, in text and in Delta partition values." }),
  ),
  nullValues: Type.Optional(
    Type.Array(Type.String(), { maxItems: 50, description: "CSV cells that mean null, besides the empty one." }),
  ),
  trim: Type.Optional(
    Type.Boolean({ description: "Drops the spaces around unquoted CSV cells. When absent, the header decides." }),
  ),
  allowRowSecurity: Type.Optional(
    Type.Boolean({ description: "Reads the rows of a PostgreSQL table that its row-level security shows." }),
  ),
  types: Type.Optional(
    Type.Record(Type.String(), Type.String(), {
      description: "Types of text columns by name, such as string, long, decimal(10,2), date or timestamp.",
    }),
  ),
};

export const ReadOptionsSchema = Type.Object(readOptions, { additionalProperties: false });

export type ReadOptions = Static<typeof ReadOptionsSchema>;

const location = Type.String({
  minLength: 1,
  maxLength: 4096,
  description:
    "A Delta table (path, path@v3, path@2026-03-01T09:00Z); a Parquet, CSV, JSON or Excel file or folder; " +
    "or postgresql://user@host/database?table=schema.name.",
});

export const DatasetSchema = Named(
  "Dataset",
  Type.Union([location, Type.Object({ location, ...readOptions }, { additionalProperties: false })]),
);

export type Dataset = Static<typeof DatasetSchema>;

export type DatasetWithOptions = Exclude<Dataset, string>;

/** A dataset in its long form. Its own read options win over `defaults`. */
export function withReadOptions(dataset: Dataset, defaults: ReadOptions = {}): DatasetWithOptions {
  return { ...defaults, ...(typeof dataset === "string" ? { location: dataset } : dataset) };
}

/** Splits `path@v3` or `path@2026-03-01T09:00Z` into the table and what follows the @. */
export function splitPin(location: string): { table: string; pin?: string } {
  const [, table = location, pin] = /^(.+)@(v\d{1,15}|\d{4}-\d\d-\d\d(?:[T ][\d:.+ Z-]+)?)$/is.exec(location) ?? [];
  return { table, pin };
}

export function isDatabaseLocation(text: string): boolean {
  return /^\s*postgres(ql)?:/i.test(text);
}

/** The dataset's location as it may be shown or logged: with no password. */
export function describeDataset(dataset: Dataset): string {
  const text = withReadOptions(dataset).location;
  if (!isDatabaseLocation(text) && !/^\s*[a-z][a-z0-9+:]*:\/\/[^/@]*:[^/@]*@/i.test(text)) return text;
  // Not through URL: a password with a stray "/" or "#" makes an address that doesn't parse, and it must still be hidden.
  return text.replace(/([?&][a-z]*password=)[^&]*/gi, "$1***").replace(/^([^/]*\/\/[^:/@]*):.*@/s, "$1:***@");
}
