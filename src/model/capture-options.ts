/** A table's options name its columns, so they are checked against its schema and follow it as it changes. */

import { DeltaCdcError, invalidOptions } from "../foundation/errors.ts";
import { indexOfColumn, sameName, splitNameLists } from "../foundation/names.ts";
import { checkComparators, renameComparatorColumns } from "./comparators/definitions.ts";
import type { Field } from "./data-types.ts";
import { carryExclusion, keepingRenames, resolveExclusion, withoutExcluded } from "./exclusion.ts";
import { PathWriter, spells } from "./field-paths.ts";
import { evolve, type Matching, type NewPath } from "./schema-evolution.ts";
import type { CaptureOptions } from "./table-options.ts";
import type { StoredVersion } from "./table-version.ts";

/** The columns that events carry, in the table's order. */
export function capturedFields(schema: Field[], { keys, columns, exclude }: CaptureOptions): Field[] {
  const fields = withoutExcluded(schema, exclude);
  return columns ? fields.filter(({ name }) => [...keys, ...columns].some((chosen) => sameName(chosen, name))) : fields;
}

/** The first key of which anything is excluded. */
function excludedKey(schema: Field[], { keys, exclude }: CaptureOptions): string | undefined {
  const kept = withoutExcluded(schema, exclude);
  return schema.find((field) => keys.includes(field.name) && !kept.includes(field))?.name;
}

/** Refuses options that contradict each other. Their names are spelled as in the schema. */
function checkTogether(schema: Field[], options: CaptureOptions): void {
  const ignored = options.keys.find((key) => options.ignore?.includes(key));
  const key = ignored ?? excludedKey(schema, options);
  if (key === undefined) return;
  throw invalidOptions(
    `The column "${key}" is both a key and ${ignored === undefined ? "excluded" : "ignored"}.`,
    "Take it out of one of the two lists.",
  );
}

/** Checks every name, and spells it as the schema does. */
export function resolveOptions(schema: Field[], options: CaptureOptions): CaptureOptions {
  const names = schema.map(({ name }) => name);
  const resolve = (role: string, given: string[]): string[] => [
    ...new Set(splitNameLists(given, names).map((name) => names[indexOfColumn(role, name, names)] ?? name)),
  ];
  const resolved = { ...options, keys: resolve("key", options.keys) };
  if (options.columns) resolved.columns = resolve("chosen", options.columns);
  if (options.ignore) resolved.ignore = resolve("ignored", options.ignore);
  if (options.comparators) resolved.comparators = checkComparators(options.comparators, schema);
  if (options.exclude) resolved.exclude = resolveExclusion(schema, options.exclude);
  checkTogether(schema, resolved);
  if ((options.columns || options.exclude) && capturedFields(schema, resolved).length === 0) {
    throw invalidOptions("No column is captured.", "Leave at least one column, in `columns` and `exclude` together.");
  }
  return resolved;
}

/**
 * Checks only the options in `newNames`. The others are kept unchecked, since they may name dropped columns. `earlier`
 * are the options that these replace.
 */
export function checkNewOptions(
  schema: Field[],
  options: CaptureOptions,
  newNames: string[],
  earlier = options,
): CaptureOptions {
  const fresh = Object.entries(options).filter(([name]) => newNames.includes(name));
  const checked = { ...options, ...resolveOptions(schema, { keys: options.keys, ...Object.fromEntries(fresh) }) };
  if (checked.exclude) checked.exclude = keepingRenames(checked.exclude, earlier.exclude);
  checkTogether(schema, checked);
  return checked;
}

function keyDropped(column: string, version: number, problem: string, remedy: string): DeltaCdcError {
  const message = `The key column "${column}" is ${problem} at version ${version}.`;
  return new DeltaCdcError({ code: "KEY_DROPPED", message, remedy, details: { column, version } });
}

/** Gives the new path of the field that an option's path named, or undefined when another field has taken that path. */
function followPath(path: string, newPaths: NewPath[]): string | undefined {
  const kept = newPaths.find(({ from }) => from && spells(path, from));
  const namesake = newPaths.find(({ to }) => spells(path, to));
  if (!kept && namesake?.from) return undefined;
  const steps = (kept ?? namesake)?.to;
  return steps ? new PathWriter(newPaths.map(({ to }) => to)).exact(steps) : path;
}

/**
 * Applies a commit's renames to the options. A dropped column stays in `columns` and `ignore`, so that the option
 * applies again if a column of that name is added. It is removed when another column is renamed to its name.
 */
export function followRenames(
  options: CaptureOptions,
  { from, to, matching }: { from: Field[]; to: Field[]; matching: Matching },
  version: number,
): CaptureOptions {
  const { newPaths } = evolve(from, to, matching);
  const columns = newPaths.flatMap(({ from, to }) => (from?.length === 1 ? { old: from.join(), now: to.join() } : []));
  const renamed = new Map(columns.map(({ old, now }) => [old.toLowerCase(), now]));
  const taken = new Set(columns.map(({ now }) => now.toLowerCase()));
  const follow = (name: string): string | undefined =>
    renamed.get(name.toLowerCase()) ?? (taken.has(name.toLowerCase()) ? undefined : name);
  const followAll = (names: string[]): string[] => names.flatMap((name) => follow(name) ?? []);
  const keys = options.keys.map((key) => {
    const name = renamed.get(key.toLowerCase());
    if (name !== undefined) return name;
    throw keyDropped(key, version, "not in the table", "Set `keys` to other columns, or to none.");
  });
  const followed = { ...options, keys };
  if (options.columns) followed.columns = followAll(options.columns);
  if (options.ignore) followed.ignore = followAll(options.ignore);
  if (options.comparators) {
    followed.comparators = renameComparatorColumns(options.comparators, (path) => followPath(path, newPaths));
  }
  if (options.exclude) followed.exclude = carryExclusion(options.exclude, from, to, matching);
  const excluded = excludedKey(to, followed);
  if (excluded === undefined) return followed;
  throw keyDropped(excluded, version, "excluded", "Change the table's `exclude`, or give it other keys.");
}

/** How the columns of two versions line up, when the commits between them are not looked at. */
export function matchingBetween(from: StoredVersion, to: StoredVersion): Matching {
  return from.mark.tableId === to.mark.tableId ? "identity-then-name" : "name";
}

/** Translates the column names in options to another version, or to the table that replaced it. Throws KEY_DROPPED. */
export function carryOptions(options: CaptureOptions, from: StoredVersion, to: StoredVersion): CaptureOptions {
  const matching = matchingBetween(from, to);
  return followRenames(options, { from: from.fields, to: to.fields, matching }, to.mark.version);
}

/**
 * Translates options, which users write with the newest column names, to the names of an earlier version. Options that
 * fit only the earlier schema are accepted as they are.
 */
export function optionsAtStart(start: Field[], newest: Field[], options: CaptureOptions): CaptureOptions {
  try {
    const backwards = { from: newest, to: start, matching: "identity-then-name" } as const;
    return followRenames(resolveOptions(newest, options), backwards, 0);
  } catch {
    const exclude = options.exclude && carryExclusion(options.exclude, newest, start);
    return resolveOptions(start, { ...options, ...(exclude && { exclude }) });
  }
}
