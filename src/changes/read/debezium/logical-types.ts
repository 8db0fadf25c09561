/** How each Delta type is declared in a Kafka Connect schema, and SQL that writes its values to match. */
import { duckDb } from "../../../engine/duckdb/dialect.ts";
import { type JsonOptions, jsonValue, plainText } from "../../../engine/duckdb/json.ts";
import type { DataType } from "../../../model/data-types.ts";
import type { Cell } from "../row-images.ts";

/** A schema as Connect's `JsonConverter` writes it. `name` is the logical type, and `field` the name in a struct. */
export interface ConnectSchema {
  type: string;
  fields?: ConnectSchema[];
  optional?: boolean;
  name?: string;
  version?: number;
  parameters?: Record<string, string>;
  field?: string;
}

interface Mapping {
  schema: ConnectSchema;
  /** SQL for the JSON text, or null for null. Without it, values are written as in events. */
  json?(sql: string, options: JsonOptions): string;
}

const logical = (type: string, name: string): ConnectSchema => ({ type, name, version: 1 });
const digits = (sql: string): string => `CAST(${sql} AS VARCHAR)`;

/** Base64 of the unscaled number in two's complement, in the fewest bytes, as Java's `BigInteger.toByteArray` has it. */
function decimalBytes(sql: string): string {
  const hex = `lpad(hex(CAST(replace(${digits(sql)}, '.', '') AS HUGEINT)), 32, '0')`;
  return `'"' || to_base64(unhex(regexp_replace(${hex}, '^(?:00)+([0-7])|^(?:FF)+([89A-F])', '\\1\\2'))) || '"'`;
}

/** Java reads a year outside 0 to 9999 only with a sign and at least four digits. */
function zonedTimestamp(sql: string, type: DataType): string {
  const text = plainText(sql, type);
  const year = `printf('%+05d', year(${sql}))`;
  const expanded = `${year} || regexp_replace(${text}, '^-?\\d+', '')`;
  return `'"' || CASE WHEN year(${sql}) BETWEEN 0 AND 9999 THEN ${text} ELSE ${expanded} END || '"'`;
}

/** Connect reads "NaN", like any string, as 0.0, so null is the nearest. It rounds a huge number to infinity. */
function floatNumber(sql: string, type: DataType, options: JsonOptions): string {
  return `CASE WHEN isinf(${sql}) THEN if(${sql} > 0, '1e999', '-1e999') WHEN NOT isnan(${sql}) THEN ${jsonValue(sql, type, options)} END`;
}

function mappingOf(type: DataType): Mapping {
  switch (type.kind) {
    case "boolean":
      return { schema: { type: "boolean" } };
    case "byte":
    case "short":
      return { schema: { type: "int16" } };
    case "integer":
      return { schema: { type: "int32" } };
    case "long":
      return { schema: { type: "int64" } };
    case "float":
    case "double":
      return { schema: { type: type.kind }, json: (sql, options) => floatNumber(sql, type, options) };
    case "string":
    case "void":
      return { schema: { type: "string" } };
    case "binary":
    case "geometry":
    case "geography":
      return { schema: { type: "bytes" } };
    case "decimal": {
      const parameters = { scale: String(type.scale), "connect.decimal.precision": String(type.precision) };
      return {
        schema: { ...logical("bytes", "org.apache.kafka.connect.data.Decimal"), parameters },
        json: decimalBytes,
      };
    }
    case "date":
      return { schema: logical("int32", "io.debezium.time.Date"), json: (sql) => digits(`${sql} - DATE '1970-01-01'`) };
    case "timestamp":
      return { schema: logical("string", "io.debezium.time.ZonedTimestamp"), json: (sql) => zonedTimestamp(sql, type) };
    case "timestamp_ntz":
      return { schema: logical("int64", "io.debezium.time.MicroTimestamp"), json: (sql) => digits(`epoch_us(${sql})`) };
    case "timestamp_nanos":
      return { schema: logical("string", "io.debezium.time.ZonedTimestamp") };
    case "timestamp_nanos_ntz":
      return { schema: logical("int64", "io.debezium.time.NanoTimestamp"), json: (sql) => digits(`epoch_ns(${sql})`) };
    case "interval year to month":
    case "interval day to second":
      return { schema: { type: "string" } };
    // Debezium's JDBC sink refuses a struct in a row, so nested values go as JSON text, like a `jsonb` column.
    case "struct":
    case "array":
    case "map":
    case "variant":
      return {
        schema: logical("string", "io.debezium.data.Json"),
        json: (sql, options) =>
          `CASE WHEN ${sql} IS NOT NULL THEN ${digits(`to_json(${jsonValue(sql, type, options)})`)} END`,
      };
  }
}

export function connectSchemaOf(type: DataType): ConnectSchema {
  return mappingOf(type).schema;
}

/** SQL for a value's JSON text, in the form that `connectSchemaOf` declares. Never null. */
export function connectValue(sql: string, type: DataType, { unsignedZeros }: JsonOptions): string {
  const { json } = mappingOf(type);
  return json ? `coalesce(${json(sql, { unsignedZeros })}, 'null')` : jsonValue(sql, type);
}

/**
 * NaN and null are different keys, and Connect has only null for both. So the JSON of a key gets a last member that
 * names its columns that are NaN. Connect ignores a member that the schema lacks.
 */
export function withNanNames(keyJson: string, cells: Cell[]): string {
  const floats = cells.filter(({ type }) => type.kind === "float" || type.kind === "double");
  if (floats.length === 0) return keyJson;
  const names = floats.map(({ name, sql }) => `CASE WHEN isnan(${sql}) THEN ${duckDb.text(JSON.stringify(name))} END`);
  return `concat(left(${keyJson}, -1), ',"__nan":[' || nullif(concat_ws(',', ${names}), '') || ']', '}')`;
}
