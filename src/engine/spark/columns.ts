/** How Spark reads a Delta column from Parquet, and brings it into the form that `Dialect` describes. */
import { parquetSchema, type SchemaTree } from "hyparquet";
import { sameName } from "../../foundation/names.ts";
import { containsType, type DataType, type Field, holdsNothing, physicalNameOf } from "../../model/data-types.ts";
import { ABSENT, type FileSet } from "../../model/file-set.ts";
import type { Footer } from "../parquet/footer.ts";
import { quoteName, spark } from "./dialect.ts";
import { unsupported } from "./errors.ts";

type MatchBy = FileSet["matchBy"];

/** Spark fills a column of this name with row numbers, whatever the file holds. */
const ROW_INDEX_COLUMN = "_tmp_metadata_row_index";

const isAbsent = (field: Field): boolean => holdsNothing(field.type) || field.physicalName === ABSENT;

/** A field's name in the schema that Spark reads by. A field that must be null gets a name that no file has. */
export function storedName(field: Field, index: number): string {
  return isAbsent(field) ? `__delta_cdc_absent_${index}` : physicalNameOf(field);
}

/** In Spark's JSON form, which alone can carry field ids. Its reader widens narrower values to these types. */
export function storedType(type: DataType, matchBy: MatchBy): unknown {
  if (holdsNothing(type)) return "boolean";
  switch (type.kind) {
    case "struct":
      return {
        type: "struct",
        fields: type.fields.map((field, index) => ({
          name: storedName(field, index),
          type: storedType(field.type, matchBy),
          nullable: true,
          metadata: matchBy === "id" && !isAbsent(field) ? { "parquet.field.id": field.fieldId } : {},
        })),
      };
    case "array":
      return { type: "array", elementType: storedType(type.element, matchBy), containsNull: true };
    case "map": {
      const [keyType, valueType] = [storedType(type.key, matchBy), storedType(type.value, matchBy)];
      return { type: "map", keyType, valueType, valueContainsNull: true };
    }
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "geometry":
    case "geography":
      return "binary";
    case "interval year to month":
      return "integer";
    case "interval day to second":
      return "long";
    default:
      return type.kind;
  }
}

/** SQL for a value of `storedType` in the engines' common form. */
export function commonValue(stored: string, type: DataType): string {
  // A variant's null is written like SQL's, so the two are one value.
  if (type.kind === "variant") return `nullif(to_json(${stored}), 'null')`;
  if (type.kind === "string") {
    // Spark keeps bytes that are not UTF-8, and replaces them only when it shows them.
    return `CASE WHEN is_valid_utf8(${stored}) THEN ${stored} ELSE decode(CAST(${stored} AS BINARY), 'UTF-8') END`;
  }
  if (type.kind === "map") {
    const entry = (item: string) =>
      spark.struct([
        ["key", commonValue(spark.field(item, "key"), type.key)],
        ["value", commonValue(spark.field(item, "value"), type.value)],
      ]);
    return `sort_array(${spark.mapList(`map_entries(${stored})`, entry)})`;
  }
  if (containsType(type, ({ kind }) => kind === "map" || kind === "variant" || kind === "string")) {
    if (type.kind === "array") return spark.mapList(stored, (item) => commonValue(item, type.element));
    if (type.kind === "struct") {
      const fields = type.fields.map((field, index): [string, string] => [
        field.name,
        commonValue(`(${stored}).${quoteName(storedName(field, index))}`, field.type),
      ]);
      return `CASE WHEN ${stored} IS NOT NULL THEN ${spark.struct(fields)} END`;
    }
  }
  // A cast names fields by position, and drops the zone of timestamps, which is UTC.
  return `CAST(${stored} AS ${spark.typeName(type)})`;
}

export function partitionValue(text: string, type: DataType): string {
  return type.kind === "binary" ? `unhex(${text})` : `CAST(${text} AS ${spark.typeName(type)})`;
}

export function checkFields(fields: Field[]): void {
  const inNanos = fields.find((field) => containsType(field.type, ({ kind }) => kind.startsWith("timestamp_nanos")));
  if (inNanos) throw unsupported(`read the column "${inNanos.name}", which has timestamps in nanoseconds`);
  if (fields.some((field) => sameName(physicalNameOf(field), ROW_INDEX_COLUMN))) {
    throw unsupported(`read a column named ${ROW_INDEX_COLUMN}`);
  }
}

/** The first Parquet type at or below a node that Spark has no reader for. */
function unreadableType({ element, children }: SchemaTree): string | undefined {
  const logical = element.logical_type;
  if (logical?.type === "TIMESTAMP" && logical.unit === "NANOS") return "TIMESTAMP in nanoseconds";
  const name = logical?.type ?? element.converted_type ?? "";
  if (/^(TIME|TIME_.*|UUID|FLOAT16|INTERVAL)$/.test(name)) return name;
  return children.map(unreadableType).find((found) => found !== undefined);
}

export function checkFile(location: string, footer: Footer, fields: Field[], matchBy: MatchBy): void {
  for (const column of parquetSchema(footer).children) {
    const type = unreadableType(column);
    if (type === undefined) continue;
    const { name, field_id: id } = column.element;
    const field = fields.find((one) => (matchBy === "id" ? one.fieldId === id : sameName(physicalNameOf(one), name)));
    if (field) throw unsupported(`read the column "${field.name}" of ${location}, which is stored as ${type}`);
  }
}
