/** Reads the protocol's "Schema Serialization Format". */

import { excerpt } from "../../foundation/errors.ts";
import { type DataType, type Field, PRIMITIVE_KINDS, type PrimitiveKind } from "../../model/data-types.ts";
import { intervalNamed } from "../../model/intervals.ts";
import { invalidLog, limitExceeded } from "./errors.ts";
import { isObject, type JsonObject, listOf, objectOf, parseJson, textOf } from "./json-shape.ts";
import type { TableMetadata } from "./model.ts";

type ColumnMapping = TableMetadata["columnMapping"];

const MAX_DEPTH = 64;
const MAX_PRECISION = 38;

/** Names outside the protocol, from older releases of Spark and delta-rs. */
const OTHER_NAMES = new Map<string, PrimitiveKind>([
  ["null", "void"],
  ["timestampNtz", "timestamp_ntz"],
]);

function parseNamedType(name: string): DataType {
  // A length, a collation or a coordinate system changes nothing about the stored bytes.
  const bare = name
    .replace(/^(?:(?:var)?char\(\d+\)|string collate \S+)$/, "string")
    .replace(/^(geometry|geography)\(.*\)$/s, "$1");
  const kind =
    PRIMITIVE_KINDS.find((candidate) => candidate === bare) ?? OTHER_NAMES.get(bare) ?? intervalNamed(bare)?.kind;
  if (kind) return { kind };

  const decimal = /^decimal(?:\( *(\d+) *, *(-?\d+) *\))?$/.exec(name);
  const [precision, scale] = [Number(decimal?.[1] ?? 10), Number(decimal?.[2] ?? 0)];
  if (decimal && precision >= 1 && precision <= MAX_PRECISION && scale >= 0 && scale <= precision) {
    return { kind: "decimal", precision, scale };
  }
  return { kind: "void", unsupported: name };
}

function parseType(json: unknown, column: string, mapping: ColumnMapping, depth: number): DataType {
  if (depth > MAX_DEPTH) {
    throw limitExceeded(`The column ${excerpt(column)} is nested more than ${MAX_DEPTH} levels deep.`);
  }
  if (typeof json === "string") return parseNamedType(json);
  const type = objectOf(json, `The type of the column ${excerpt(column)}`);
  const nested = (part: unknown) => parseType(part, column, mapping, depth + 1);
  switch (type.type) {
    case "struct":
      return { kind: "struct", fields: parseFields(type, `${column}.`, mapping, depth + 1) };
    case "array":
      return { kind: "array", element: nested(type.elementType) };
    case "map":
      return { kind: "map", key: nested(type.keyType), value: nested(type.valueType) };
    case "udt":
      // Spark stores a user-defined type, such as an ML vector, as its `sqlType`.
      return nested(type.sqlType);
    default:
      return parseNamedType(textOf(type.type, `The type of the column ${excerpt(column)}`));
  }
}

function mappedIdentity(metadata: unknown, column: string, mapping: ColumnMapping): Partial<Field> {
  if (mapping === "none") return {};
  const entries = isObject(metadata) ? metadata : {};
  const physicalName = textOf(entries["delta.columnMapping.physicalName"], `The physical name of ${excerpt(column)}`);
  const fieldId = entries["delta.columnMapping.id"];
  if (typeof fieldId === "number" && Number.isSafeInteger(fieldId)) return { physicalName, fieldId };
  if (mapping === "id") throw invalidLog(`The column ${excerpt(column)} has no column mapping id.`);
  return { physicalName };
}

function checkUnique(fields: Field[], prefix: string, what: string, identify: (field: Field) => unknown): void {
  const seen = new Set<unknown>();
  for (const field of fields) {
    const identity = identify(field);
    if (seen.has(identity)) throw invalidLog(`The column ${excerpt(prefix + field.name)} has the ${what} of another.`);
    seen.add(identity);
  }
}

function parseFields(struct: JsonObject, prefix: string, mapping: ColumnMapping, depth: number): Field[] {
  const fields = listOf(struct.fields, "A struct's list of fields").map((json): Field => {
    const field = objectOf(json, "A field of the schema");
    const name = textOf(field.name, "The name of a field of the schema");
    return {
      name,
      type: parseType(field.type, prefix + name, mapping, depth),
      nullable: field.nullable !== false,
      ...mappedIdentity(field.metadata, prefix + name, mapping),
    };
  });
  checkUnique(fields, prefix, "name", (field) => field.name.toLowerCase());
  if (mapping !== "none") checkUnique(fields, prefix, "physical name", (field) => field.physicalName);
  if (mapping === "id") checkUnique(fields, prefix, "column mapping id", (field) => field.fieldId);
  return fields;
}

/** Physical names and ids are kept only under column mapping, since they mean nothing without it. */
export function parseSchema(schemaString: string, mapping: ColumnMapping = "none"): Field[] {
  return parseFields(objectOf(parseJson(schemaString), "The table's schema"), "", mapping, 1);
}
