/** SQL that writes values as JSON text. DuckDB's `to_json` would give bare NaN, long floats and escaped bytes. */
import { containsType, type DataType } from "../../model/data-types.ts";
import { sqlName } from "../dialect.ts";
import { duckDb } from "./dialect.ts";
import { isoText, type TimeOptions } from "./time-text.ts";

export interface JsonOptions extends TimeOptions {
  longsAsStrings?: boolean;
  /** Writes -0.0 as 0.0, so that equal values have one text. */
  unsignedZeros?: boolean;
}

const { text, field, filterList, mapList } = duckDb;

const PLAIN_KINDS = ["array", "boolean", "byte", "short", "integer", "string"];

const quoted = (sql: string): string => `'"' || ${sql} || '"'`;

function jsonNumber(sql: string, finite: string, { unsignedZeros }: JsonOptions): string {
  return `CASE ${unsignedZeros ? `WHEN ${sql} = 0 THEN '0.0' ` : ""}WHEN isfinite(${sql}) THEN ${finite} WHEN isnan(${sql}) THEN '"NaN"'
    WHEN ${sql} > 0 THEN '"Infinity"' WHEN ${sql} < 0 THEN '"-Infinity"' END`;
}

/** DuckDB misses the shortest digits when they lie midway between two floats, which happens only above 2^24. */
function shortestFloat(sql: string): string {
  const candidates = mapList("range(9)", (decimals) => `printf('%.' || ${decimals} || 'e', CAST(${sql} AS DOUBLE))`);
  const fitting = filterList(candidates, (digits) => `TRY_CAST(${digits} AS FLOAT) = ${sql}`);
  return `CASE WHEN abs(${sql}) <= 16777216 THEN CAST(${sql} AS VARCHAR)
    ELSE CAST(to_json(CAST(${fitting}[1] AS DOUBLE)) AS VARCHAR) END`;
}

/** `array_to_string` is a macro that repeats its argument, which would double the SQL at each level of nesting. */
function joined(open: string, list: string, item: (sql: string) => string, close: string): string {
  const items = `list_aggregate(${mapList(list, item)}, 'string_agg', ',')`;
  return `CASE WHEN ${list} IS NOT NULL THEN concat('${open}', ${items}, '${close}') END`;
}

/** The text of a value that JSON writes as a string needing no escapes, or undefined for other types. */
export function plainText(sql: string, type: DataType, options?: TimeOptions): string | undefined {
  switch (type.kind) {
    case "decimal":
      // DuckDB leaves out the zero before the point when the type has no room for a whole digit.
      return type.precision === type.scale ? `replace(CAST(${sql} AS VARCHAR), '.', '0.')` : `CAST(${sql} AS VARCHAR)`;
    case "binary":
    case "geometry":
    case "geography":
      return `to_base64(${sql})`;
    default:
      return isoText(sql, type, options);
  }
}

/** The text that output gives for a value that is not nested. */
export const printed = (sql: string, type: DataType) => plainText(sql, type) ?? `CAST(${sql} AS VARCHAR)`;

/** Whether DuckDB's own `to_json`, which takes any depth in one call, writes the type as we do. */
function suitsToJson(type: DataType, { longsAsStrings }: JsonOptions): boolean {
  return !containsType(type, (part) => {
    if (part.kind === "struct")
      return part.fields.length === 0 || part.fields.some(({ name }) => sqlName(name) !== name);
    return !(part.kind === "long" ? !longsAsStrings : PLAIN_KINDS.includes(part.kind));
  });
}

/** Null for null. */
function jsonOrNull(sql: string, type: DataType, options: JsonOptions): string {
  if ((type.kind === "struct" || type.kind === "array") && suitsToJson(type, options)) {
    return `CAST(to_json(${sql}) AS VARCHAR)`;
  }
  const nested = (value: string, valueType: DataType): string => jsonValue(value, valueType, options);
  const plain = plainText(sql, type, options);
  if (plain) return quoted(plain);
  switch (type.kind) {
    case "string":
      return `CAST(to_json(${sql}) AS VARCHAR)`;
    case "long":
      return options.longsAsStrings ? quoted(`CAST(${sql} AS VARCHAR)`) : `CAST(${sql} AS VARCHAR)`;
    case "float":
      return jsonNumber(sql, shortestFloat(sql), options);
    case "double":
      return jsonNumber(sql, `CAST(to_json(${sql}) AS VARCHAR)`, options);
    case "struct": {
      const members = type.fields.map(({ name, type }): [string, string] => [name, nested(field(sql, name), type)]);
      return `CASE WHEN ${sql} IS NOT NULL THEN ${jsonObject(members)} END`;
    }
    case "array":
      return joined("[", sql, (item) => nested(item, type.element), "]");
    case "map": {
      const key = (entry: string): string => nested(field(entry, "key"), type.key);
      const value = (entry: string): string => nested(field(entry, "value"), type.value);
      if (type.key.kind === "string")
        return joined("{", sql, (entry) => `concat(${key(entry)}, ':', ${value(entry)})`, "}");
      return joined("[", sql, (entry) => `concat('{"key":', ${key(entry)}, ',"value":', ${value(entry)}, '}')`, "]");
    }
    default:
      return `CAST(${sql} AS VARCHAR)`;
  }
}

/** Never null. */
export function jsonValue(sql: string, type: DataType, options: JsonOptions = {}): string {
  return `coalesce(${jsonOrNull(sql, type, options)}, 'null')`;
}

/** Members are a name, and SQL for JSON text. */
export function jsonObject(members: [name: string, json: string][]): string {
  if (members.length === 0) return "'{}'";
  const pieces = members.flatMap(([name, json], index) => [text(`${index ? "," : "{"}${JSON.stringify(name)}:`), json]);
  return `concat(${pieces.join(", ")}, '}')`;
}
