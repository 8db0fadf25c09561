/**
 * Parquet's older lists have no wrapper around their elements. Where the element is a struct of one field, DuckDB takes
 * the struct for that wrapper and drops it. This puts it back, by the format's backward-compatibility rules for lists.
 */
import { DuckDBStructType, type DuckDBType, LIST, MAP, STRUCT, DuckDBTypeId as Stored } from "@duckdb/node-api";
import type { SchemaTree } from "hyparquet";
import { duckDb } from "./dialect.ts";

export interface StoredValue {
  sql: string;
  type: DuckDBType;
}

const isRepeated = (node: SchemaTree): boolean => node.element.repetition_type === "REPEATED";

/** The one field of a list's element, where that element is such a struct. */
function loneField(list: SchemaTree): SchemaTree | undefined {
  const [repeated] = list.children;
  const [field, ...others] = repeated?.children ?? [];
  if (!repeated || !isRepeated(repeated) || !field || isRepeated(field) || others.length > 0) return undefined;
  return ["array", `${list.element.name}_tuple`].includes(repeated.element.name) ? field : undefined;
}

function hasLoneField(node: SchemaTree): boolean {
  return loneField(node) !== undefined || node.children.some(hasLoneField);
}

function restoreElement(item: StoredValue, list: SchemaTree): StoredValue {
  const field = loneField(list);
  if (field) {
    const [{ name }, { sql, type }] = [field.element, restoreStructs(item, field)];
    return { sql: duckDb.struct([[name, sql]]), type: STRUCT({ [name]: type }) };
  }
  const [repeated] = list.children;
  const [only, ...others] = repeated?.children ?? [];
  return restoreStructs(item, only && !isRepeated(only) && others.length === 0 ? only : repeated);
}

/** `node` is the value's place in the file's schema. Most values come back as they are. */
export function restoreStructs(value: StoredValue, node: SchemaTree | undefined): StoredValue {
  if (!node || !hasLoneField(node)) return value;
  const { sql, type } = value;
  if (type.typeId === Stored.LIST) {
    const element = (item: string) => restoreElement({ sql: item, type: type.valueType }, node);
    return { sql: duckDb.mapList(sql, (item) => element(item).sql), type: LIST(element("").type) };
  }
  if (type.typeId === Stored.MAP) {
    const entry = (item: string, name: string, stored: DuckDBType, place: number) =>
      restoreStructs({ sql: duckDb.field(item, name), type: stored }, node.children[0]?.children[place]);
    const key = (item: string) => entry(item, "key", type.keyType, 0);
    const mapped = (item: string) => entry(item, "value", type.valueType, 1);
    const entries = duckDb.mapList(`map_entries(${sql})`, (item) =>
      duckDb.struct([
        ["key", key(item).sql],
        ["value", mapped(item).sql],
      ]),
    );
    return { sql: `map_from_entries(${entries})`, type: MAP(key("").type, mapped("").type) };
  }
  if (type.typeId !== Stored.STRUCT) return value;
  const fields = type.entryTypes.map((stored, place) => ({
    name: type.entryNames[place] ?? "",
    ...restoreStructs({ sql: `struct_extract_at(${sql}, ${place + 1})`, type: stored }, node.children[place]),
  }));
  return {
    sql: `CASE WHEN ${sql} IS NOT NULL THEN ${duckDb.struct(fields.map((field) => [field.name, field.sql]))} END`,
    type: new DuckDBStructType(
      type.entryNames,
      fields.map((field) => field.type),
    ),
  };
}
