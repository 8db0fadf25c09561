import { DeltaCdcError, excerpt } from "../foundation/errors.ts";

/** Delta's type system, which also describes every other dataset that is compared. */
export const PRIMITIVE_KINDS = [
  "boolean",
  "byte",
  "short",
  "integer",
  "long",
  "float",
  "double",
  "string",
  "binary",
  "date",
  "timestamp",
  "timestamp_ntz",
  "timestamp_nanos",
  "timestamp_nanos_ntz",
  "interval year to month",
  "interval day to second",
  "variant",
  "void",
  "geometry",
  "geography",
] as const;

export type PrimitiveKind = (typeof PRIMITIVE_KINDS)[number];

export type IntervalKind = Extract<PrimitiveKind, `interval ${string}`>;

export type DataType =
  | {
      kind: PrimitiveKind;
      /** The name of a type that we can't read. Its `kind` is void, and a column that holds it can't be captured. */
      unsupported?: string;
    }
  | { kind: "decimal"; precision: number; scale: number }
  | { kind: "struct"; fields: Field[] }
  | { kind: "array"; element: DataType }
  | { kind: "map"; key: DataType; value: DataType };

export interface Field {
  name: string;
  type: DataType;
  nullable: boolean;
  /** The name in data files and partition values. Set only under column mapping. */
  physicalName?: string;
  /** The column mapping id. Set only under column mapping. */
  fieldId?: number;
}

export function physicalNameOf(field: Field): string {
  return field.physicalName ?? field.name;
}

/** A type as Delta's documentation writes it, such as `decimal(8,3)` or `array<string>`. */
export function describeType(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "struct":
      return `struct<${type.fields.map((field) => `${field.name}:${describeType(field.type)}`).join(",")}>`;
    case "array":
      return `array<${describeType(type.element)}>`;
    case "map":
      return `map<${describeType(type.key)},${describeType(type.value)}>`;
    default:
      return type.unsupported ?? type.kind;
  }
}

/** Whether `test` holds for the type, or for any type nested in it. */
export function containsType(type: DataType, test: (type: DataType) => boolean): boolean {
  if (test(type)) return true;
  if (type.kind === "struct") return type.fields.some((field) => containsType(field.type, test));
  if (type.kind === "array") return containsType(type.element, test);
  return type.kind === "map" && (containsType(type.key, test) || containsType(type.value, test));
}

/** Such a column is null, whatever a file stores for it. */
export const holdsNothing = (type: DataType): boolean =>
  type.kind === "void" || (type.kind === "struct" && type.fields.length === 0);

/** The most arrays and maps that lie inside each other in a type. */
export function listDepth(type: DataType): number {
  if (type.kind === "struct") return type.fields.reduce((most, field) => Math.max(most, listDepth(field.type)), 0);
  if (type.kind === "array") return 1 + listDepth(type.element);
  return type.kind === "map" ? 1 + Math.max(listDepth(type.key), listDepth(type.value)) : 0;
}

export const isReadable = (type: DataType): boolean => !containsType(type, (inner) => "unsupported" in inner);

/** Throws UNSUPPORTED_FEATURE if any of these columns, which are about to be read, holds a type that we don't know. */
export function checkReadable(columns: Field[]): void {
  for (const column of columns) {
    containsType(column.type, (type) => {
      if (!("unsupported" in type) || type.unsupported === undefined) return false;
      throw new DeltaCdcError({
        code: "UNSUPPORTED_FEATURE",
        message: `The column ${excerpt(column.name)} has the type ${excerpt(type.unsupported)}, which is not supported.`,
        remedy:
          "Leave the column out with `columns`, or in a comparison with `ignore`. " +
          "Or cast it to a type that docs/delta-support.md lists.",
        details: { feature: excerpt(type.unsupported).slice(1, -1) },
      });
    });
  }
}
