/** SQL that turns a value as one file stores it into the value that the table's schema describes. */
import { type DuckDBType, STRUCT, DuckDBTypeId as Stored } from "@duckdb/node-api";
import { type DataType, describeType, type Field, holdsNothing } from "../../model/data-types.ts";
import type { FileSet } from "../../model/file-set.ts";
import { sqlName } from "../dialect.ts";
import { findColumn, type StoredColumn } from "../parquet/columns.ts";
import type { LegacyCalendar } from "../parquet/footer.ts";
import { LOSSY_TEXT } from "./byte-functions.ts";
import { convertTime } from "./convert-time.ts";
import { duckDb } from "./dialect.ts";
import { refuse } from "./errors.ts";
import { VARIANT_JSON } from "./variant-function.ts";

export interface FileTraits {
  /** For messages. */
  location: string;
  matchBy: FileSet["matchBy"];
  calendar: LegacyCalendar;
}

/** A column or a part of one, as the file declares it and as DuckDB reads it. */
export interface StoredValue {
  column: StoredColumn;
  type: DuckDBType;
}

const { field: fieldOf, mapList, struct, typeName } = duckDb;

const INTEGERS = [
  Stored.TINYINT,
  Stored.SMALLINT,
  Stored.INTEGER,
  Stored.BIGINT,
  Stored.UTINYINT,
  Stored.USMALLINT,
  Stored.UINTEGER,
  Stored.UBIGINT,
];

/** The stored types that a cast reads without rounding. A value out of range fails the cast. */
const CASTABLE: Partial<Record<DataType["kind"], Stored[]>> = {
  boolean: [Stored.BOOLEAN],
  byte: INTEGERS,
  short: INTEGERS,
  integer: INTEGERS,
  long: INTEGERS,
  decimal: [...INTEGERS, Stored.DECIMAL],
  float: [Stored.FLOAT],
  double: [...INTEGERS, Stored.FLOAT, Stored.DOUBLE],
  // Delta has no type for a time of day or for Parquet's own intervals, so a Parquet dataset gives them as text.
  string: [Stored.VARCHAR, Stored.UUID, Stored.TIME, Stored.TIME_NS, Stored.TIME_TZ, Stored.INTERVAL],
  binary: [Stored.BLOB, Stored.UUID],
  geometry: [Stored.BLOB],
  geography: [Stored.BLOB],
  "interval year to month": [Stored.INTEGER],
  "interval day to second": [Stored.BIGINT],
};

export const nullOf = (type: DataType): string => `CAST(NULL AS ${typeName(type)})`;

/** Whether only some values of the stored type are also values of `type`, as 1.50 is of decimal(9,1) and 1.55 is not. */
function mayRound(stored: DuckDBType, type: DataType): boolean {
  if (stored.typeId === Stored.DECIMAL && type.kind === "decimal") return stored.scale > type.scale;
  return stored.typeId === Stored.DOUBLE && type.kind === "float";
}

function mismatch(stored: StoredValue, type: DataType, path: string, { location }: FileTraits): string {
  const message = `Column "${path}" is ${describeType(type)} in the schema, but ${stored.type} in ${location}.`;
  return refuse("DATA_FILE_MISMATCH", message);
}

function convertPrimitive(sql: string, stored: StoredValue, type: DataType, path: string, traits: FileTraits) {
  const { typeId: id, alias } = stored.type;
  const isInt96 = stored.column.element.type === "INT96";
  const time = convertTime(sql, { ...traits, id, isInt96, path }, type);
  if (time !== undefined || isInt96) return time;
  const target = typeName(type);
  if (id === Stored.BLOB && type.kind === "string") {
    return `CASE WHEN ${sql} IS NOT NULL THEN coalesce(try(decode(${sql})), ${LOSSY_TEXT}(${sql})) END`;
  }
  if (id === Stored.VARCHAR && target === "BLOB") return `encode(${sql})`;
  if (id === Stored.GEOMETRY && target === "BLOB") return `st_aswkb(${sql})`;
  if (mayRound(stored.type, type)) {
    const narrowed = `TRY_CAST(${sql} AS ${target})`;
    const isUnchanged = `TRY_CAST(${narrowed} AS ${stored.type}) IS NOT DISTINCT FROM ${sql}`;
    return `CASE WHEN ${isUnchanged} THEN ${narrowed} ELSE ${mismatch(stored, type, path, traits)} END`;
  }
  if (!CASTABLE[type.kind]?.includes(id)) return undefined;
  return stored.type.toString() === target && !alias ? sql : `CAST(${sql} AS ${target})`;
}

/** The parts of a struct, list or map. DuckDB renames some fields, but keeps their order. */
function partOf({ column }: StoredValue, index: number, type: DuckDBType | undefined): StoredValue | undefined {
  const child = column.children[index];
  return child && type && { column: child, type };
}

function convertStruct(sql: string, stored: StoredValue, fields: Field[], path: string, traits: FileTraits) {
  if (stored.type.typeId !== Stored.STRUCT) return undefined;
  const { entryNames, entryTypes } = stored.type;
  let unchanged = fields.length === entryTypes.length;
  const values = fields.map((field, place): [string, string] => {
    const index = findColumn(field, stored.column.children, traits.matchBy);
    const source = `struct_extract_at(${sql}, ${index + 1})`;
    const part = partOf(stored, index, entryTypes[index]);
    const value = convertValue(source, part, field.type, `${path}.${field.name}`, traits);
    unchanged &&= value === source && index === place && entryNames[index] === sqlName(field.name);
    return [field.name, value];
  });
  return unchanged ? sql : `CASE WHEN ${sql} IS NOT NULL THEN ${struct(values)} END`;
}

function convertNested(sql: string, stored: StoredValue, type: DataType, path: string, traits: FileTraits) {
  const { type: duckType, column } = stored;
  if (type.kind === "variant" && duckType.typeId === Stored.STRUCT) return `${VARIANT_JSON}(${sql})`;
  if (type.kind === "variant" && duckType.typeId === Stored.VARIANT) {
    return `${VARIANT_JSON}(variant_to_parquet_variant(${sql}))`;
  }
  if (type.kind === "array" && duckType.typeId === Stored.LIST && column.shape === "list") {
    let unchanged = false;
    const converted = mapList(sql, (item) => {
      const value = convertValue(item, partOf(stored, 0, duckType.valueType), type.element, path, traits);
      unchanged = value === item;
      return value;
    });
    return unchanged ? sql : converted;
  }
  if (type.kind === "map" && duckType.typeId === Stored.MAP && column.shape === "map") {
    const entry = (item: string): string =>
      struct([
        ["key", convertValue(fieldOf(item, "key"), partOf(stored, 0, duckType.keyType), type.key, path, traits)],
        [
          "value",
          convertValue(fieldOf(item, "value"), partOf(stored, 1, duckType.valueType), type.value, path, traits),
        ],
      ]);
    return `list_sort(${mapList(`map_entries(${sql})`, entry)})`;
  }
  const isStruct = type.kind === "struct" && column.shape === "struct";
  return isStruct ? convertStruct(sql, stored, type.fields, path, traits) : undefined;
}

/** Gives `sql` itself where nothing needs converting. `stored` is undefined where the file lacks the field. */
export function convertValue(
  sql: string,
  stored: StoredValue | undefined,
  type: DataType,
  path: string,
  traits: FileTraits,
): string {
  if (!stored || stored.type.typeId === Stored.SQLNULL || holdsNothing(type)) return nullOf(type);
  if (stored.column.looksLikeWrapper) {
    // DuckDB drops this struct and gives its one field, so it is put back.
    const restored = { column: { ...stored.column, looksLikeWrapper: false }, type: STRUCT({ lone: stored.type }) };
    return convertValue(struct([["lone", sql]]), restored, type, path, traits);
  }
  const value = convertNested(sql, stored, type, path, traits) ?? convertPrimitive(sql, stored, type, path, traits);
  if (value !== undefined) return value;
  // A column that was void when the file was written has a placeholder type there.
  return `CASE WHEN ${sql} IS NULL THEN ${nullOf(type)} ELSE ${mismatch(stored, type, path, traits)} END`;
}
