/** A subscription's options: their defaults, and their fit with the table's columns. */
import { checkEventQuery } from "../diff/event-filter.ts";
import type { EventQuery } from "../diff/event-query.ts";
import { DeltaCdcError } from "../errors.ts";
import { sameName } from "../names.ts";
import type { ChangeSet } from "../state/change-sets.ts";
import type { PayloadOptions, SubscriptionOptions } from "../state/subscriptions/model.ts";
import type { TableRecord } from "../state/table-record.ts";
import type { SubscriptionUpdate } from "./requests.ts";

export const DEFAULT_OPTIONS: SubscriptionOptions = {
  payload: "full",
  filter: null,
  columns: null,
  longsAsStrings: false,
  // Just under the 1 MiB that nginx and many frameworks accept unless told otherwise.
  batch: { maxRows: 1000, maxBytes: 1_000_000 },
  oversize: "pause",
  headerNames: [],
};

export function mergeOptions(options: SubscriptionOptions, update: SubscriptionUpdate): SubscriptionOptions {
  const { filter = options.filter, columns = options.columns } = update;
  const { maxRows = options.batch.maxRows, maxBytes = options.batch.maxBytes } = update.batch ?? {};
  return {
    payload: update.payload ?? options.payload,
    filter,
    columns,
    longsAsStrings: update.longsAsStrings ?? options.longsAsStrings,
    batch: { maxRows, maxBytes },
    oversize: update.oversize ?? options.oversize,
    headerNames: update.headers ? Object.keys(update.headers) : options.headerNames,
  };
}

export function eventQueryOf({ payload, filter, columns, longsAsStrings }: PayloadOptions): EventQuery {
  return { filter: filter ?? undefined, columns: columns ?? undefined, keysOnly: payload === "keys", longsAsStrings };
}

const includesName = (names: string[], name: string) => names.some((other) => sameName(other, name));

export function checkOptions(options: PayloadOptions, table: TableRecord): void {
  const { keys, columns } = table.options;
  const captured = table.source.fields.filter(({ name }) => !columns || includesName([...keys, ...columns], name));
  checkEventQuery(eventQueryOf(options), captured);
  if (options.payload !== "keys" || keys.length > 0) return;
  throw new DeltaCdcError({
    code: "TABLE_HAS_NO_KEYS",
    kind: "invalid",
    message: `The payload "keys" needs keys, and the table "${table.name}" has none.`,
    remedy: 'Give the table keys, or use the payload "full" or "notice".',
  });
}

/** A filter on a column that is gone, or a choice of one that was renamed, would leave out changes in silence. */
export function checkColumnsRemain({ filter, columns }: PayloadOptions, changeSet: ChangeSet): void {
  const { schemaChange, reset, version } = changeSet;
  if (!schemaChange && !reset) return;
  const present = changeSet.columns.map(({ name }) => name);
  const renamed = schemaChange?.renamed.map(({ from }) => from) ?? [];
  const dropped = schemaChange?.dropped.map(({ name }) => name) ?? [];
  const filtered = [...(filter?.changedColumns ?? []), ...(filter?.where ?? []).map(({ column }) => column)];
  const lost = [
    ...filtered.filter((name) => reset || includesName([...renamed, ...dropped], name)),
    ...(columns ?? []).filter((name) => includesName(renamed, name)),
  ].find((name) => !includesName(present, name));
  if (lost === undefined) return;
  throw new DeltaCdcError({
    code: "SUBSCRIPTION_COLUMN_GONE",
    kind: "gone",
    message: `The subscription names the column "${lost}", which was renamed or dropped at version ${version}.`,
    remedy: "Change the subscription's filter or columns, then resume it.",
    details: { column: lost, version },
  });
}
