/** The Delta types of a Parquet file's columns. */
import { parquetSchema, type SchemaElement, type SchemaTree } from "hyparquet";
import type { Footer } from "../../engine/parquet/footer.ts";
import type { DataType, Field, PrimitiveKind } from "../../model/data-types.ts";

const PHYSICAL: Record<string, PrimitiveKind> = {
  BOOLEAN: "boolean",
  INT32: "integer",
  INT64: "long",
  INT96: "timestamp",
  FLOAT: "float",
  DOUBLE: "double",
};

/** By logical type, or by the converted type that older writers give instead. */
const ANNOTATED: Record<string, PrimitiveKind> = {
  STRING: "string",
  UTF8: "string",
  ENUM: "string",
  JSON: "string",
  UUID: "string",
  TIME: "string",
  TIME_MILLIS: "string",
  TIME_MICROS: "string",
  INTERVAL: "string",
  DATE: "date",
  TIMESTAMP_MILLIS: "timestamp",
  TIMESTAMP_MICROS: "timestamp",
  FLOAT16: "float",
  NULL: "void",
  GEOMETRY: "geometry",
  GEOGRAPHY: "geography",
  INT_8: "byte",
  INT_16: "short",
  UINT_8: "short",
  UINT_32: "long",
};

function decimal(precision: number, scale: number): DataType {
  if (precision <= 38) return { kind: "decimal", precision, scale };
  return { kind: "void", unsupported: `decimal(${precision},${scale})` };
}

function primitiveOf({
  type,
  logical_type: logical,
  converted_type,
  precision = 38,
  scale = 0,
}: SchemaElement): DataType {
  if (logical?.type === "TIMESTAMP" && logical.unit === "NANOS")
    return { kind: logical.isAdjustedToUTC ? "timestamp_nanos" : "timestamp_nanos_ntz" };
  if (logical?.type === "TIMESTAMP") return { kind: logical.isAdjustedToUTC ? "timestamp" : "timestamp_ntz" };
  if (logical?.type === "DECIMAL") return decimal(logical.precision, logical.scale);
  const annotation =
    logical?.type === "INTEGER"
      ? `${logical.isSigned ? "" : "U"}INT_${logical.bitWidth}`
      : (logical?.type ?? converted_type);
  if (annotation === "DECIMAL") return decimal(precision, scale);
  if (annotation === "UINT_64") return { kind: "decimal", precision: 20, scale: 0 };
  return { kind: ANNOTATED[annotation ?? ""] ?? PHYSICAL[type ?? ""] ?? "binary" };
}

/** Leaves out whether the node itself repeats. */
function contentOf({ element, children }: SchemaTree): DataType {
  const annotation = element.logical_type?.type ?? element.converted_type;
  const [repeated] = children;
  if (!repeated) return primitiveOf(element);
  if (annotation === "VARIANT") return { kind: "variant" };
  const [first, second] = repeated.children;
  if ((annotation === "MAP" || annotation === "MAP_KEY_VALUE") && first && second) {
    return { kind: "map", key: typeOf(first), value: typeOf(second) };
  }
  if (annotation !== "LIST") return { kind: "struct", fields: children.map(fieldOf) };
  // Parquet's rules for the two-level lists of older writers.
  const isTwoLevel = second || ["array", `${element.name}_tuple`].includes(repeated.element.name);
  return { kind: "array", element: first && !isTwoLevel ? typeOf(first) : contentOf(repeated) };
}

function typeOf(node: SchemaTree): DataType {
  return node.element.repetition_type === "REPEATED" ? { kind: "array", element: contentOf(node) } : contentOf(node);
}

function fieldOf(node: SchemaTree): Field {
  return { name: node.element.name, type: typeOf(node), nullable: true };
}

export function fieldsOfFooter(footer: Footer): Field[] {
  return parquetSchema(footer).children.map(fieldOf);
}
