import type { DataType, PrimitiveKind } from "../../model/data-types.ts";
import { type Dialect, sqlName } from "../dialect.ts";
import { anyItem, filterList, mapList } from "./lambdas.ts";

const PRIMITIVE_TYPES: Record<PrimitiveKind, string> = {
  boolean: "BOOLEAN",
  byte: "TINYINT",
  short: "SMALLINT",
  integer: "INTEGER",
  long: "BIGINT",
  float: "FLOAT",
  double: "DOUBLE",
  string: "VARCHAR",
  binary: "BLOB",
  date: "DATE",
  timestamp: "TIMESTAMP",
  timestamp_ntz: "TIMESTAMP",
  timestamp_nanos: "TIMESTAMP_NS",
  timestamp_nanos_ntz: "TIMESTAMP_NS",
  "interval year to month": "INTEGER",
  "interval day to second": "BIGINT",
  variant: "VARCHAR",
  void: "BOOLEAN",
  geometry: "BLOB",
  geography: "BLOB",
};

function identifier(name: string): string {
  return `"${sqlName(name).replaceAll('"', '""')}"`;
}

function text(value: string): string {
  const literal = `'${value.replaceAll("'", "''")}'`;
  // SQL text ends at a NUL character, so it can't be written as itself.
  return value.includes("\0") ? `(${literal.replaceAll("\0", "' || chr(0) || '")})` : literal;
}

function typeName(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "struct":
      // Parquet can't hold a struct with no fields, so one is always null.
      if (type.fields.length === 0) return PRIMITIVE_TYPES.void;
      return `STRUCT(${type.fields.map((field) => `${identifier(field.name)} ${typeName(field.type)}`).join(", ")})`;
    case "array":
      return `${typeName(type.element)}[]`;
    case "map":
      return `STRUCT("key" ${typeName(type.key)}, "value" ${typeName(type.value)})[]`;
    default:
      return PRIMITIVE_TYPES[type.kind];
  }
}

export const duckDb: Dialect = {
  identifier,
  text,
  typeName,
  same: (left, right) => `(${left} IS NOT DISTINCT FROM ${right})`,
  field: (struct, name) => `struct_extract(${struct}, ${text(sqlName(name))})`,
  struct: (fields) => `struct_pack(${fields.map(([name, value]) => `${identifier(name)} := ${value}`).join(", ")})`,
  list: (items) => `[${items.join(", ")}]`,
  mapList,
  filterList,
  copies: (count) => `unnest(generate_series(1, CAST(${count} AS BIGINT)))`,
  // Rows whose hashes differ are different. Sorting them is quicker than DISTINCT, which misses the cache at every row.
  distinct: (relation, columns) => `
    SELECT digest FROM (SELECT hash(${columns}) AS digest FROM ${relation})
    QUALIFY digest IS DISTINCT FROM lag(digest) OVER (ORDER BY digest)`,
  listSize: (list) => `len(${list})`,
  sortList: (list) => `list_sort(${list})`,
  allPairs(left, right, test) {
    const fails = (pair: string): string => `NOT (${test(`struct_extract(${pair}, 1)`, `struct_extract(${pair}, 2)`)})`;
    return `(len(${left}) = len(${right}) AND NOT ${anyItem(`list_zip(${left}, ${right}, true)`, fails)})`;
  },
  numberItems: (list) => `list_transform(${list}, lambda x, i: struct_pack("position" := i - 1, item := x))`,
  explode: (list) => `unnest(${list})`,
  smallest: (value, count) => `min(${value}, ${count})`,
  replaceAll: (value, pattern, replacement) => `regexp_replace(${value}, ${text(pattern)}, ${text(replacement)}, 'g')`,
  epochMicros: (timestamp, zone) => `epoch_us(${zone ? `timezone(${text(zone)}, ${timestamp})` : timestamp})`,
};

/** DuckDB reads every path as a pattern. This gives the pattern that matches only the path. */
export function escapeGlob(path: string): string {
  return path.replace(/[*?[]/g, "[$&]");
}

/** A local path to read from, as a literal. */
export function pathLiteral(path: string): string {
  return text(escapeGlob(path));
}

/** Local Parquet files as a relation. Hive detection is off, since a folder named `id=7` would replace the column `id`. */
export function readParquet(paths: string[]): string {
  return `read_parquet(${duckDb.list(paths.map(pathLiteral))}, hive_partitioning = false)`;
}
