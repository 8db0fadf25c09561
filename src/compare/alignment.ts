/** Lines up the fields of two datasets under the user's options, and refuses options that don't suit them. */

import { DeltaCdcError, invalidOptions } from "../foundation/errors.ts";
import { splitNameLists, unknownColumn } from "../foundation/names.ts";
import { commonType, pairFields, VOID } from "../model/common-type.ts";
import { type ComparatorOptions, checkComparators } from "../model/comparators/definitions.ts";
import { type DataType, describeType, type Field } from "../model/data-types.ts";
import { allPaths, fieldsWithin, findPath, PathWriter, pathKey, type Steps, spells } from "../model/field-paths.ts";
import type { CompareOptions } from "./compare-options.ts";

export type Side = "left" | "right";

export const SIDES: readonly Side[] = ["left", "right"];

export interface AlignedField {
  name: string;
  path: string;
  /** Named by its alias. At every depth, `physicalName` is the name in the side's relation. */
  left: Field | undefined;
  right: Field | undefined;
  ignored: boolean;
  /** Each side's type without its ignored fields; void where the side lacks the field. */
  compared: Record<Side, DataType>;
  /** What both compared types fit in. Undefined when they hold different kinds of values. */
  common: DataType | undefined;
  /** Its nested fields, looking through arrays and map values. */
  children: AlignedField[];
}

export interface Key {
  path: string;
  /** From the outermost struct to the key field itself. */
  steps: AlignedField[];
  field: AlignedField;
  type: DataType;
}

export interface Alignment {
  fields: AlignedField[];
  keys: Key[];
  comparators: ComparatorOptions;
}

/** Applies `change` to the fields of the struct in `type`, looking through arrays and map values. */
function withFields(type: DataType, change: (fields: Field[]) => Field[]): DataType {
  if (type.kind === "array") return { ...type, element: withFields(type.element, change) };
  if (type.kind === "map") return { ...type, value: withFields(type.value, change) };
  return type.kind === "struct" ? { kind: "struct", fields: change(type.fields) } : type;
}

function aliased(side: Side, columns: Field[], aliases: Record<string, string> = {}): Field[] {
  const newNames = new Map(
    Object.entries(aliases).map(([path, name]) => [pathKey(findPath(`${side} alias`, path, columns).steps), name]),
  );
  const rename = (fields: Field[], parent: Steps): Field[] => {
    const renamed = fields.map((field, index) => {
      const steps = [...parent, field.name];
      const type = withFields(field.type, (inner) => rename(inner, steps));
      const physicalName = parent.length === 0 ? `c${index}` : field.name;
      return { name: newNames.get(pathKey(steps)) ?? field.name, type, nullable: true, physicalName };
    });
    const seen = new Set<string>();
    for (const { name } of renamed) {
      if (seen.has(name.toLowerCase())) {
        const message = `The ${side} side has two fields named "${[...parent, name].join(".")}".`;
        throw invalidOptions(message, `Give one of them another name with ${side}Aliases.`);
      }
      seen.add(name.toLowerCase());
    }
    return renamed;
  };
  return rename(columns, []);
}

/** Stands in for the fields of a struct when all are ignored, as engines have no empty struct. */
const NO_FIELDS: Field[] = [{ name: "none", type: VOID, nullable: true }];

type IgnoreRule = (path: string, sides?: Record<Side, Field | undefined>) => boolean;

function align(
  left: readonly Field[],
  right: readonly Field[],
  parent: Steps,
  paths: PathWriter,
  isIgnored: IgnoreRule,
): AlignedField[] {
  return pairFields(left, right).map((pair) => {
    const steps = [...parent, pair.name];
    const path = paths.shortest(steps);
    const types = { left: pair.left?.type ?? VOID, right: pair.right?.type ?? VOID };
    const within = { left: fieldsWithin(types.left), right: fieldsWithin(types.right) };
    const ignored = isIgnored(path, pair);
    // Where a whole struct is absent or always null on one side, its fields are not one-sided by themselves.
    const bothHaveFields = within.left.length > 0 && within.right.length > 0;
    const inner: IgnoreRule = (innerPath, sides) => ignored || isIgnored(innerPath, bothHaveFields ? sides : undefined);
    const children = align(within.left, within.right, steps, paths, inner);
    const pruned = (side: Side) =>
      withFields(types[side], () => {
        const kept = children.filter((child) => child[side] && !child.ignored);
        const fields = kept.map((child) => ({ name: child.name, type: child.compared[side], nullable: true }));
        return fields.length > 0 ? fields : NO_FIELDS;
      });
    const compared = { left: pruned("left"), right: pruned("right") };
    return { ...pair, path, ignored, compared, common: commonType(compared.left, compared.right), children };
  });
}

export function flatten(fields: AlignedField[]): AlignedField[] {
  return fields.flatMap((field) => [field, ...flatten(field.children)]);
}

/** The fields of both sides together, for looking up users' paths. */
function fieldsOfBoth(fields: AlignedField[]): Field[] {
  return fields.map(({ name, left, right, children }) => {
    const types = [left?.type ?? VOID, right?.type ?? VOID];
    const type = types.find((one) => fieldsWithin(one).length > 0) ?? types.find(({ kind }) => kind !== "void") ?? VOID;
    return { name, type: withFields(type, () => fieldsOfBoth(children)), nullable: true };
  });
}

/** The steps to the field that a user's path names. Throws UNKNOWN_COLUMN. */
function stepsTo(role: string, path: string, fields: AlignedField[]): AlignedField[] {
  let candidates = fields;
  return findPath(role, path, fieldsOfBoth(fields)).steps.map((name) => {
    const field = candidates.find((candidate) => candidate.name === name) as AlignedField;
    candidates = field.children;
    return field;
  });
}

export function fieldAt(role: string, path: string, fields: AlignedField[]): AlignedField {
  return stepsTo(role, path, fields).at(-1) as AlignedField;
}

/** Takes `a,b` as two paths, unless a field has that very name. */
export function splitLists(paths: string[] = [], fields: AlignedField[]): string[] {
  return splitNameLists(
    paths,
    flatten(fields).map(({ path }) => path),
  );
}

export function incompatibleTypes(field: AlignedField): DeltaCdcError {
  const deepest = flatten([field]).findLast((inner) => !inner.ignored && !inner.common) ?? field;
  const [left, right] = SIDES.map((side) => describeType(deepest.compared[side]));
  return new DeltaCdcError({
    code: "INCOMPATIBLE_TYPES",
    message: `"${deepest.path}" is of type ${left} on the left and ${right} on the right, which can't be compared.`,
    remedy: 'Ignore the column, or for a text file, give its type in "types" (--type).',
    details: { column: deepest.path },
  });
}

/** `paths` are relative to `fields`, which are a row's or an array item's. */
export function resolveKeys(paths: string[], fields: AlignedField[]): Key[] {
  const keys = paths.map((path) => {
    const steps = stepsTo("key", path, fields);
    const field = steps.at(-1) as AlignedField;
    // An empty text file has no columns at all, and is simply a side with no rows.
    const lacking = SIDES.find((side) => !field[side] && fields.some((other) => other[side]));
    if (lacking) {
      const present = flatten(fields).filter((other) => other[lacking]);
      throw unknownColumn(
        `${lacking} side's key`,
        field.path,
        present.map((other) => other.path),
      );
    }
    if (field.ignored) throw invalidOptions(`The key "${field.path}" is also ignored.`, "Remove it from one list.");
    if (!field.common) throw incompatibleTypes(field);
    const list = steps.slice(0, -1).find((step) => SIDES.some((side) => /array|map/.test(step.compared[side].kind)));
    if (list) {
      const remedy = "Use a field that a row has once. The option arrays gives keys to the items of an array.";
      throw invalidOptions(`The key "${field.path}" is inside "${list.path}", which holds many values.`, remedy);
    }
    return { path: field.path, steps, field, type: field.common };
  });
  return keys.filter((key, index) => keys.findIndex((other) => other.field === key.field) === index);
}

export function alignFields(leftColumns: Field[], rightColumns: Field[], options: CompareOptions): Alignment {
  if (leftColumns.length + rightColumns.length === 0) return { fields: [], keys: [], comparators: {} };
  const left = aliased("left", leftColumns, options.leftAliases);
  const right = aliased("right", rightColumns, options.rightAliases);
  const paths = new PathWriter([...allPaths(left), ...allPaths(right)].map(({ steps }) => steps));
  const everything = align(left, right, [], paths, () => false);
  const listed = new Set(
    splitLists(options.ignore, everything).map((path) => fieldAt("ignored", path, everything).path),
  );
  const isIgnored: IgnoreRule = (path, sides) =>
    listed.has(path) ||
    (options.ignoreLeftOnly === true && sides !== undefined && !sides.right && right.length > 0) ||
    (options.ignoreRightOnly === true && sides !== undefined && !sides.left && left.length > 0);
  const fields = align(left, right, [], paths, isIgnored);
  const keys = resolveKeys(splitLists(options.keys, fields), fields);
  const comparators = checkComparators(options.comparators ?? {}, fieldsOfBoth(fields));
  const compared = Object.keys(comparators.byColumn ?? {});
  const onKey = keys.find(({ steps }) =>
    compared.some((path) =>
      spells(
        path,
        steps.map(({ name }) => name),
      ),
    ),
  );
  if (onKey) throw invalidOptions(`The key "${onKey.path}" has a comparator.`, "Remove it: keys match when equal.");
  return { fields, keys, comparators };
}
