/** Splits a report into levels: the rows, and the items of each array of structs. Each level is compared alike. */

import { invalidOptions } from "../../foundation/errors.ts";
import { commonType, VOID } from "../../model/common-type.ts";
import { ComparatorScope } from "../../model/comparators/scope.ts";
import { type DataType, describeType } from "../../model/data-types.ts";
import { type AlignedField, type Alignment, fieldAt, type Key, resolveKeys, SIDES } from "../alignment.ts";
import type { CompareOptions } from "../compare-options.ts";

/** A field that gets counts of its own. Of a struct, only whether it is null is checked, as its fields follow. */
export type Check = { steps: AlignedField[]; field: AlignedField } & (
  | { kind: "value"; scope: ComparatorScope }
  | { kind: "struct" }
  | { kind: "array"; items: Level }
);

export interface Level {
  /** The array's path. Empty for the rows. */
  path: string;
  /** The columns of each side's relation. An array's items have one, the item itself. */
  columns: AlignedField[];
  keys: Key[];
  collapseIdentical: boolean;
  checks: Check[];
}

type ArrayMatches = Map<AlignedField, NonNullable<CompareOptions["arrays"]>[string]>;

const elementOf = (type: DataType | undefined): DataType => (type?.kind === "array" ? type.element : VOID);

/** Whether each side holds what `test` asks for, or nothing but nulls. */
function holds(field: AlignedField, test: (type: DataType) => boolean): boolean {
  const types = SIDES.map((side) => field.compared[side]).filter((type) => type.kind !== "void");
  return types.length > 0 && types.every(test);
}

const isArrayOfStructs = (field: AlignedField): boolean =>
  field.children.length > 0 &&
  holds(field, (type) => type.kind === "array" && ["struct", "void"].includes(type.element.kind));

/** An array's item, as the only column of its level. */
function itemOf(array: AlignedField): AlignedField {
  const [left, right] = SIDES.map((side) => {
    return { name: array.name, physicalName: "item", type: elementOf(array[side]?.type), nullable: true };
  });
  const compared = { left: elementOf(array.compared.left), right: elementOf(array.compared.right) };
  return {
    ...array,
    path: `${array.path}[]`,
    left,
    right,
    compared,
    common: commonType(compared.left, compared.right),
  };
}

/** The type by which a field's comparator is chosen. */
export function typeOf(field: AlignedField): DataType {
  return field.common ?? field.compared.left;
}

function itemLevel(array: AlignedField, scope: ComparatorScope, matches: ArrayMatches): Level {
  const match = matches.get(array);
  matches.delete(array);
  const item = itemOf(array);
  const keys = resolveKeys(match?.keys ?? [], item.children).map((key) => ({ ...key, steps: [item, ...key.steps] }));
  return {
    path: array.path,
    columns: [item],
    keys,
    collapseIdentical: match?.collapseIdentical ?? false,
    checks: checksOf([item], scope.item(typeOf(item)), keys, matches),
  };
}

function checksOf(steps: AlignedField[], scope: ComparatorScope, keys: Key[], matches: ArrayMatches): Check[] {
  const field = steps.at(-1) as AlignedField;
  if (field.ignored || keys.some((key) => key.field === field)) return [];
  const isComparedWhole = scope.comparatorFor(typeOf(field)) !== undefined;
  if (isArrayOfStructs(field) && (matches.has(field) || !isComparedWhole)) {
    return [{ kind: "array", steps, field, items: itemLevel(field, scope, matches) }];
  }
  if (isComparedWhole || !holds(field, (type) => type.kind === "struct"))
    return [{ kind: "value", steps, field, scope }];
  const inner = field.children.flatMap((child) =>
    checksOf([...steps, child], scope.field(child.name, typeOf(child)), keys, matches),
  );
  return [{ kind: "struct", steps, field }, ...inner];
}

export function planReport({ fields, keys, comparators }: Alignment, options: CompareOptions): Level {
  const matches: ArrayMatches = new Map(
    Object.entries(options.arrays ?? {}).map(([path, match]) => [fieldAt("array", path, fields), match]),
  );
  if (keys.length === 0 && matches.size > 0) {
    throw invalidOptions(
      "Arrays are matched within paired records, and only keys can pair them.",
      "Name the key columns.",
    );
  }
  const root = new ComparatorScope(comparators);
  // Without keys, paired records are equal as a whole, so no field can differ.
  const checks = (keys.length === 0 ? [] : fields).flatMap((field) =>
    checksOf([field], root.field(field.name, typeOf(field)), keys, matches),
  );
  const unused = [...matches.keys()].find((field) => !field.ignored);
  if (unused) {
    throw invalidOptions(
      `"${unused.path}", of type ${describeType(typeOf(unused))}, is not an array of structs that the report can look into.`,
      "Remove it from arrays. Maps, arrays of arrays and values with a comparator of your own are compared whole.",
    );
  }
  return { path: "", columns: fields, keys, collapseIdentical: options.collapseIdentical ?? false, checks };
}
