/** The fields that a `SchemaChange` names, by their steps, so that a name with a dot is not taken for a nested field. */
import type { SchemaChange } from "./change-set.ts";
import type { Steps } from "./field-paths.ts";

export interface AlteredFields {
  added: Steps[];
  dropped: Steps[];
  renamed: { from: Steps; to: Steps }[];
  retyped: { steps: Steps; from: string; to: string }[];
}

export function alteredFields(change: SchemaChange | null): AlteredFields {
  const { added = [], dropped = [], renamed = [], retyped = [], schema = [] } = change ?? {};
  // Change sets that an earlier release stored have no `path`, so their schema has to tell.
  const guess = (name: string): Steps => {
    const within = schema.filter((column) => name.startsWith(`${column.name}.`));
    const [parent] = within.toSorted((a, b) => a.name.length - b.name.length);
    if (!parent || schema.some((column) => column.name === name)) return [name];
    return [parent.name, ...name.slice(parent.name.length + 1).split(".")];
  };
  const stepsOf = ({ name, path }: { name: string; path?: string[] }): Steps => path ?? guess(name);
  return {
    added: added.map(stepsOf),
    dropped: dropped.map(stepsOf),
    renamed: renamed.map(({ from, to, fromPath, path = guess(to) }) => ({
      from: fromPath ?? (path.length === 1 ? [from] : from.split(".")),
      to: path,
    })),
    retyped: retyped.map((entry) => ({ steps: stepsOf(entry), from: entry.from, to: entry.to })),
  };
}

/** The part of a change that is about whole columns, by their names. */
export function alteredColumns(change: SchemaChange | null) {
  const { added, dropped, renamed, retyped } = alteredFields(change);
  const columnsAmong = (fields: Steps[]): string[] => fields.filter((steps) => steps.length === 1).flat();
  return {
    added: columnsAmong(added),
    dropped: columnsAmong(dropped),
    renamed: renamed.flatMap(({ from: [from = ""], to: [to = "", ...nested] }) =>
      nested.length > 0 ? [] : { from, to },
    ),
    retyped: columnsAmong(retyped.map(({ steps }) => steps)),
  };
}
