/** One of two datasets, with the names by which the comparison knows its fields. */
import { fieldNamed } from "../model/common-type.ts";
import type { Field } from "../model/data-types.ts";
import { quotedSteps, type Steps, spells } from "../model/field-paths.ts";
import type { DatasetContext, ResolvedDataset } from "./resolve.ts";

export interface Side {
  dataset: ResolvedDataset;
  /** The names by which both sides know a field, once aliases are applied. */
  renamed(steps: Steps): Steps;
  /** Gives the other side's columns the names that they have in this side's dataset. */
  ownNames(other: Side, fields: Field[]): Field[];
  /** Whether the comparison can do without a column, if the other side lacks it. */
  isIgnored(column: string): boolean;
}

export function sideOf(dataset: ResolvedDataset, which: "left" | "right", context: DatasetContext): Side {
  const aliases = Object.entries(context.aliases?.[which] ?? {});
  const renamed = (steps: Steps) =>
    steps.map((name, depth) => aliases.find(([path]) => spells(path, steps.slice(0, depth + 1)))?.[1] ?? name);
  const columnAliases = aliases.flatMap(([path, alias]) => {
    const [column = "", inner] = quotedSteps(path) ?? path.split(".");
    return inner === undefined ? [{ name: alias, column }] : [];
  });
  const ownName = ([shared = ""]: Steps) => fieldNamed(columnAliases, shared)?.column ?? shared;
  return {
    dataset,
    renamed,
    ownNames: (other, fields) => fields.map((field) => ({ ...field, name: ownName(other.renamed([field.name])) })),
    isIgnored: (column) => context.ignoreOneSided?.[which] || isListed(context, renamed([column])),
  };
}

export const isListed = ({ ignore = [] }: DatasetContext, steps: Steps) => ignore.some((path) => spells(path, steps));
