/** The SQL function that gives a stored variant, shredded or not, as JSON text. */
import {
  ANY,
  DuckDBBlobValue,
  DuckDBDateValue,
  DuckDBDecimalValue,
  DuckDBListValue,
  DuckDBStructValue,
  DuckDBTimestampNanosecondsValue,
  DuckDBTimestampTZNanosecondsValue,
  DuckDBTimestampTZValue,
  DuckDBTimestampValue,
  DuckDBTimeValue,
  type DuckDBType,
  DuckDBTypeId,
  DuckDBUUIDValue,
  type DuckDBValue,
  VARCHAR,
} from "@duckdb/node-api";
import * as variant from "../parquet/variant.ts";
import type { Connection } from "./connection.ts";

export const VARIANT_JSON = "variant_json";

function bytesOf(value: DuckDBValue | undefined): Buffer | undefined {
  if (!(value instanceof DuckDBBlobValue)) return undefined;
  return Buffer.from(value.bytes.buffer, value.bytes.byteOffset, value.bytes.length);
}

function scalarJson(value: DuckDBValue, type: DuckDBType): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "number" && type.typeId === DuckDBTypeId.FLOAT) return variant.floatJson(value);
  if (typeof value === "number" && type.typeId === DuckDBTypeId.DOUBLE) return variant.doubleJson(value);
  if (typeof value !== "object") return String(value);
  if (value instanceof DuckDBDecimalValue) return variant.decimalJson(value.value, value.scale);
  if (value instanceof DuckDBDateValue) return variant.dateJson(value.days);
  if (value instanceof DuckDBTimestampTZValue) return variant.timestampJson(value.micros, true);
  if (value instanceof DuckDBTimestampValue) return variant.timestampJson(value.micros, false);
  if (value instanceof DuckDBTimestampNanosecondsValue) return variant.timestampJson(value.nanos, false, 10n ** 9n);
  if (value instanceof DuckDBTimestampTZNanosecondsValue) return variant.timestampJson(value.nanos, true, 10n ** 9n);
  if (value instanceof DuckDBTimeValue) return variant.timeJson(value.micros);
  if (value instanceof DuckDBUUIDValue) return `"${value}"`;
  if (value instanceof DuckDBBlobValue) return `"${bytesOf(value)?.toString("base64")}"`;
  throw new RangeError(`a variant is shredded as ${type}`);
}

/** Rebuilds a group of `value` and `typed_value`. With both null the value is missing, which gives undefined. */
function groupJson(metadata: Buffer, group: DuckDBValue | undefined, type: DuckDBType): string | undefined {
  if (!(group instanceof DuckDBStructValue) || type.typeId !== DuckDBTypeId.STRUCT) return undefined;
  const residue = bytesOf(group.entries.value);
  const typed = group.entries.typed_value ?? null;
  if (typed === null) return residue && variant.variantJson(metadata, residue);
  const typedType = type.typeForEntry("typed_value");
  if (typed instanceof DuckDBListValue && typedType.typeId === DuckDBTypeId.LIST) {
    return `[${typed.items.map((item) => groupJson(metadata, item, typedType.valueType) ?? "null").join(",")}]`;
  }
  if (!(typed instanceof DuckDBStructValue) || typedType.typeId !== DuckDBTypeId.STRUCT) {
    return scalarJson(typed, typedType);
  }
  const shredded = typedType.entryNames.flatMap((name): variant.Member[] => {
    const json = groupJson(metadata, typed.entries[name], typedType.typeForEntry(name));
    return json === undefined ? [] : [[name, json]];
  });
  return variant.objectJson([...shredded, ...(residue ? variant.membersOf(metadata, residue) : [])]);
}

/** A variant's null is written like SQL's, so the two are one value. */
function storedJson(stored: DuckDBValue, type: DuckDBType): string | null {
  const metadata = stored instanceof DuckDBStructValue ? bytesOf(stored.entries.metadata) : undefined;
  const json = metadata && groupJson(metadata, stored, type);
  return json === undefined || json === "null" ? null : json;
}

export function registerVariantFunction(session: Connection): void {
  session.registerFunction(VARIANT_JSON, ANY, VARCHAR, storedJson);
}
