/** Turns what follows a stream's cursor into batches, each with the cursor that its acceptance earns. */
import type { Subscription } from "../../destinations/context.ts";
import type { Batch, PendingChangeSet, Stream } from "../../destinations/stream.ts";
import { optionsChangeOf } from "../../model/options-change.ts";
import type { Db } from "../../state/schema.ts";
import type { Cursor } from "../../state/subscriptions/model.ts";
import type { SubscriptionChanges } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { choicesIn } from "../column-bindings.ts";
import { captureDigestOf, isBeforeStart, pastChangeSet, upcoming } from "../cursor.ts";

const CHANGE_SETS_PER_QUERY = 100;
const NEW_OPTIONS = "the table's options changed";

export type Step =
  /** A change set with nothing to send is a step without a batch. `changes` are stored with the cursor. */
  | { batch?: Batch; cursor: Cursor; changes?: SubscriptionChanges }
  /** Events alone can't keep the consumer's copy right from here on. */
  | { resetCause: string };

function resetCauseOf(pending: PendingChangeSet, hasTodaysOptions: boolean, stream: Stream): string | undefined {
  const { reset, optionsChange } = pending.changeSet;
  if (reset) return undefined;
  if (optionsChange && !hasTodaysOptions) return NEW_OPTIONS;
  return stream.resetCause?.(pending);
}

/** Ends at the last change set that `table` knows of, since a later one may rename columns in a way that it doesn't. */
export async function* stepsOf(
  db: Db,
  subscription: Subscription,
  table: TableRecord,
  stream: Stream,
): AsyncGenerator<Step, void> {
  let { cursor, feedsCopy } = subscription;
  const isLoadedUnderToday = () => cursor.capture === captureDigestOf(table);
  const next = async () => {
    const left = cursor.backfill ? 1 : table.lastSequence - cursor.sequence;
    return left > 0 ? upcoming(db, table, cursor, Math.min(left, CHANGE_SETS_PER_QUERY)) : [];
  };
  for (let changeSets = await next(); changeSets.length > 0; changeSets = await next()) {
    for (const changeSet of changeSets) {
      const from = cursor;
      const past = pastChangeSet(from, changeSet);
      let isSilent = true;
      let changes: SubscriptionChanges | undefined;
      if (!isBeforeStart(from, changeSet)) {
        const choices = choicesIn(subscription.options, table, changeSet, changeSet.sequence || from.sequence);
        const pending = { ...choices, changeSet, position: from.position, partsSent: from.partsSent };
        const isOpen = feedsCopy && !from.backfill && from.partsSent === 0;
        const resetCause = isOpen && resetCauseOf(pending, isLoadedUnderToday() && !table.earlierOptions, stream);
        if (resetCause) return yield { resetCause };
        if (changeSet.kind === "snapshot" && !feedsCopy) changes = { feedsCopy: true };
        feedsCopy ||= changeSet.kind === "snapshot";
        for await (const batch of stream.batches(pending)) {
          const within = { ...from, fromVersion: null, position: batch.next ?? 0, partsSent: batch.part };
          yield { batch, cursor: batch.next === null ? past : within, changes };
          isSilent = false;
        }
      }
      cursor = past;
      if (isSilent) yield { cursor, changes };
    }
  }
  // The next commit announces new options, but a quiet table may have none for days.
  const isOutdated = cursor.capture
    ? !isLoadedUnderToday()
    : optionsChangeOf(table.earlierOptions ?? [], table.options);
  if (feedsCopy && table.earlierOptions && cursor.sequence === table.lastSequence && isOutdated) {
    yield { resetCause: NEW_OPTIONS };
  }
}
