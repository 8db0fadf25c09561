/** The options that every copy has, and the names that they give to its columns. */

import Type, { type Static, type TObject } from "typebox";
import { DeltaCdcError } from "../foundation/errors.ts";
import { indexOfColumn, sameName } from "../foundation/names.ts";
import { choice } from "../foundation/options.ts";
import { capturedFields } from "../model/capture-options.ts";
import type { TableRecord } from "../state/table-record.ts";

export const COPY_OPTIONS = {
  naming: choice(
    { keep: "As in the table", snake_case: "In snake case" },
    { title: "Column names", description: "With `snake_case`, the column `OrderID` is called `order_id`." },
  ),
  rename: Type.Record(Type.String(), Type.String({ minLength: 1, maxLength: 1024 }), {
    title: "Renamed columns",
    description: "Gives single columns of the table another name in the copy.",
    default: {},
    maxProperties: 2000,
    "x-rare": true,
  }),
  maxDeletePercent: Type.Integer({
    title: "Most rows that one change may delete, in percent",
    description: "A change that would remove more of the rows waits for approval. 100 turns the guard off.",
    minimum: 0,
    maximum: 100,
    default: 50,
    "x-rare": true,
  }),
};

export type CopyOptions = Static<TObject<typeof COPY_OPTIONS>>;

export type Naming = Pick<CopyOptions, "naming" | "rename">;

/** Underscores that the name has already are kept, so `_id` and `id` stay apart. */
export function snakeCase(name: string): string {
  const words = name.replace(/(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}(?!s\b)\p{Ll})/gu, " ");
  return (
    words
      .toLowerCase()
      .match(/[\p{L}\p{M}\p{N}_]+/gu)
      ?.join("_") ?? name
  );
}

export function nameInCopy(column: string, { naming, rename }: Naming): string {
  const given = Object.entries(rename).find(([name]) => sameName(name, column))?.[1];
  return given ?? (naming === "snake_case" ? snakeCase(column) : column);
}

/** Takes each column with its name in the copy. Throws NAMES_COLLIDE. */
export function checkNamesDiffer(columns: { name: string; target: string }[]): void {
  const owners = new Map<string, string>();
  for (const { name, target } of columns) {
    const other = owners.get(target);
    owners.set(target, name);
    if (other === undefined) continue;
    throw new DeltaCdcError({
      code: "NAMES_COLLIDE",
      message: `The columns "${other}" and "${name}" would both be called "${target}" in the copy.`,
      remedy: "Give one of them another name with `rename`, or leave it out.",
    });
  }
}

/**
 * Checks the names that a request gives against the table as it is now, and gives each column with its name in the copy.
 * `reserved` are names that the copy adds itself.
 */
export function checkNaming(
  options: Naming & { columns: string[] | null },
  table: TableRecord,
  given: string[],
  reserved: string[] = [],
): { name: string; target: string }[] {
  const all = table.source.fields.map(({ name }) => name);
  if (given.includes("rename")) for (const name of Object.keys(options.rename)) indexOfColumn("renamed", name, all);
  const isSelected = (name: string) =>
    !options.columns || [...table.options.keys, ...options.columns].some((one) => sameName(one, name));
  const names = capturedFields(table.source.fields, table.options).flatMap(({ name }) =>
    isSelected(name) ? name : [],
  );
  const named = names.map((name) => ({ name, target: nameInCopy(name, options) }));
  checkNamesDiffer([...named, ...reserved.map((name) => ({ name, target: name }))]);
  return named;
}
