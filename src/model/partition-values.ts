/** Writers spell one partition value in many ways. This gives each value the one spelling of `FileScan`. */
import { DeltaCdcError, excerpt } from "../foundation/errors.ts";
import { type DataType, describeType } from "./data-types.ts";
import { parseIntervalLiteral } from "./intervals.ts";
import { normalizeTime } from "./partition-times.ts";

const INTEGER_BITS = { byte: 8, short: 16, integer: 32, long: 64 };
const NUMBER = /^([+-]?)(?=\.?\d)(\d{0,400})(?:\.(\d{0,400}))?(?:e([+-]?\d{1,3}))?$/i;

/** The number times 10 to the `scale`, unless that would drop digits. */
function scaled(text: string, scale: number): bigint | undefined {
  const [, sign, whole, fraction = "", exponent = "0"] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt(`${sign}${whole}${fraction}`);
  const shift = scale + Number(exponent) - fraction.length;
  const factor = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * factor;
  return digits % factor === 0n ? digits / factor : undefined;
}

function integerText(text: string, bits: number): string | undefined {
  const value = scaled(text, 0);
  return value !== undefined && BigInt.asIntN(bits, value) === value ? String(value) : undefined;
}

function decimalText(text: string, precision: number, scale: number): string | undefined {
  const value = scaled(text, scale);
  const digits = String(value).replace("-", "");
  if (value === undefined || digits.length > precision) return undefined;
  const padded = digits.padStart(scale + 1, "0");
  return `${value < 0n ? "-" : ""}${scale === 0 ? padded : `${padded.slice(0, -scale)}.${padded.slice(-scale)}`}`;
}

/** The double with the fewest digits that is the same float. */
export function shortestFloat(value: number): number {
  const float = Math.fround(value);
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(float.toPrecision(digits));
    if (Object.is(Math.fround(candidate), float)) return candidate;
  }
  return float;
}

function floatingText(text: string, kind: "float" | "double"): string | undefined {
  if (/^[+-]?nan$/i.test(text)) return "NaN";
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith("-") ? "-Infinity" : "Infinity";
  if (!NUMBER.test(text)) return undefined;
  const value = kind === "float" ? shortestFloat(Number(text)) : Number(text);
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const plain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7;
  const [digits = "", exponent] = (plain ? String(value) : value.toExponential()).split("e");
  return `${digits.includes(".") ? digits : `${digits}.0`}${plain ? "" : `E${Number(exponent)}`}`;
}

function typedText(text: string, type: DataType, timeZone: string): string | undefined {
  switch (type.kind) {
    case "boolean":
      return /^(true|false)$/i.test(text) ? text.toLowerCase() : undefined;
    case "byte":
    case "short":
    case "integer":
    case "long":
      return integerText(text, INTEGER_BITS[type.kind]);
    case "float":
    case "double":
      return floatingText(text, type.kind);
    case "decimal":
      return decimalText(text, type.precision, type.scale);
    case "date":
      return normalizeTime(text)?.split(" ")[0];
    case "timestamp":
      return normalizeTime(text, timeZone);
    case "timestamp_ntz":
      return normalizeTime(text);
    case "timestamp_nanos":
      return normalizeTime(text, timeZone, 9);
    case "timestamp_nanos_ntz":
      return normalizeTime(text, undefined, 9);
    case "interval year to month":
    case "interval day to second":
      return parseIntervalLiteral(text, type.kind)?.toString();
    default:
      return undefined;
  }
}

/** `timeZone` is the writer's, for timestamps that name none. Throws INVALID_PARTITION_VALUE. */
export function normalizePartitionValue(text: string | null, type: DataType, timeZone = "UTC"): string | null {
  if (text === null || text === "" || type.kind === "void") return null;
  if (type.kind === "string") return text;
  if (type.kind === "binary") return Buffer.from(text).toString("hex");
  // Hive's folder name for null is not a valid value of the remaining types, so it means null.
  if (text === "__HIVE_DEFAULT_PARTITION__") return null;
  const normalized = typedText(text.trim(), type, timeZone);
  if (normalized !== undefined) return normalized;
  throw new DeltaCdcError({
    code: "INVALID_PARTITION_VALUE",
    message: `The log has the partition value ${excerpt(text)}, which is not a value of type ${describeType(type)}.`,
    remedy: "Rewrite that partition with the table's writer.",
    details: { value: excerpt(text) },
  });
}
