/** The type under which two columns of different types are compared, with no value rounded into another. */

import { sameName } from "../foundation/names.ts";
import type { DataType, Field } from "./data-types.ts";

const INTEGER_DIGITS: Record<string, number> = { byte: 3, short: 5, integer: 10, long: 19 };
const MAX_DECIMAL_DIGITS = 38;
/** A double tells apart all decimal numbers of this many digits. */
const DOUBLE_DIGITS = 15;

/**
 * Holds numbers of two types when no plain type holds both, such as long and double. `nearest` is the closest double,
 * and `digits` spells out the number when that double stands for a different one. It is recognised by identity.
 */
export const ANY_NUMBER: DataType = {
  kind: "struct",
  fields: [
    { name: "nearest", type: { kind: "double" }, nullable: false },
    { name: "digits", type: { kind: "string" }, nullable: true },
  ],
};

/** The digits of an integer or decimal type. Undefined for any other. */
export function exactDigits(type: DataType): { precision: number; scale: number } | undefined {
  if (type.kind === "decimal") return type;
  const precision = INTEGER_DIGITS[type.kind];
  return precision === undefined ? undefined : { precision, scale: 0 };
}

function commonNumber(left: DataType, right: DataType): DataType | undefined {
  const [a, b] = [exactDigits(left), exactDigits(right)];
  if (a && b) {
    if (left.kind !== "decimal" && right.kind !== "decimal") return a.precision > b.precision ? left : right;
    const scale = Math.max(a.scale, b.scale);
    const precision = Math.max(a.precision - a.scale, b.precision - b.scale) + scale;
    return precision <= MAX_DECIMAL_DIGITS ? { kind: "decimal", precision, scale } : ANY_NUMBER;
  }
  const isNumber = (type: DataType) => exactDigits(type) || type.kind === "float" || type.kind === "double";
  if (!isNumber(left) || !isNumber(right)) return undefined;
  return ((a ?? b)?.precision ?? 0) > DOUBLE_DIGITS ? ANY_NUMBER : { kind: "double" };
}

export function fieldNamed<T extends { name: string }>(fields: readonly T[], name: string): T | undefined {
  return fields.find((field) => field.name === name) ?? fields.find((field) => sameName(field.name, name));
}

export interface FieldPair {
  name: string;
  left: Field | undefined;
  right: Field | undefined;
}

/** Matches fields by name: the left side's in their order and spelling, then those that only the right side has. */
export function pairFields(left: readonly Field[], right: readonly Field[]): FieldPair[] {
  const pairs = left.map((field) => ({ name: field.name, left: field, right: fieldNamed(right, field.name) }));
  const rest = right.filter((field) => !pairs.some((pair) => pair.right === field));
  return [...pairs, ...rest.map((field) => ({ name: field.name, left: undefined, right: field }))];
}

export const STRING: DataType = { kind: "string" };

/** The type of a field that one side lacks, and so holds only nulls there. */
export const VOID: DataType = { kind: "void" };

/** Undefined when the types, or any nested in them, hold different kinds of values, such as text and numbers. */
export function commonType(left: DataType, right: DataType): DataType | undefined {
  if (left.kind === "void") return right;
  if (right.kind === "void") return left;
  if (left.kind === "struct" && right.kind === "struct") {
    const fields: Field[] = [];
    for (const pair of pairFields(left.fields, right.fields)) {
      const type = commonType(pair.left?.type ?? VOID, pair.right?.type ?? VOID);
      if (!type) return undefined;
      fields.push({ name: pair.name, type, nullable: true });
    }
    return { kind: "struct", fields };
  }
  if (left.kind === "array" && right.kind === "array") {
    const element = commonType(left.element, right.element);
    return element && { kind: "array", element };
  }
  if (left.kind === "map" && right.kind === "map") {
    const [key, value] = [commonType(left.key, right.key), commonType(left.value, right.value)];
    return key && value && { kind: "map", key, value };
  }
  if (left.kind === right.kind && left.kind !== "decimal") return left;
  const kinds = [left.kind, right.kind];
  if (kinds.every((kind) => kind === "date" || kind.startsWith("timestamp"))) {
    const isInstant = kinds.includes("timestamp") || kinds.includes("timestamp_nanos");
    if (kinds.some((kind) => kind.includes("nanos")))
      return { kind: isInstant ? "timestamp_nanos" : "timestamp_nanos_ntz" };
    return { kind: isInstant ? "timestamp" : "timestamp_ntz" };
  }
  if (kinds.every((kind) => kind === "binary" || kind === "geometry" || kind === "geography"))
    return { kind: "binary" };
  return commonNumber(left, right);
}
