/** What each of an operator's actions changes in a subscription. */

import type { Subscription } from "../../destinations/context.ts";
import { destinationTypeOf } from "../../destinations/registry.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { loggableFault } from "../../foundation/row-values.ts";
import { totalOf } from "../../model/change-set.ts";
import type { TableRef } from "../../state/change-sets.ts";
import { newId } from "../../state/ids.ts";
import type { Db } from "../../state/schema.ts";
import type { Cursor, SubscriptionRecord } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { reloading, skippedTo, upcoming } from "../cursor.ts";
import { CHANGES_SKIPPED } from "../warnings.ts";
import { optionsAfter, selectsOtherwise } from "./options.ts";
import type { SubscriptionStart, SubscriptionUpdate } from "./schemas.ts";

const DEFAULT_OVERLAP_SECONDS = 86_400;
const MAX_RETIRING_SECRETS = 3;

type Changes = Partial<Subscription>;

export type SkipScope = "batch" | "change-set";

const isCopy = ({ url }: Subscription): boolean => destinationTypeOf(url).role === "copy";

export function startOf(role: "stream" | "copy", wanted: SubscriptionStart | undefined): SubscriptionStart {
  if (role === "stream") return wanted ?? "latest";
  if (wanted === undefined || wanted === "snapshot") return "snapshot";
  throw new DeltaCdcError({
    code: "INVALID_OPTIONS",
    message: "A copy starts from a snapshot, since any other start could leave rows out.",
    remedy: 'Leave "start" out.',
  });
}

/** True when an error stopped the subscription, not an operator. */
const stoppedItself = ({ failure }: Subscription): boolean => failure?.nextAttemptMs === null;

export function paused({ failure }: Subscription): Changes {
  return { status: "paused", failure: failure && { ...failure, nextAttemptMs: failure.nextAttemptMs ?? 0 } };
}

export const RESUMED: Changes = { status: "active", failure: null };

/** Ends the wait for the next attempt, if there is one. */
function dueNow({ failure }: Subscription): Changes {
  return failure?.nextAttemptMs ? { failure: { ...failure, nextAttemptMs: Date.now() } } : {};
}

export function retried(subscription: Subscription): Changes {
  if (subscription.status === "active") return dueNow(subscription);
  if (stoppedItself(subscription)) return RESUMED;
  throw new DeltaCdcError({
    code: "SUBSCRIPTION_PAUSED",
    message: "The subscription was paused on request, so it sends nothing.",
    remedy: "Go on with POST /v1/subscriptions/{id}/resume.",
  });
}

function movedTo(subscription: Subscription, cursor: Cursor): Changes {
  return { cursor, run: newId("run"), failure: null, ...(stoppedItself(subscription) && RESUMED) };
}

function passesChanges(from: Cursor, to: Cursor): boolean {
  const waitsLonger = (to.fromVersion ?? -1) > (from.fromVersion ?? -1);
  return from.backfill !== null || to.sequence > from.sequence || waitsLonger;
}

/** A snapshot replaces the consumer's copy, and so repairs whatever the stored warnings are about. */
export function replayed(subscription: Subscription, cursor: Cursor): Changes {
  const moved = movedTo(subscription, cursor);
  if (cursor.backfill) return { ...moved, warnings: [], feedsCopy: !isCopy(subscription) };
  return passesChanges(subscription.cursor, cursor) ? { ...moved, warnings: [CHANGES_SKIPPED] } : moved;
}

/** Options that select other rows or values have all rows delivered again, to a copy or a stream that feeds one. */
export function updated(subscription: Subscription, update: SubscriptionUpdate, table: TableRecord): Changes {
  const { url = subscription.url } = update;
  const [type, newType] = [destinationTypeOf(subscription.url), destinationTypeOf(url)];
  if (newType !== type) {
    throw new DeltaCdcError({
      code: "INVALID_URL",
      message: `A ${type.kind} subscription can't become a ${newType.kind} one.`,
      remedy: "Create another subscription for the new URL.",
    });
  }
  const changes = { url, options: optionsAfter(type, table, update, subscription.options) };
  const keepsCopy = isCopy(subscription) || subscription.feedsCopy;
  const isMoved = type.role === "stream" && type.placeOf?.(url) !== type.placeOf?.(subscription.url);
  const isOutdated = keepsCopy && (isMoved || selectsOtherwise(subscription, { ...subscription, ...changes }, table));
  const isLoadDue = subscription.cursor.backfill?.id === null && !isCopy(subscription);
  return {
    ...changes,
    ...dueNow(subscription),
    ...(isOutdated && !isLoadDue && reloading(subscription, table, "its options changed")),
    ...((update.batch !== undefined || url !== subscription.url) && { learnedMaxBytes: null }),
  };
}

/** No earlier secret outlasts the overlap, so an overlap of zero revokes them all. */
export function rotated(
  { options, retiring }: Subscription,
  secret: string,
  overlapSeconds = DEFAULT_OVERLAP_SECONDS,
): Changes {
  const untilMs = Date.now() + overlapSeconds * 1000;
  const earlier = [{ secret: String(Reflect.get(options, "secret")), untilMs }, ...retiring]
    .map((old) => ({ secret: old.secret, untilMs: Math.min(old.untilMs, untilMs) }))
    .filter((old) => old.untilMs > Date.now() && old.secret !== secret);
  return { options: { ...options, ...{ secret } }, retiring: earlier.slice(0, MAX_RETIRING_SECRETS) };
}

/** An active subscription tries again at once, and so meets a fault that still holds. A stopped one keeps its cause. */
export function purged({ status, failure, verification }: SubscriptionRecord): Partial<SubscriptionRecord> {
  return {
    failure: failure && status !== "active" ? { ...failure, error: loggableFault(failure.error) } : null,
    verification: verification && { ...verification, error: verification.error && loggableFault(verification.error) },
  };
}

/** The approval is for as many deletes as were held. So it still applies if the table moves on, but to no larger loss. */
export function approved(subscription: Subscription, mostRows = Number.POSITIVE_INFINITY): Changes {
  const { code, details } = subscription.failure?.error ?? {};
  const rows = code === "TOO_MANY_DELETES" ? Number(details?.rows) : 0;
  if (rows > 0 && rows <= mostRows) return { ...dueNow(subscription), approvedDeletes: rows };
  throw new DeltaCdcError({
    code: "NOTHING_TO_APPROVE",
    message: rows
      ? `The change that is held now deletes ${rows} rows, and the approval is for ${mostRows}.`
      : "No change of this subscription is held for its deletes.",
    remedy: "Look at the subscription again, and approve only what its error TOO_MANY_DELETES names.",
  });
}

export async function skipped(db: Db, subscription: Subscription, table: TableRef, scope: SkipScope) {
  if (isCopy(subscription)) {
    throw new DeltaCdcError({
      code: "MIRROR_CANNOT_SKIP",
      message: "A copy skips nothing, since it would then equal no version of the table.",
      remedy: "Follow the remedy of its error. The copy then goes to the newest version by itself.",
    });
  }
  const { cursor, failure } = subscription;
  const [changeSet] = await upcoming(db, table, cursor, 1);
  const end = scope === "batch" ? failure?.batchEnd : changeSet && totalOf(changeSet.counts);
  // A subscription that is delivering well has moved on since the operator looked at it.
  const isStill = failure !== null || subscription.status !== "active";
  if (changeSet && isStill && typeof end === "number") {
    return { ...movedTo(subscription, skippedTo(cursor, changeSet, end)), warnings: [CHANGES_SKIPPED] };
  }
  throw new DeltaCdcError({
    code: "NOTHING_TO_SKIP",
    message: changeSet ? "No batch of this subscription is failing." : "The subscription has no change set waiting.",
    remedy:
      'A failing or paused subscription can skip a whole commit with POST /v1/subscriptions/{id}/skip {"scope": "change-set"}. ' +
      "Any subscription can be moved with POST /v1/subscriptions/{id}/replay.",
  });
}
