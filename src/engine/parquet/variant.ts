/**
 * Parquet's binary variant encoding as JSON text, written as Spark writes it, with object keys sorted.
 * Equal values give equal text, however they were encoded. DuckDB's own cast writes bare NaN and escaped bytes.
 */

import { shortestFloat } from "../../model/partition-values.ts";

const MAX_DEPTH = 500;
const MICROS_PER_SECOND = 1_000_000n;

export type Member = [key: string, json: string];

export function objectJson(members: Member[]): string {
  members.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
  return `{${members.map(([key, json]) => `${JSON.stringify(key)}:${json}`).join(",")}}`;
}

export function decimalJson(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  const fraction = digits.slice(digits.length - scale).replace(/0+$/, "");
  return `${unscaled < 0n ? "-" : ""}${digits.slice(0, digits.length - scale)}${fraction && `.${fraction}`}`;
}

export function doubleJson(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  const text = String(value);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

export const floatJson = (value: number): string => doubleJson(shortestFloat(value));

export function dateJson(days: number): string {
  return `"${new Date(days * 86_400_000).toISOString().split("T")[0]}"`;
}

function clockText(ticks: bigint, ticksPerSecond: bigint): [date: string, time: string] {
  const within = ((ticks % ticksPerSecond) + ticksPerSecond) % ticksPerSecond;
  const [date = "", time = ""] = new Date(Number((ticks - within) / ticksPerSecond) * 1000).toISOString().split("T");
  return [date, time.slice(0, 8) + decimalJson(within, String(ticksPerSecond).length - 1).slice(1)];
}

export function timestampJson(ticks: bigint, isUtc: boolean, ticksPerSecond = MICROS_PER_SECOND): string {
  return `"${clockText(ticks, ticksPerSecond).join(" ")}${isUtc ? "+00:00" : ""}"`;
}

export function timeJson(micros: bigint): string {
  return `"${clockText(micros, MICROS_PER_SECOND)[1]}"`;
}

function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (length < 0 || start + length > bytes.length) throw new RangeError("a variant value is cut short");
  return bytes.subarray(start, start + length);
}

function primitiveJson(typeId: number, data: Buffer): string {
  switch (typeId) {
    case 0:
      return "null";
    case 1:
      return "true";
    case 2:
      return "false";
    case 3:
    case 4:
    case 5:
      return String(data.readIntLE(0, 2 ** (typeId - 3)));
    case 6:
      return String(data.readBigInt64LE());
    case 7:
      return doubleJson(data.readDoubleLE());
    case 8:
      return decimalJson(BigInt(data.readInt32LE(1)), data.readUInt8());
    case 9:
      return decimalJson(data.readBigInt64LE(1), data.readUInt8());
    case 10:
      return decimalJson((data.readBigInt64LE(9) << 64n) + data.readBigUInt64LE(1), data.readUInt8());
    case 11:
      return dateJson(data.readInt32LE());
    case 12:
    case 13:
      return timestampJson(data.readBigInt64LE(), typeId === 12);
    case 14:
      return floatJson(data.readFloatLE());
    case 15:
      return `"${slice(data, 4, data.readUInt32LE()).toString("base64")}"`;
    case 16:
      return JSON.stringify(slice(data, 4, data.readUInt32LE()).toString());
    case 17:
      return timeJson(data.readBigInt64LE());
    case 18:
    case 19:
      return timestampJson(data.readBigInt64LE(), typeId === 18, 1_000_000_000n);
    case 20:
      return `"${slice(data, 0, 16)
        .toString("hex")
        .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}"`;
    default:
      throw new RangeError(`a variant value has the unknown type ${typeId}`);
  }
}

function keyAt(metadata: Buffer, id: number): string {
  const width = (metadata.readUInt8() >> 6) + 1;
  const count = metadata.readUIntLE(1, width);
  if (id >= count) throw new RangeError("a variant object names a key that its dictionary lacks");
  const offsetAt = (index: number): number => metadata.readUIntLE(1 + width * (index + 1), width);
  return slice(metadata, 1 + width * (count + 2) + offsetAt(id), offsetAt(id + 1) - offsetAt(id)).toString();
}

/** The items of an array, or the members of an object, whose header has `idWidth` bytes for each key. */
function childrenOf(metadata: Buffer, value: Buffer, isLarge: boolean, idWidth: number, depth: number): Member[] {
  const offsetWidth = ((value.readUInt8() >> 2) & 3) + 1;
  const ids = isLarge ? 5 : 2;
  const count = value.readUIntLE(1, ids - 1);
  const offsets = ids + count * idWidth;
  const data = offsets + (count + 1) * offsetWidth;
  slice(value, 0, data);
  return Array.from({ length: count }, (_, index) => [
    idWidth > 0 ? keyAt(metadata, value.readUIntLE(ids + index * idWidth, idWidth)) : "",
    variantJson(
      metadata,
      value.subarray(data + value.readUIntLE(offsets + index * offsetWidth, offsetWidth)),
      depth + 1,
    ),
  ]);
}

export function membersOf(metadata: Buffer, object: Buffer, depth = 0): Member[] {
  const first = object.readUInt8();
  if ((first & 3) !== 2) throw new RangeError("a partly shredded variant is not an object");
  return childrenOf(metadata, object, (first & 0x40) !== 0, ((first >> 4) & 3) + 1, depth);
}

/** Throws a RangeError for a malformed value. */
export function variantJson(metadata: Buffer, value: Buffer, depth = 0): string {
  if (depth > MAX_DEPTH) throw new RangeError(`a variant is nested more than ${MAX_DEPTH} deep`);
  const first = value.readUInt8();
  switch (first & 3) {
    case 0:
      return primitiveJson(first >> 2, value.subarray(1));
    case 1:
      return JSON.stringify(slice(value, 1, first >> 2).toString());
    case 2:
      return objectJson(membersOf(metadata, value, depth));
    default: {
      const items = childrenOf(metadata, value, (first & 0x10) !== 0, 0, depth);
      return `[${items.map(([, json]) => json).join(",")}]`;
    }
  }
}
