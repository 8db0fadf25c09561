/** A table's options name its columns, so they are checked against its schema and follow it as it changes. */

import { DeltaCdcError, invalidOptions } from "../foundation/errors.ts";
import { indexOfColumn, sameName, splitNameLists } from "../foundation/names.ts";
import { checkComparators, renameComparatorColumns } from "./comparators/definitions.ts";
import type { Field } from "./data-types.ts";
import { evolve } from "./schema-evolution.ts";
import type { CaptureOptions } from "./table-options.ts";
import type { StoredVersion } from "./table-version.ts";

/** The columns that events carry, in the table's order. */
export function capturedFields(schema: Field[], { keys, columns }: CaptureOptions): Field[] {
  if (!columns) return schema;
  return schema.filter(({ name }) => [...keys, ...columns].some((chosen) => sameName(chosen, name)));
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
  const ignoredKey = resolved.keys.find((key) => resolved.ignore?.includes(key));
  if (ignoredKey !== undefined) {
    throw invalidOptions(
      `The column "${ignoredKey}" is both a key and ignored.`,
      "Take it out of one of the two lists.",
    );
  }
  if (options.columns && capturedFields(schema, resolved).length === 0) {
    throw invalidOptions(
      "No column is captured.",
      "Choose at least one column, or leave `columns` out to capture them all.",
    );
  }
  return resolved;
}

/** Checks only the options in `newNames`. The others are kept unchecked, since they may name dropped columns. */
export function checkNewOptions(schema: Field[], options: CaptureOptions, newNames: string[]): CaptureOptions {
  const fresh = Object.entries(options).filter(([name]) => newNames.includes(name));
  const checked = resolveOptions(schema, { keys: options.keys, ...Object.fromEntries(fresh) });
  // New keys must not be among the columns that were ignored already.
  const ignore = options.ignore?.filter((name) => checked.keys.includes(name));
  resolveOptions(schema, { keys: checked.keys, ignore });
  return { ...options, ...checked };
}

/**
 * Applies a commit's renames to the options. A dropped column stays in `columns` and `ignore`, so that the option
 * applies again if a column of that name is added. It is removed when another column is renamed to its name.
 */
export function followRenames(options: CaptureOptions, newPaths: Map<string, string>, version: number): CaptureOptions {
  const renamed = new Map([...newPaths].map(([old, now]) => [old.toLowerCase(), now]));
  const taken = new Set([...newPaths.values()].map((name) => name.toLowerCase()));
  const follow = (name: string): string | undefined =>
    renamed.get(name.toLowerCase()) ?? (taken.has(name.toLowerCase()) ? undefined : name);
  const followAll = (names: string[]): string[] => names.flatMap((name) => follow(name) ?? []);
  const keys = options.keys.map((key) => {
    const name = renamed.get(key.toLowerCase());
    if (name !== undefined) return name;
    throw new DeltaCdcError({
      code: "KEY_DROPPED",
      message: `The key column "${key}" is not in the table at version ${version}.`,
      remedy: "Give other keys, or none: change the table's keys or resync it with new ones.",
      details: { column: key, version },
    });
  });
  const followed = { ...options, keys };
  if (options.columns) followed.columns = followAll(options.columns);
  if (options.ignore) followed.ignore = followAll(options.ignore);
  if (options.comparators) followed.comparators = renameComparatorColumns(options.comparators, follow);
  return followed;
}

/** Translates the column names in options to another version, or to the table that replaced it. Throws KEY_DROPPED. */
export function carryOptions(options: CaptureOptions, from: StoredVersion, to: StoredVersion): CaptureOptions {
  const matching = from.mark.tableId === to.mark.tableId ? "identity-then-name" : "name";
  return followRenames(options, evolve(from.fields, to.fields, matching).newPaths, to.mark.version);
}

/**
 * Translates options, which users write with the newest column names, to the names of an earlier version. Options that
 * fit only the earlier schema are accepted as they are.
 */
export function optionsAtStart(start: Field[], newest: Field[], options: CaptureOptions): CaptureOptions {
  try {
    const backwards = evolve(newest, start, "identity-then-name");
    return followRenames(resolveOptions(newest, options), backwards.newPaths, 0);
  } catch {
    return resolveOptions(start, options);
  }
}
