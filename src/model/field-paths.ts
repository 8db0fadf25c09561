/**
 * Options name nested fields by dotted path, such as `order.items.price`. A path passes through arrays and map
 * values without naming them.
 *
 * A name can hold a dot too, so code compares a field's steps and never its path. Where a column `a.b` stands beside a
 * struct `a` with a field `b`, the path a.b means the column, which is shallower. Backticks tell them apart, as in
 * Spark: `a.b` and `a`.`b`.
 */

import { indexOfColumn, sameName } from "../foundation/names.ts";
import type { DataType, Field } from "./data-types.ts";

export interface NamedType {
  name: string;
  type: DataType;
}

/** The names from a column down to a field within it. */
export type Steps = readonly string[];

/** A field at any depth. Its `name` is the path that means it. */
export interface FieldPath extends NamedType {
  steps: Steps;
}

const STEP = /`((?:[^`]|``)*)`|([^.`]+)/g;
const QUOTED_PATH = new RegExp(`^(?:${STEP.source})(?:\\.(?:${STEP.source}))*$`);

const plainPath = (steps: Steps): string => steps.join(".");
const quotedPath = (steps: Steps): string => steps.map((name) => `\`${name.replaceAll("`", "``")}\``).join(".");

/** Undefined for a path without backticks, whose dots may be part of names. */
export function quotedSteps(path: string): Steps | undefined {
  if (!path.includes("`") || !QUOTED_PATH.test(path)) return undefined;
  return [...path.matchAll(STEP)].map(([, quoted = "", bare]) => bare ?? quoted.replaceAll("``", "`"));
}

function sameSteps(a: Steps | undefined, b: Steps): boolean {
  return a?.length === b.length && a.every((name, index) => sameName(name, b[index] ?? ""));
}

/** Whether a user's path can mean this field. `name` is its path in a schema, where a shallower field may hide it. */
export function spells(path: string, steps: Steps, name = plainPath(steps)): boolean {
  return sameName(path, name) || sameSteps(quotedSteps(path), steps);
}

/** A path that differs for every two fields, in any schema. */
export const pathKey = (steps: Steps): string =>
  steps.some((name) => /[.`]/.test(name)) ? quotedPath(steps) : plainPath(steps);

/** Writes the paths of the fields of one schema. Only a field that shares its plain path with another gets backticks. */
export class PathWriter {
  /** By plain path in lower case, shallowest first. */
  readonly #fields = new Map<string, Steps[]>();

  constructor(all: readonly Steps[]) {
    for (const steps of all.toSorted((a, b) => a.length - b.length)) {
      const sharing = this.#sharing(steps);
      if (!sharing.some((other) => sameSteps(other, steps))) sharing.push(steps);
      this.#fields.set(plainPath(steps).toLowerCase(), sharing);
    }
  }

  /** For a reader who knows the schema, and so that the shallowest field wins. */
  shortest(steps: Steps): string {
    const [winner = steps] = this.#sharing(steps);
    return sameSteps(winner, steps) ? plainPath(steps) : quotedPath(steps);
  }

  /** For a reader who sees one field at a time. */
  exact(steps: Steps): string {
    return this.#sharing(steps).length > 1 ? quotedPath(steps) : plainPath(steps);
  }

  #sharing(steps: Steps): Steps[] {
    return this.#fields.get(plainPath(steps).toLowerCase()) ?? [];
  }
}

/** The fields that are one step further along a path. */
export function fieldsWithin(type: DataType): Field[] {
  if (type.kind === "array") return fieldsWithin(type.element);
  if (type.kind === "map") return fieldsWithin(type.value);
  return type.kind === "struct" ? type.fields : [];
}

/** Every field at any depth, shallow ones first. */
export function allPaths(fields: readonly NamedType[]): FieldPath[] {
  const all = fields.map(({ name, type }) => ({ steps: [name], type }));
  for (const { steps, type } of all) {
    for (const field of fieldsWithin(type)) all.push({ steps: [...steps, field.name], type: field.type });
  }
  const paths = new PathWriter(all.map(({ steps }) => steps));
  return all.map(({ steps, type }) => ({ name: paths.shortest(steps), steps, type }));
}

/** The field that a user's path names. Throws UNKNOWN_COLUMN. */
export function findPath(role: string, path: string, fields: readonly NamedType[]): FieldPath {
  const candidates = allPaths(fields);
  const names = candidates.map(({ name }) => name);
  const isLiteral = names.some((name) => sameName(name, path));
  const quoted = isLiteral ? undefined : candidates.find(({ steps }) => sameSteps(quotedSteps(path), steps));
  return quoted ?? (candidates[indexOfColumn(role, path, names)] as FieldPath);
}
