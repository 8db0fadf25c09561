/** Turns what follows a subscription's cursor into webhooks, each with the cursor that its acceptance earns. */
import { totalOf } from "../diff/change-set.ts";
import type { EventReader } from "../engine/duckdb/events.ts";
import type { ChangeSet, TableRef } from "../state/change-sets.ts";
import type { Db } from "../state/schema.ts";
import type { Cursor, SubscriptionRecord } from "../state/subscriptions/model.ts";
import { cutBatches, emptyBatch } from "./batching.ts";
import { isBeforeStart, pastChangeSet, upcoming } from "./cursor.ts";
import { checkColumnsRemain, eventQueryOf } from "./options.ts";
import { type Content, envelopeBytes, webhookOf } from "./payload.ts";
import type { Webhook } from "./sender.ts";

const CHANGE_SETS_PER_QUERY = 100;

export interface FeedSources {
  db: Db;
  events: Pick<EventReader, "events">;
  /** The service's address, as receivers reach it. */
  baseUrl(): string;
}

export type Delivery = Content & Webhook;

/** A change set with nothing to send is a step without a delivery. */
export interface Step {
  delivery?: Delivery;
  cursor: Cursor;
}

export class Feed {
  readonly #sources: FeedSources;
  readonly #subscription: SubscriptionRecord;
  readonly #signal: AbortSignal;

  constructor(sources: FeedSources, subscription: SubscriptionRecord, signal: AbortSignal) {
    this.#sources = sources;
    this.#subscription = subscription;
    this.#signal = signal;
  }

  /** Ends when it has caught up with the table. */
  async *steps(table: TableRef): AsyncGenerator<Step, void> {
    let { cursor } = this.#subscription;
    for (;;) {
      const changeSets = await upcoming(this.#sources.db, table, cursor, CHANGE_SETS_PER_QUERY);
      if (changeSets.length === 0) return;
      for (const changeSet of changeSets) {
        const past = pastChangeSet(cursor, changeSet);
        let isSilent = true;
        for await (const content of this.#contents(changeSet, cursor)) {
          const { next } = content.batch;
          const within = { ...cursor, fromVersion: null, position: next ?? 0, partsSent: content.part };
          yield { delivery: this.#delivery(content), cursor: next === null ? past : within };
          isSilent = false;
        }
        if (isSilent) yield { cursor: past };
        cursor = past;
      }
    }
  }

  /** The same step of the feed, with a link in place of its one event. */
  asLink({ changeSet, part, batch }: Content): Delivery {
    return this.#delivery({ changeSet, part, batch, url: this.#url(changeSet, `?offset=${batch.first}&limit=1`) });
  }

  #delivery(content: Content): Delivery {
    const { oversize, batch: caps } = this.#subscription.options;
    const { batch, url } = content;
    const webhook = webhookOf(this.#subscription, content);
    const isOverCap = batch.count === 1 && url === undefined && webhook.body.length > caps.maxBytes;
    return isOverCap && oversize === "link" ? this.asLink(content) : { ...content, ...webhook };
  }

  #url(changeSet: ChangeSet, query: string): string {
    const path = `/v1/tables/${encodeURIComponent(changeSet.table)}/changesets/${changeSet.id}/changes`;
    return this.#sources.baseUrl().replace(/\/+$/, "") + path + query;
  }

  async *#contents(changeSet: ChangeSet, cursor: Cursor): AsyncGenerator<Content> {
    if (isBeforeStart(cursor, changeSet)) return;
    const { options } = this.#subscription;
    checkColumnsRemain(options, changeSet);
    let part = cursor.partsSent + 1;
    if (cursor.position < totalOf(changeSet.counts)) {
      const contents = options.payload === "notice" ? this.#notice(changeSet, cursor) : this.#rows(changeSet, cursor);
      for await (const content of contents) yield { ...content, changeSet, part: part++ };
    }
    const owesWebhook = cursor.partsSent > 0 || changeSet.schemaChange !== null || changeSet.reset;
    if (part === cursor.partsSent + 1 && owesWebhook) yield { changeSet, part, batch: emptyBatch(cursor.position) };
  }

  async *#rows(changeSet: ChangeSet, { position, partsSent }: Cursor) {
    const { options, learnedMaxBytes } = this.#subscription;
    const maxBodyBytes = Math.min(options.batch.maxBytes, learnedMaxBytes ?? Number.POSITIVE_INFINITY);
    const blocks = this.#sources.events.events(changeSet, { ...eventQueryOf(options), offset: position }, this.#signal);
    const maxBytes = (index: number) => maxBodyBytes - envelopeBytes(changeSet, partsSent + index + 1);
    for await (const batch of cutBatches(blocks, { maxRows: options.batch.maxRows, maxBytes })) yield { batch };
  }

  /** Reading one event shows that the filter passes something, and that the link will lead to a sound file. */
  async *#notice(changeSet: ChangeSet, { position }: Cursor) {
    const query = { ...eventQueryOf(this.#subscription.options), offset: position, limit: 1 };
    let matches = false;
    for await (const block of this.#sources.events.events(changeSet, query, this.#signal)) {
      matches ||= block.ends.length > 0;
    }
    const url = this.#url(changeSet, position > 0 ? `?offset=${position}` : "");
    if (matches) yield { batch: emptyBatch(position), url };
  }
}
