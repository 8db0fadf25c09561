/** A file's columns under its own names and ids, with the wrapper groups of lists and maps looked through. */
import { type ColumnMetaData, parquetSchema, type SchemaElement, type SchemaTree } from "hyparquet";
import { sameName } from "../../foundation/names.ts";
import { type Field, physicalNameOf } from "../../model/data-types.ts";
import type { FileSet } from "../../model/file-set.ts";
import type { Footer } from "./footer.ts";

export interface StoredColumn {
  shape: "leaf" | "struct" | "list" | "map";
  /** Its name and field id, and a leaf's type. */
  element: SchemaElement;
  /** A struct's fields, a list's item, or a map's key and value. */
  children: StoredColumn[];
  /** A struct of one field that is the item of a two-level list. It looks like the wrapper that other lists have. */
  looksLikeWrapper?: boolean;
}

const isRepeated = ({ element }: SchemaTree): boolean => element.repetition_type === "REPEATED";

/** Leaves out whether the node itself repeats. The rules are the format's "backward-compatibility rules". */
function contentOf({ element, children }: SchemaTree): StoredColumn {
  const annotation = element.logical_type?.type ?? element.converted_type;
  const [repeated] = children;
  if (!repeated) return { shape: "leaf", element, children: [] };
  const [first, second] = repeated.children;
  if ((annotation === "MAP" || annotation === "MAP_KEY_VALUE") && isRepeated(repeated) && first && second) {
    return { shape: "map", element, children: [columnOf(first), columnOf(second)] };
  }
  if (annotation !== "LIST") return { shape: "struct", element, children: children.map(columnOf) };
  const isTwoLevel = second || ["array", `${element.name}_tuple`].includes(repeated.element.name);
  if (first && !isTwoLevel) return { shape: "list", element, children: [columnOf(first)] };
  const item = contentOf(repeated);
  return { shape: "list", element, children: [{ ...item, looksLikeWrapper: item.shape === "struct" && !second }] };
}

function columnOf(node: SchemaTree): StoredColumn {
  return isRepeated(node) ? { shape: "list", element: node.element, children: [contentOf(node)] } : contentOf(node);
}

export function storedColumnsOf(footer: Footer): StoredColumn[] {
  return parquetSchema(footer).children.map(columnOf);
}

/** A file with no field ids at all can only be matched by name. */
export function matchingOf(footer: Footer, wanted: FileSet["matchBy"]): FileSet["matchBy"] {
  return footer.schema.some(({ field_id }) => field_id !== undefined) ? wanted : "name";
}

/** Where a field is among a file's columns, or among the fields of one of its structs; -1 if it isn't. */
export function findColumn(field: Field, columns: StoredColumn[], matchBy: FileSet["matchBy"]): number {
  if (matchBy === "id") {
    return field.fieldId === undefined ? -1 : columns.findIndex(({ element }) => element.field_id === field.fieldId);
  }
  const name = physicalNameOf(field);
  const exact = columns.findIndex(({ element }) => element.name === name);
  return exact >= 0 ? exact : columns.findIndex(({ element }) => sameName(element.name, name));
}

const leafCount = ({ shape, children }: StoredColumn): number =>
  shape === "leaf" ? 1 : children.reduce((sum, child) => sum + leafCount(child), 0);

/** For each leaf of the schema, and so for each chunk of a row group, the field that reads it, if any does. */
export function fieldsOfLeaves(footer: Footer, set: Pick<FileSet, "fields" | "matchBy">): (Field | undefined)[] {
  const [columns, matchBy] = [storedColumnsOf(footer), matchingOf(footer, set.matchBy)];
  const fields = new Map(set.fields.map((field) => [findColumn(field, columns, matchBy), field]));
  return columns.flatMap((column, index) => Array.from({ length: leafCount(column) }, () => fields.get(index)));
}

/** For each leaf, how many lists and maps it lies in. At depth 0 it has one value for each row. */
export function depthsOf({ element, children }: SchemaTree, above = 0): number[] {
  const depth = above + Number(element.repetition_type === "REPEATED");
  return children.length === 0 ? [depth] : children.flatMap((child) => depthsOf(child, depth));
}

/** Where a column chunk's first page is. Some writers give 0 for a dictionary that isn't there. */
export function firstPageOffset(chunk: ColumnMetaData): number {
  const dataOffset = Number(chunk.data_page_offset);
  return Math.min(Number(chunk.dictionary_page_offset ?? 0) || dataOffset, dataOffset);
}
