/** Subscriptions and attempts as callers see them. No secret comes along. */
import { faultOf } from "../../destinations/attempts.ts";
import type { Subscription } from "../../destinations/context.ts";
import type { DestinationType } from "../../destinations/destination.ts";
import { type OptionValues, shapesOf } from "../../foundation/options.ts";
import { formatTimestamp } from "../../model/change-set.ts";
import { cursorExpired } from "../../state/change-sets.ts";
import type { Attempt, Fault, Verification } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { choicesToday } from "../column-bindings.ts";
import type { DeliveryContext } from "../context.ts";
import { progressOf } from "../progress.ts";
import { warningsOf } from "../warnings.ts";
import type { AttemptView, SubscriptionView } from "./schemas.ts";

const AFTER_LOST_PLACE =
  'Send all rows again with POST /v1/subscriptions/{id}/replay {"from": "snapshot"}. ' +
  "If the gap is acceptable, start at the oldest version that is kept with POST /v1/subscriptions/{id}/replay.";

/** Of a secret map such as `headers`, only the names are shown, as `headerNames`. */
function shownOptions({ options }: DestinationType, values: object): OptionValues {
  const entries = shapesOf(options).flatMap(([name, { writeOnly, type }]) => {
    const value: unknown = Reflect.get(values, name);
    if (!writeOnly) return [[name, value]];
    return type === "object" ? [[`${name.replace(/s$/, "")}Names`, Object.keys(Object(value))]] : [];
  });
  return Object.fromEntries(entries);
}

function verificationView({ finishedMs, repairedMs, ...rest }: Verification): SubscriptionView["verification"] {
  return {
    ...rest,
    finishedAt: formatTimestamp(finishedMs),
    repairedAt: repairedMs === undefined ? null : formatTimestamp(repairedMs),
  };
}

/** A subscription that is sound itself still gets nothing while its table can't be read. */
function faultOfTable({ name, status, error }: TableRecord): Fault | null {
  if (status === "paused" || !error) return null;
  const { code, message, remedy } = error;
  if (status === "active") return { code, message: `The table "${name}" can't be read at present. ${message}`, remedy };
  const blocked = `The table "${name}" is blocked with ${code}, so nothing new is delivered. ${message}`;
  return { code: "TABLE_BLOCKED", message: blocked, remedy };
}

export async function viewOf(
  { state: { db }, destinations }: DeliveryContext,
  subscription: Subscription,
  table: TableRecord,
): Promise<SubscriptionView> {
  const { id, name, url, status, options, learnedMaxBytes, cursor, failure, lastDeliveredMs, verification } =
    subscription;
  const { type, role } = destinations.for(url);
  const { next, changeSets, events } = await progressOf(db, table, cursor);
  // A paused stream has not met this error yet.
  const hasLostPlace = role === "stream" && !subscription.feedsCopy && cursor.sequence < table.expiredSequence;
  return {
    id,
    name,
    table: table.name,
    destination: type.kind,
    role,
    url,
    status,
    ...choicesToday(options, table),
    ...shownOptions(type, options),
    ...(role === "stream" ? { learnedMaxBytes } : { verification: verification && verificationView(verification) }),
    cursor: next ? { version: next.version, changeSet: next.id, position: cursor.position } : null,
    backfilling: cursor.backfill !== null,
    backlog: { changeSets, events },
    error: hasLostPlace
      ? { ...faultOf(await cursorExpired(db, table)), remedy: AFTER_LOST_PLACE }
      : (failure?.error ?? faultOfTable(table)),
    warnings: warningsOf(destinations, subscription, table),
    retry: failure && {
      attempts: failure.attempts,
      since: formatTimestamp(failure.sinceMs),
      nextAttemptAt: status === "active" ? formatTimestamp(failure.nextAttemptMs ?? Date.now()) : null,
    },
    deliveredVersion: subscription.deliveredVersion,
    lastDeliveredAt: lastDeliveredMs === null ? null : formatTimestamp(lastDeliveredMs),
    createdAt: formatTimestamp(subscription.createdMs),
  };
}

export function attemptView({ timeMs, origin: _origin, ...rest }: Attempt): AttemptView {
  return { time: formatTimestamp(timeMs), ok: rest.error === null, ...rest };
}
