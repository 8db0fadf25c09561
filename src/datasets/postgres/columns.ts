/** The columns of a PostgreSQL table: how each is selected, and which type its text then has. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { type DataType, describeType, type PrimitiveKind } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { isContainer } from "../json/cells.ts";
import { normalJson, variantShape } from "../json/normal-json.ts";
import { asBytes } from "../text/families.ts";
import { type TextShape, textFunction } from "../text/text-table.ts";
import type { Rewrite } from "../typed-dataset.ts";

/** Each column with its base type: domains are unwrapped, and an array gives the type of its items. */
export const COLUMNS = `
  WITH RECURSIVE unwrapped AS (
    SELECT attnum, attname, attndims, format_type(atttypid, atttypmod) AS declared,
      atttypid AS type_id, atttypmod AS modifier, false AS is_array, 0 AS depth
    FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, attname, attndims, declared, CASE WHEN typtype = 'd' THEN typbasetype ELSE typelem END,
      CASE WHEN typtype = 'd' THEN typtypmod ELSE modifier END, is_array OR typtype <> 'd', depth + 1
    FROM unwrapped JOIN pg_type ON pg_type.oid = type_id
    WHERE typtype = 'd' OR typcategory = 'A'
  )
  SELECT DISTINCT ON (attnum) attname AS name, declared, typname AS type, modifier, is_array,
    attndims AS dimensions, has_column_privilege($1::regclass, attnum, 'SELECT') AS is_readable, $1::regclass::text AS relation
  FROM unwrapped JOIN pg_type ON pg_type.oid = type_id
  ORDER BY attnum, depth DESC`;

export interface Column {
  name: string;
  /** Its type as SQL writes it, and the name of its base type. */
  declared: string;
  type: string;
  modifier: number;
  is_array: boolean;
  /** PostgreSQL does not enforce the declared number, so this is the most that any value has. */
  dimensions: number;
  /** Whether some value has fewer. */
  isRagged?: boolean;
  is_readable: boolean;
  /** Quoted by the server. */
  relation: string;
}

const KINDS = new Map<string, PrimitiveKind>([
  ["bool", "boolean"],
  ["int2", "short"],
  ["int4", "integer"],
  ["int8", "long"],
  ["float4", "float"],
  ["float8", "double"],
]);

function castTo(type: DataType, prepare = (text: string) => text): TextShape {
  return { kind: "typed", type, convert: (text) => `CAST(${prepare(text)} AS ${duckDb.typeName(type)})` };
}

/** Drops the offset, which is always UTC's, and moves BC to where DuckDB reads it. */
const timeText = (text: string) => `regexp_replace(replace(${text}, '+00', ''), '^(\\S+)(.*) BC$', '\\1 (BC)\\2')`;

/** Every other type, such as uuid, an enum or an interval, is its text. */
function nativeShape(session: DuckDbSession, { type, modifier }: Column, other: DataType | undefined): TextShape {
  const kind = KINDS.get(type);
  if (kind) return castTo({ kind });
  switch (type) {
    case "numeric":
      // Its size comes from its values, since even numeric(10,2) may hold NaN.
      return { kind: "text", holds: "number", suggested: declaredDecimal(modifier) };
    case "money":
      return { kind: "text", holds: other?.kind === "string" ? "string" : "number" };
    case "date":
      return castTo({ kind: "date" }, timeText);
    case "timestamp":
      return castTo({ kind: "timestamp_ntz" }, timeText);
    case "timestamptz":
      return castTo({ kind: "timestamp" }, timeText);
    case "bytea":
      return castTo({ kind: "binary" }, asBytes);
    case "json":
    case "jsonb":
      return other?.kind === "string" ? castTo(other) : variantShape(normalJson(session));
    default:
      return { kind: "text", holds: "string" };
  }
}

/** `declared` is the user's type for it, and `other` that of the other side's column. */
export function shapeOf(session: DuckDbSession, column: Column, declared?: DataType, other?: DataType): TextShape {
  const native = nativeShape(session, column, declared ?? other);
  if (!declared || (native.kind === "typed" && describeType(native.type) === describeType(declared))) return native;
  return declared.kind === "variant" ? variantShape(normalJson(session)) : { kind: "text", holds: "string" };
}

function declaredDecimal(modifier: number): DataType | undefined {
  const [precision, scale] = [(modifier - 4) >> 16, (modifier - 4) & 0xffff];
  return modifier >= 4 && precision <= 38 && scale <= precision ? { kind: "decimal", precision, scale } : undefined;
}

/** Whether the column goes as JSON and takes its structure from its values, as no grid of plain values can hold it. */
export function isNested({ name, dimensions, isRagged }: Column, others: readonly NamedType[]): boolean {
  let part = fieldNamed(others, name)?.type;
  for (let depth = 0; depth < dimensions && part?.kind === "array"; depth++) part = part.element;
  return isRagged === true || isContainer(part);
}

export function inArrays(shape: TextShape, depth: number): TextShape {
  return depth > 0 ? { kind: "array", item: inArrays(shape, depth - 1) } : shape;
}

/**
 * As text, char(n) loses its padding. An array goes as JSON, which saves parsing PostgreSQL's own notation. Money goes as
 * a number, unless it is to be compared with text.
 */
export function selected(column: Column, others: readonly NamedType[], declared?: DataType): string {
  const { name, type, is_array, is_readable } = column;
  if (!is_readable) return "NULL";
  const isAmount = type === "money" && (declared ?? fieldNamed(others, name)?.type)?.kind !== "string";
  const value = `${duckDb.identifier(name)}${isAmount ? `::numeric${is_array ? "[]" : ""}` : ""}`;
  if (isNested(column, others)) return `to_json(${value})`;
  return is_array ? `to_json(${value}::text[])` : type === "bpchar" ? `${value}::text` : value;
}

/** From PostgreSQL's usual style, such as `1 year -3 days +04:05:06`, to the ISO 8601 style in which we select it. */
const isoInterval = textFunction("iso_interval", (text) => {
  const style = /^(?=.)(?:(\S+) years? ?)?(?:(\S+) mons? ?)?(?:(\S+) days? ?)?(?:([-+]?)(\d+):(\d\d):([\d.]+))?$/;
  const [isUsual, years, months, days, sign, ...clock] = style.exec(text) ?? [];
  const written = (counts: (string | undefined)[], units: string, sign = "") =>
    counts
      .map((count, at) => (Number(count) ? `${sign}${count?.replace(/^\+|^0(?=\d)/, "")}${units[at]}` : ""))
      .join("");
  const [date, time] = [written([years, months, days], "YMD"), written(clock, "HMS", sign?.replace("+", ""))];
  return isUsual ? `P${date}${time ? `T${time}` : date ? "" : "T0S"}` : text;
});

/** For the types that PostgreSQL exports in another form than we select them in, SQL that gives ours. */
export function fromExport(session: DuckDbSession, { type }: Column, declared?: DataType): Rewrite | undefined {
  if (type === "bpchar") return (text) => `rtrim(${text}, ' ')`;
  if (type === "interval") return isoInterval(session);
  if (type !== "money" || declared?.kind === "string") return undefined;
  // Amounts are written as -$1,234.50 or ($5.00).
  return (text) =>
    `regexp_replace(regexp_replace(${text}, '[\\s\\p{Zs}]*\\p{Sc}[\\s\\p{Zs}]*', ''), '^\\((.*)\\)$', '-\\1')`;
}
