/**
 * A name in a subscription means the column that had it when it was given. That column is found again by its physical
 * name, so a filter follows a rename forwards and, in a replay, backwards, with nothing to rewrite as the cursor moves.
 */

import { testsSameColumn } from "../../destinations/earlier-names.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import { capturedFields } from "../../model/capture-options.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { EventFilter } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Binding, ColumnChoices, Cursor, StoredOptions } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";

type Column = Binding["columns"][number];

/** No column has this name, so the event reader takes it as null and unchanged. */
const NO_COLUMN = "";

const identityOf = ({ name, physicalName = name }: Column): string => physicalName.toLowerCase();

export function namesIn(filter: EventFilter | null): string[] {
  return [...(filter?.changedColumns ?? []), ...(filter?.where ?? []).map(({ column }) => column)];
}

export function bind(names: string[], table: TableRecord): Binding {
  const columns = names.map((name) => ({ name, physicalName: fieldNamed(table.source.fields, name)?.physicalName }));
  return { sequence: table.lastSequence, columns };
}

/** An overwrite may draw physical names anew. Then the name decides, unless it was that of another of today's columns. */
function finder(columns: Column[], table: TableRecord) {
  const byIdentity = new Map(columns.map((column) => [identityOf(column), column.name]));
  return (name: string, binding: Binding): string | undefined => {
    const same = byIdentity.get(identityOf(fieldNamed(binding.columns, name) ?? { name }));
    const namesake = same === undefined ? fieldNamed(columns, name) : undefined;
    if (!namesake) return same;
    const today = table.source.fields.find((field) => identityOf(field) === identityOf(namesake));
    return today && !sameName(today.name, name) ? undefined : namesake.name;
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
  const find = finder(table.source.fields, table);
  return respelled(options, (name, binding) => find(name, binding) ?? name);
}

/**
 * The filter and columns by their names in a change set, which stands at `sequence` in the table's stream of change sets. A column may
 * not exist yet there. One that no longer exists would leave out changes in silence: SUBSCRIPTION_COLUMN_GONE.
 */
export function choicesIn(options: StoredOptions, table: TableRecord, changeSet: ChangeSet, sequence: number) {
  const { columns, schemaChange, version } = changeSet;
  const find = finder(columns, table);
  // A backfill follows today's options, which may be newer than the binding although no change set came in between.
  const findToday = changeSet.sequence === 0 && finder(capturedFields(table.source.fields, table.options), table);
  return respelled(options, (name, binding) => {
    const found = find(name, binding);
    const isLeftOut = findToday && findToday(name, binding) === undefined;
    if (sequence <= binding.sequence && !isLeftOut) return found ?? NO_COLUMN;
    const isDropped = found !== undefined && sameName(found, name) && fieldNamed(schemaChange?.dropped ?? [], name);
    if (found !== undefined && !isDropped) return found;
    throw new DeltaCdcError({
      code: "SUBSCRIPTION_COLUMN_GONE",
      message: `The subscription names the column "${name}", which is dropped or not captured at version ${version}.`,
      remedy: "Give the subscription its filter or columns anew, then resume it.",
      details: { column: name, version },
    });
  });
}

/** Pairs the columns of `where` with those that they stand for in a change set. Undefined without conditions. */
export function testedColumns({ filter }: StoredOptions, found: ColumnChoices): Cursor["tested"] {
  return filter?.where?.map(({ column }, index) => [column, found.filter?.where?.[index]?.column ?? NO_COLUMN]);
}

/**
 * Whether a name in `where` has passed to another column in this change set, so that rows crossed the filter with no
 * event. That happens when it is given anew after its column was dropped, and when the name has to decide.
 */
export function testsOtherColumn(
  before: Cursor["tested"],
  now: Cursor["tested"],
  { schemaChange }: ChangeSet,
): boolean {
  const earlier = new Map(before);
  return (now ?? []).some(
    ([given, found]) => earlier.has(given) && !testsSameColumn(earlier.get(given), found, schemaChange),
  );
}
