import type { RetentionHolds } from "../state.ts";
import { listSubscriptions } from "./records.ts";

/** A paused or disabled subscription can be resumed, so it holds its backlog like an active one. */
export const subscriptionNeeds: RetentionHolds = async (trx, tableId) => {
  const cursors = (await listSubscriptions(trx, { tableId })).map((subscription) => subscription.cursor);
  return {
    afterSequence: cursors.length > 0 ? Math.min(...cursors.map((cursor) => cursor.sequence)) : null,
    backfillIds: cursors.flatMap((cursor) => cursor.backfill?.id ?? []),
  };
};
