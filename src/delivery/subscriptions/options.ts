/** How a request changes a subscription's options, and whether they fit its destination and its table. */
import { isDeepStrictEqual } from "node:util";
import type { Subscription } from "../../destinations/context.ts";
import type { DestinationType } from "../../destinations/destination.ts";
import { shapeOf } from "../../destinations/destinations.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { mergeOptions, type OptionValues, requestProperties } from "../../foundation/options.ts";
import { Closed } from "../../foundation/schemas.ts";
import { validate } from "../../foundation/validate.ts";
import { capturedFields } from "../../model/capture-options.ts";
import { checkEventQuery } from "../../model/check-event-query.ts";
import type { StoredOptions } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { choicesToday } from "../column-bindings.ts";
import type { SubscriptionUpdate } from "./schemas.ts";

/** An option that a destination would ignore is refused, so that nobody relies on it. */
export function checkOwnOptions({ kind, options }: DestinationType, given: OptionValues): void {
  const names = Object.keys(options.properties);
  const set = Object.entries(given).filter(([, value]) => value !== undefined && value !== null);
  const [other] = set.find(([name]) => !names.includes(name)) ?? [];
  if (other === undefined)
    return void validate(Closed(requestProperties(options)), Object.fromEntries(set), "the options");
  throw new DeltaCdcError({
    code: "INVALID_OPTIONS",
    message: `A ${kind} subscription has no option "${other}".`,
    remedy: `Leave it out. Its options are ${["filter", "columns", ...names].join(", ")}.`,
  });
}

function checkFit({ filter, columns }: SubscriptionUpdate, table: TableRecord): void {
  const captured = capturedFields(table.source.fields, table.options);
  checkEventQuery({ filter: filter ?? undefined, columns: columns ?? undefined }, captured);
}

/** The options of a new subscription, unchecked. Its columns are named as at the table's change set `sequence`. */
export function optionsOfNew(type: DestinationType, given: SubscriptionUpdate, sequence = 0): StoredOptions {
  const { filter = null, columns = null } = given;
  return {
    ...mergeOptions(type.options, given),
    filter,
    columns,
    bindings: { filter: { sequence }, columns: { sequence } },
  };
}

/** Only a filter or columns that are given are checked and bound, since the old ones may name columns as they once were. */
export function optionsAfter(
  type: DestinationType,
  table: TableRecord,
  update: SubscriptionUpdate,
  old?: StoredOptions,
): StoredOptions {
  const { url: _url, filter: newFilter, columns: newColumns, ...own } = update;
  checkOwnOptions(type, own);
  checkFit(update, table);
  if (!old) return optionsOfNew(type, update, table.lastSequence);
  const { filter = old.filter, columns = old.columns } = update;
  const bindings = {
    filter: newFilter === undefined ? old.bindings.filter : { sequence: table.lastSequence },
    columns: newColumns === undefined ? old.bindings.columns : { sequence: table.lastSequence },
  };
  return { ...mergeOptions(type.options, old, own), filter, columns, bindings };
}

/** Whether the destination would hold other rows or values. A name that is given again may mean a new column. */
export function selectsOtherwise(before: Subscription, after: Subscription, table: TableRecord): boolean {
  const [old, now] = [before, after].map((one) => JSON.stringify([choicesToday(one.options, table), shapeOf(one)]));
  const isRebound = !isDeepStrictEqual(before.options.bindings, after.options.bindings);
  return old !== now || (isRebound && before.failure?.error.code === "SUBSCRIPTION_COLUMN_GONE");
}
