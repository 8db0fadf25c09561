/** Works out, from the two sides' fields, what a reconciliation matches on, orders by and compares. */

import { invalidOptions } from "../../foundation/errors.ts";
import { unknownColumn } from "../../foundation/names.ts";
import { ANY_NUMBER, commonType, exactDigits, STRING, VOID } from "../../model/common-type.ts";
import type { ComparatorOptions } from "../../model/comparators/definitions.ts";
import { type DataType, describeType } from "../../model/data-types.ts";
import {
  type AlignedField,
  type Alignment,
  fieldAt,
  flatten,
  incompatibleTypes,
  type Key,
  resolveKeys,
  SIDES,
  splitLists,
} from "../alignment.ts";
import type { SettledPair, Window } from "./pairs.ts";

export const SIDE_NAMES = { left: "source", right: "sink" };

/** The source is the left side. */
export interface ReconciliationPlan {
  keys: Key[];
  /** Its type is a timestamp or a number, whatever the sides hold. */
  updatedAt: Key | undefined;
  window: Window;
  /** Undefined unless columns are compared. */
  compared: AlignedField[] | undefined;
  /** The source's columns that a repair row carries besides the keys. */
  carried: AlignedField[];
  comparators: ComparatorOptions;
}

const TIMESTAMP: DataType = { kind: "timestamp" };

export const isTime = ({ kind }: DataType): boolean => kind.startsWith("timestamp");

/** Throws unless each side that has any columns has this one. */
function fieldOnBothSides(role: string, path: string, fields: AlignedField[]): AlignedField {
  const field = fieldAt(role, path, fields);
  const lacking = SIDES.find((side) => !field[side] && fields.some((other) => other[side]));
  if (!lacking) return field;
  const present = flatten(fields).flatMap((other) => (other[lacking] ? other.path : []));
  throw unknownColumn(`${SIDE_NAMES[lacking]}'s ${role}`, field.path, present);
}

/** A whole number that a copy holds as text is matched by its digits, so 7 is "7" and not "007". */
function keyOf(path: string, fields: AlignedField[]): string {
  const field = fieldOnBothSides("key", path, fields);
  const types = SIDES.map((side) => field.compared[side]);
  if (types.some(({ kind }) => kind === "string") && types.some((type) => exactDigits(type)?.scale === 0)) {
    field.common = STRING;
  }
  return path;
}

function updatedTypeOf(field: AlignedField): DataType {
  const [left = VOID, right = VOID] = SIDES.map((side): DataType => {
    const type = field[side]?.type ?? VOID;
    return type.kind === "string" ? TIMESTAMP : type.kind === "date" ? { kind: "timestamp_ntz" } : type;
  });
  const type = commonType(left, right);
  if (type === ANY_NUMBER) return { kind: "double" };
  if (type?.kind === "void") return TIMESTAMP;
  if (type && (isTime(type) || exactDigits(type) || type.kind === "double" || type.kind === "float")) return type;
  const [source, sink] = SIDES.map((side) => describeType(field[side]?.type ?? VOID));
  throw invalidOptions(
    `The updated-at column "${field.path}" is of type ${source} in the source and ${sink} in the sink.`,
    "Name a column that holds times on both sides, or numbers on both.",
  );
}

function updatedAtOf(path: string, fields: AlignedField[], window: Window): Key {
  const field = fieldOnBothSides("updated-at", path, fields);
  const steps = flatten(fields).filter((step) => flatten([step]).includes(field));
  const holdsMany = (step: AlignedField) => SIDES.some((side) => /array|map/.test(step[side]?.type.kind ?? ""));
  if (steps.some(holdsMany)) {
    throw invalidOptions(`The updated-at column "${field.path}" has many values in a row.`, "Name one that has one.");
  }
  const type = updatedTypeOf(field);
  if (!isTime(type) && (window.fromMs ?? window.toMs) !== undefined) {
    const message = `A window needs times, but the updated-at column "${field.path}" holds numbers.`;
    throw invalidOptions(message, "Leave the window out, or name a column of times.");
  }
  return { path: field.path, steps, field, type };
}

/** `alignment` is made without keys, since a reconciliation lets more types match than a diff does. */
export function planReconciliation(
  { fields, comparators }: Alignment,
  { options, window }: Pick<SettledPair, "options" | "window">,
): ReconciliationPlan {
  const keys = resolveKeys(
    splitLists(options.keys, fields).map((path) => keyOf(path, fields)),
    fields,
  );
  const updatedAt = options.updatedAt === undefined ? undefined : updatedAtOf(options.updatedAt, fields, window);
  const others = fields.filter((field) => !keys.some((key) => key.field === field));
  const compared = options.compareColumns
    ? others.filter((field) => !field.ignored && field !== updatedAt?.field)
    : undefined;
  const clashing = compared?.find((field) => !field.common);
  if (clashing) throw incompatibleTypes(clashing);
  const carried = others.filter((field) => field.left && (field.right || !field.ignored));
  return { keys, updatedAt, window, compared, carried, comparators };
}
