/** The body and id of the webhook that carries one batch. */
import { createHash } from "node:crypto";
import { formatTimestamp } from "../../model/change-set.ts";
import type { EventQuery } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import { type EventBatch, emptyBatch, joinEvents } from "./batching.ts";
import type { Webhook } from "./sender.ts";

export interface Content {
  changeSet: ChangeSet;
  /** Which of its events are sent, and in what form. */
  query: EventQuery;
  /** Counts a change set's webhooks from 1. */
  part: number;
  batch: EventBatch;
  /** Where the batch's events can be fetched. The body then has this instead of them. */
  url?: string;
}

/** How many events the body itself holds. */
export const eventsIn = ({ batch, url }: Content): number => (url === undefined ? batch.count : 0);

const TAIL = "]}}";

function headOf({ changeSet, part, batch, url }: Omit<Content, "query">): string {
  const { table, version, id, counts, schemaChange, optionsChange, reset } = changeSet;
  const body = JSON.stringify({
    type: "table.changed",
    timestamp: formatTimestamp(changeSet.timestampMs),
    data: {
      table,
      version,
      changeSet: id,
      part,
      last: batch.next === null,
      counts: { insert: counts.insert, update: counts.update, delete: counts.delete },
      ...(part === 1 && schemaChange && { schemaChange }),
      ...(part === 1 && optionsChange && { optionsChange }),
      ...(part === 1 && reset && { reset }),
      url,
      changes: [],
    },
  });
  return body.slice(0, -TAIL.length);
}

/** The most that a body takes besides its events. */
export function envelopeBytes(changeSet: ChangeSet, part: number): number {
  return Buffer.byteLength(headOf({ changeSet, part, batch: { ...emptyBatch(0), next: 0 } }) + TAIL);
}

/**
 * The id is a digest of all that decides the content. So nothing has to be stored for a batch to keep its id across
 * retries and restarts, and a batch that is cut, filtered or replayed anew can never be dropped as a repeat.
 */
export function webhookOf(run: string, content: Content): Webhook {
  const { changeSet, query, part, batch, url } = content;
  const facts = JSON.stringify([run, changeSet.id, part, batch.first, batch.next, query, url]);
  return {
    id: `msg_${createHash("sha256").update(facts).digest("hex").slice(0, 32)}`,
    body: joinEvents(headOf(content), url === undefined ? batch : emptyBatch(0), TAIL),
  };
}
