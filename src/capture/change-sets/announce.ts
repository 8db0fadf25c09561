/** What new change sets mean for consumers' copies: options that changed under them, and keys that repeat. */

import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../../foundation/errors.ts";
import { alteredColumns } from "../../model/altered-fields.ts";
import { capturedFields, carryOptions } from "../../model/capture-options.ts";
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { OptionsChange } from "../../model/change-set.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { optionsChangeOf } from "../../model/options-change.ts";
import { evolve, schemaChangeOf } from "../../model/schema-evolution.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { RepeatedKeysSeen, TableRecord } from "../../state/table-record.ts";

/** The fields of a table's record to write when its options become `options` with no change set to say so yet. */
export function onNewOptions(table: TableRecord, options: CaptureOptions): Partial<TableRecord> {
  const change = optionsChangeOf([table.options], options);
  const startsPending = change && table.watermark !== null && !table.earlierOptions;
  // It is written even where the record seems to have it, since capture may have checked the old keys meanwhile.
  const unchecked = (change?.keys ?? change?.partitionTimeZone) && {
    source: { ...table.source, hasDistinctKeys: false },
  };
  return { options, ...unchecked, ...(startsPending && { earlierOptions: [table.options] }) };
}

/** A key that `version` lacks keeps its old name, and so counts as changed. */
function respell(options: CaptureOptions, table: TableRecord, version: TableVersion): CaptureOptions {
  try {
    return carryOptions(options, table.source, version);
  } catch (error) {
    if (!hasCode(error, "KEY_DROPPED")) throw error;
    return { ...carryOptions({ ...options, keys: [] }, table.source, version), keys: options.keys };
  }
}

/** The `optionsChange` of the table's next change set, which is derived at `version` under `options`. */
export function nextOptionsChange(
  table: TableRecord,
  version: TableVersion,
  options: CaptureOptions,
): OptionsChange | undefined {
  const earlier = table.earlierOptions ?? (table.resync?.keys && table.watermark !== null ? [table.options] : []);
  return optionsChangeOf(
    earlier.map((old) => respell(old, table, version)),
    options,
  );
}

/** The table's `renames` once these entries are stored. A plan knows how its columns line up, but only the captured ones. */
export function renamesAfter(table: TableRecord, entries: PlannedChanges[]): TableRecord["renames"] {
  const steps = entries.map(({ fields, plan }, index) => {
    const before = entries[index - 1]?.fields ?? table.source.fields;
    const captured = capturedFields(fields, plan.options);
    const whole = captured.length < fields.length ? schemaChangeOf(evolve(before, fields, "identity"), fields) : null;
    const others = alteredColumns(whole).renamed.filter(({ to }) => !fieldNamed(captured, to));
    const renamed = [...alteredColumns(plan.schemaChange).renamed, ...others];
    return { sequence: table.lastSequence + index + 1, renamed };
  });
  return [...table.renames, ...steps.filter(({ renamed }) => renamed.length > 0)];
}

export function repeatedKeysIn(changeSet: ChangeSet): RepeatedKeysSeen | undefined {
  const { version, keys, repeatedKeys: count, repeatedKeyExample: example = "" } = changeSet;
  return count > 0 ? { version, keys, count, example } : undefined;
}

/** Repeated keys stay on the table's record until other keys are announced, or a reset has none and repairs every copy. */
export function repeatedKeysAfter(table: TableRecord, changeSets: ChangeSet[]): Partial<TableRecord> {
  const ends = ({ reset, optionsChange, keys }: ChangeSet) =>
    reset || (optionsChange?.keys && !isDeepStrictEqual(keys, table.repeatedKeys?.keys));
  const last = changeSets.findLast((changeSet) => changeSet.repeatedKeys > 0 || ends(changeSet));
  return last ? { repeatedKeys: repeatedKeysIn(last) ?? null } : {};
}
