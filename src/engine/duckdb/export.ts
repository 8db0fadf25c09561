/** SQL for values in files that users download. */
import { containsType, type DataType } from "../../model/data-types.ts";
import { unlessInfinite } from "./convert-time.ts";
import { duckDb } from "./dialect.ts";
import { type JsonOptions, jsonValue, plainText } from "./json.ts";

const { field, mapList, struct } = duckDb;

/**
 * Writers can store a map with a repeated key, but DuckDB can't. The entries are sorted, so this keeps the one that a
 * JSON parser keeps of the same map in an event.
 */
const lastOfEachKey = (entries: string): string =>
  `list_filter(${entries}, lambda entry, place: ${field("entry", "key")} IS DISTINCT FROM ${field(`(${entries})[place + 1]`, "key")})`;

/** A value as other Parquet readers expect it: maps as maps, and instants marked as UTC. */
export function nativeValue(sql: string, type: DataType): string {
  if (
    !containsType(
      type,
      ({ kind }) => kind === "map" || kind === "timestamp" || kind === "timestamp_nanos" || kind === "variant",
    )
  )
    return sql;
  switch (type.kind) {
    case "timestamp":
      return unlessInfinite(sql, `make_timestamptz(epoch_us(${sql}))`, "TIMESTAMPTZ");
    case "timestamp_nanos":
      return `CAST(${sql} AS TIMESTAMPTZ_NS)`;
    case "variant":
      return `CAST(${sql} AS JSON)`;
    case "array":
      return mapList(sql, (item) => nativeValue(item, type.element));
    case "map": {
      const entry = (item: string): string =>
        struct([
          ["key", nativeValue(field(item, "key"), type.key)],
          ["value", nativeValue(field(item, "value"), type.value)],
        ]);
      return `map_from_entries(${mapList(lastOfEachKey(sql), entry)})`;
    }
    case "struct": {
      const fields = type.fields.map(({ name, type }): [string, string] => [name, nativeValue(field(sql, name), type)]);
      return `CASE WHEN ${sql} IS NOT NULL THEN ${struct(fields)} END`;
    }
    default:
      return sql;
  }
}

export interface CsvOptions extends JsonOptions {
  /** For a file that programs load. Otherwise text that a spreadsheet would run gets an apostrophe in front. */
  isExact?: boolean;
}

function csvText(sql: string, { isExact }: CsvOptions): string {
  const inert = isExact ? sql : `regexp_replace(${sql}, '^(\\s*[=+\\-@]|[\\t\\r\\n])', '''\\1')`;
  return `'"' || replace(${inert}, '"', '""') || '"'`;
}

function csvCell(sql: string, type: DataType, options: CsvOptions): string {
  switch (type.kind) {
    case "string":
      return csvText(sql, options);
    case "binary":
    case "geometry":
    case "geography":
      return csvText(`to_base64(${sql})`, options);
    case "struct":
    case "array":
    case "map":
    case "variant":
      return csvText(`nullif(${jsonValue(sql, type, options)}, 'null')`, options);
    case "float":
    case "double": {
      const number = `trim(nullif(${jsonValue(sql, type)}, 'null'), '"')`;
      return options.isExact ? number : `replace(${number}, '-Infinity', '''-Infinity')`;
    }
    default:
      return plainText(sql, type, options) ?? `CAST(${sql} AS VARCHAR)`;
  }
}

/** SQL for one CSV record, without its line end. Null is an empty cell, and empty text is `""`. */
export function csvLine(cells: { sql: string; type: DataType }[], options: CsvOptions = {}): string {
  return `concat(${cells.map(({ sql, type }) => csvCell(sql, type, options)).join(", ',', ")})`;
}

/** The header record itself, without its line end. */
export function csvHeader(names: string[], { isExact }: CsvOptions = {}): string {
  const cell = (name: string): string => {
    const inert = isExact ? name : name.replace(/^(\s*[=+\-@]|[\t\r\n])/, "'$1");
    return /^\w+$/.test(inert) ? inert : `"${inert.replaceAll('"', '""')}"`;
  };
  return names.map(cell).join(",");
}
