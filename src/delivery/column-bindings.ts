/**
 * A name in a subscription means the column that had it when it was given. The table's record of renames leads to that
 * column's name at any other change set, so a filter follows it forwards and, in a replay, backwards. A name that passes
 * to another column never takes the subscription with it.
 */

import { canChangeUnreported } from "../changes/inexact-columns.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { sameName } from "../foundation/names.ts";
import { alteredColumns } from "../model/altered-fields.ts";
import { fieldNamed } from "../model/common-type.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { Binding, ColumnChoices, StoredOptions } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";

/** No column has this name, so the event reader takes it as null and unchanged. */
const NO_COLUMN = "";

/** The name at `sequence` of the column that had `name` at the binding. Undefined once another column has taken its name. */
function nameAt({ renames }: TableRecord, name: string, binding: Binding, sequence: number): string | undefined {
  const [first, last] = [Math.min(binding.sequence, sequence), Math.max(binding.sequence, sequence)];
  const steps = renames.filter((step) => step.sequence > first && step.sequence <= last).map(({ renamed }) => renamed);
  const undone = () => steps.toReversed().map((renamed) => renamed.map(({ from, to }) => ({ from: to, to: from })));
  let current = name;
  for (const renamed of sequence < binding.sequence ? undone() : steps) {
    const own = renamed.find(({ from }) => sameName(from, current));
    if (!own && renamed.some(({ to }) => sameName(to, current))) return undefined;
    current = own?.to ?? current;
  }
  return current;
}

function finder(columns: { name: string }[], table: TableRecord, sequence: number) {
  return (name: string, binding: Binding): string | undefined => {
    const then = nameAt(table, name, binding, sequence);
    return then === undefined ? undefined : fieldNamed(columns, then)?.name;
  };
}

function respelled(options: StoredOptions, spell: (name: string, binding: Binding) => string): ColumnChoices {
  const { filter, columns, bindings } = options;
  const inFilter = (name: string) => spell(name, bindings.filter);
  return {
    filter: filter && {
      ...filter,
      changedColumns: filter.changedColumns?.map(inFilter),
      where: filter.where?.map((condition) => ({ ...condition, column: inFilter(condition.column) })),
    },
    columns: columns?.map((name) => spell(name, bindings.columns)) ?? null,
  };
}

/** The filter and columns by today's names. A column that is gone keeps the name that it was given. */
export function choicesToday(options: StoredOptions, table: TableRecord): ColumnChoices {
  const find = finder(table.source.fields, table, table.lastSequence);
  return respelled(options, (name, binding) => find(name, binding) ?? name);
}

/** The columns of `where` whose values can change with no event. A row can then enter or leave the filter unseen. */
export function unreliableColumns(options: StoredOptions, table: TableRecord): string[] {
  const names = new Set(choicesToday(options, table).filter?.where?.map(({ column }) => column));
  return [...names].filter((name) => {
    const field = fieldNamed(table.source.fields, name);
    return field && canChangeUnreported(field, table.options);
  });
}

/**
 * The filter and columns by their names in a change set, which stands at `sequence` in the table's feed. A column may
 * not exist yet there. One that no longer exists would leave out changes in silence: SUBSCRIPTION_COLUMN_GONE.
 */
export function choicesIn(
  options: StoredOptions,
  table: TableRecord,
  changeSet: ChangeSet,
  sequence: number,
): ColumnChoices {
  const { columns, schemaChange, version } = changeSet;
  const find = finder(columns, table, sequence);
  const { dropped } = alteredColumns(schemaChange);
  const choices = respelled(options, (name, binding) => {
    const found = find(name, binding);
    // A backfill follows today's options, which may be newer than the binding although no change set came in between.
    const isEarlier = changeSet.sequence === 0 ? sequence < binding.sequence : sequence <= binding.sequence;
    if (isEarlier) return found ?? NO_COLUMN;
    const isDropped = found !== undefined && sameName(found, name) && dropped.some((one) => sameName(one, name));
    if (found !== undefined && !isDropped) return found;
    throw new DeltaCdcError({
      code: "SUBSCRIPTION_COLUMN_GONE",
      message: `The subscription names the column "${name}", which is dropped or not captured at version ${version}.`,
      remedy:
        "Give the subscription its filter or columns anew. If it is paused, go on with POST /v1/subscriptions/{id}/resume.",
      details: { column: name, version },
    });
  });
  const isUnreliable = unreliableColumns(options, table).length > 0;
  return isUnreliable ? { ...choices, filter: { ...choices.filter, allDeletes: true } } : choices;
}
