/** Fits a sync's options to one table. The service and a run with no state come to the same options in this way. */
import { isDeepStrictEqual } from "node:util";
import type { Basis } from "../destinations/copy.ts";
import { hasCode } from "../foundation/errors.ts";
import { sameName, splitNameLists } from "../foundation/names.ts";
import { givenOptions } from "../foundation/options.ts";
import { followRenames, resolveOptions } from "../model/capture-options.ts";
import { fieldNamed } from "../model/common-type.ts";
import type { Field } from "../model/data-types.ts";
import { excludedPaths, keepingRenames } from "../model/exclusion.ts";
import { CAPTURE_OPTIONS, type CaptureOptions } from "../model/table-options.ts";
import { entryFits, type Member } from "./members.ts";
import type { Sync } from "./spec.ts";

/** How the table was captured at an earlier version. */
export interface Earlier extends Basis {
  isSameTable: boolean;
}

export const givenTo = ({ options }: Member): Partial<CaptureOptions> => givenOptions(CAPTURE_OPTIONS, options);

/** The earlier options under the names that their columns have in `fields`. Keys that are gone leave none. */
export function carried(earlier: Earlier, fields: Field[], options = earlier.options): CaptureOptions {
  const matching = earlier.isSameTable ? "identity-then-name" : "name";
  try {
    return followRenames(options, { from: earlier.fields, to: fields, matching }, 0);
  } catch (error) {
    if (!hasCode(error, "KEY_DROPPED")) throw error;
    return carried(earlier, fields, { ...options, keys: [] });
  }
}

/**
 * An option that is given as it was before follows the renames of its columns, and so does every exclusion.
 * `primaryKey` asks the table's catalog. Throws UNKNOWN_COLUMN for a name that was given for this table alone.
 */
export async function fitOptions(
  member: Member,
  fields: Field[],
  earlier: Earlier | undefined,
  primaryKey: () => Promise<string[] | undefined> | undefined,
): Promise<CaptureOptions> {
  const given = givenTo(member);
  const followed = earlier && carried(earlier, fields);
  const names = fields.map(({ name }) => name);
  const has = (name: string) => names.some((one) => sameName(one, name));
  const kept = <Name extends keyof CaptureOptions>(name: Name) =>
    earlier?.given && isDeepStrictEqual(earlier.given[name], given[name]) ? followed?.[name] : undefined;
  const exclude = given.exclude && keepingRenames(given.exclude, followed?.exclude);

  function columnsFor(name: "columns" | "ignore"): string[] | undefined {
    const [wanted, before] = [given[name], kept(name)];
    if (!wanted || (member.own[name] && !before)) return wanted;
    return [...(before ?? []), ...splitNameLists(wanted, names)].filter(has);
  }

  async function keys(): Promise<string[]> {
    const wanted = given.keys && splitNameLists(given.keys, names);
    const before = kept("keys")?.length ? kept("keys") : undefined;
    if (wanted?.every(has)) return wanted;
    if (wanted && member.own.keys) return before ?? wanted;
    const declared = await primaryKey();
    if (!declared) return (wanted && before) ?? [];
    // The catalog names the columns of the newest version, which `fields` may not be yet.
    if (!declared.every(has)) return before ?? [];
    const keyFields = declared.flatMap((name) => fieldNamed(fields, name) ?? []);
    return excludedPaths(keyFields, exclude).length > 0 ? [] : declared;
  }

  const fitted = {
    ...given,
    keys: await keys(),
    columns: columnsFor("columns"),
    ignore: columnsFor("ignore"),
    exclude,
    comparators: kept("comparators") ?? given.comparators,
  };
  return resolveOptions(fields, { keys: [], ...givenOptions(CAPTURE_OPTIONS, fitted) });
}

/** A name that fits nothing may be meant for a table or column that is yet to come, but is more often mistyped. */
export function unusedNames(sync: Sync, tables: { member: Member; basis?: Basis }[]): string[] {
  const uses = new Map<string, boolean>();
  const note = (text: string, isUsed: boolean) => uses.set(text, isUsed || (uses.get(text) ?? false));
  for (const [entry, value] of Object.entries(sync.tables ?? {})) {
    if (value !== false)
      note(
        `No table fits "${entry}" in "tables".`,
        tables.some(({ member }) => entryFits(entry, member.table)),
      );
  }
  for (const { member, basis } of tables) {
    if (!basis) continue;
    const { keys = [], exclude = [], rename } = member.options;
    if (keys.length > 0) note(`No table has the key ${keys.join(", ")}.`, basis.options.keys.length > 0);
    for (const entry of exclude) {
      const entries = keepingRenames([entry], basis.options.exclude).flatMap((one) => splitNameLists([one], []));
      note(`No column fits "${entry}" in "exclude".`, excludedPaths(basis.fields, [entry, ...entries]).length > 0);
    }
    for (const name of Object.keys(Object(rename))) {
      note(`No column fits "${name}" in "rename".`, fieldNamed(basis.fields, name) !== undefined);
    }
  }
  return [...uses].flatMap(([text, isUsed]) => (isUsed ? [] : text));
}
