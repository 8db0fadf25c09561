/** How each column of a mirror is read back from PostgreSQL, and brought to one form with its Delta column. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { plainText } from "../../engine/duckdb/json.ts";
import type { DataType } from "../../model/data-types.ts";
import { identifier } from "./address.ts";
import { holdsMeaning, isJson, postgresType } from "./column-types.ts";
import type { MirrorColumn } from "./layout.ts";
import type { MirrorChoices } from "./options.ts";
import { storedText } from "./row-sql.ts";

/** The output must not depend on how the server or the role is configured. */
export const OUTPUT_SETTINGS = `
  SET LOCAL TimeZone = 'UTC';
  SET LOCAL DateStyle = 'ISO'`;

interface ComparedColumn {
  /** PostgreSQL's SQL for the value. */
  selected: string;
  /** DuckDB's SQL that parses the text of that value, or gives null. */
  parse(text: string): string;
  /** DuckDB's SQL for what the Delta value should parse to. */
  expected(sql: string, choices: MirrorChoices): string;
  parsedType: DataType;
}

const TEXT: DataType = { kind: "string" };

/** Drops the offset, which is always UTC's, and moves BC to where DuckDB reads it. */
const timeText = (text: string) => `regexp_replace(replace(${text}, '+00', ''), '^(\\S+)(.*) BC$', '\\1 (BC)\\2')`;

/** A column of the mirror, with the type that it has in PostgreSQL now. */
export type HeldColumn = MirrorColumn & { heldType: string };

/** `normalJson` gives SQL for the text by which JSON values are compared. */
export function comparedColumn(
  { target, type, heldType }: HeldColumn,
  normalJson: (json: string) => string,
): ComparedColumn {
  const column = `${identifier(target)}::${postgresType(type)}`;
  const cast = (text: string) => `TRY_CAST(${text} AS ${duckDb.typeName(type)})`;
  const plain: ComparedColumn = {
    selected: column,
    parse: cast,
    expected: (sql, choices) => storedText(sql, type, choices) ?? sql,
    parsedType: type,
  };
  const isRespelled = holdsMeaning(postgresType(type), heldType);
  if (isRespelled && heldType === "uuid")
    return { ...plain, expected: (sql) => `CAST(TRY_CAST(${sql} AS UUID) AS VARCHAR)` };
  if (isJson(type) || isRespelled) {
    const expected: ComparedColumn["expected"] = (sql, choices) => normalJson(plain.expected(sql, choices));
    return { ...plain, parse: normalJson, expected, parsedType: TEXT };
  }
  switch (type.kind) {
    case "binary":
    case "geometry":
    case "geography":
      return { ...plain, selected: `encode(${column}, 'hex')`, parse: (text) => `unhex(${text})` };
    case "date":
    case "timestamp":
    case "timestamp_ntz":
      return { ...plain, parse: (text) => cast(timeText(text)) };
    case "timestamp_nanos":
    case "timestamp_nanos_ntz":
      return { ...plain, parse: (text) => text, expected: (sql) => `${plainText(sql, type)}`, parsedType: TEXT };
    case "interval year to month": {
      const months = `(extract(year FROM ${column}) * 12 + extract(month FROM ${column}))::integer`;
      const whole = `${column} = make_interval(months => ${months})`;
      return { ...plain, selected: `CASE WHEN ${whole} THEN ${months}::text WHEN NOT ${whole} THEN 'other' END` };
    }
    case "interval day to second":
      return { ...plain, selected: `round(extract(epoch FROM ${column}) * 1000000)` };
    default:
      return plain;
  }
}
