/** Cuts a subscription's change sets into webhooks, and says what each of the receiver's answers means. */

import { totalOf } from "../../model/change-set.ts";
import type { EventQuery } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Fault } from "../../state/subscriptions/model.ts";
import type { DestinationContext, Subscription } from "../context.ts";
import { type Batch, type PendingChangeSet, retypingCause, type Stream, type Verdict } from "../stream.ts";
import { cutBatches, emptyBatch } from "./batching.ts";
import { withoutEchoes } from "./echoes.ts";
import type { WebhookOptions } from "./options.ts";
import { type Content, envelopeBytes, eventsIn, webhookOf } from "./payload.ts";
import { type Answer, attemptOf, credentialsOf, type Sender } from "./sender.ts";

const MAX_RETRY_AFTER_MS = 24 * 3_600_000;

const GONE: Fault = {
  code: "RECEIVER_GONE",
  message: "The receiver answered 410, which asks for no more webhooks.",
  remedy: "Go on from the cursor with POST /v1/subscriptions/{id}/resume, or delete the subscription.",
};

function tooLarge(content: Content, bodyBytes: number): Fault {
  const { changeSet, batch } = content;
  const hasEvent = eventsIn(content) === 1;
  const what = hasEvent ? `the single event ${changeSet.id}-${batch.first}` : "a webhook without events";
  return {
    code: "PAYLOAD_TOO_LARGE",
    message: `The receiver answered 413 to ${what} of version ${changeSet.version}, in ${bodyBytes} bytes.`,
    remedy: `Raise the receiver's limit${hasEvent ? ' or set `oversize` to "link"' : ""}, and then use POST /v1/subscriptions/{id}/resume. Or give it up with POST /v1/subscriptions/{id}/skip.`,
  };
}

export class WebhookStream implements Stream {
  readonly #context: DestinationContext;
  readonly #sender: Sender;
  readonly #subscription: Subscription<WebhookOptions>;
  readonly #signal: AbortSignal;

  constructor(
    context: DestinationContext,
    sender: Sender,
    subscription: Subscription<WebhookOptions>,
    signal: AbortSignal,
  ) {
    this.#context = context;
    this.#sender = sender;
    this.#subscription = subscription;
    this.#signal = signal;
  }

  resetCause(pending: PendingChangeSet): string | undefined {
    return retypingCause(pending, this.#subscription.options.longsAsStrings);
  }

  async *batches({ changeSet, filter, columns, position, partsSent }: PendingChangeSet): AsyncGenerator<Batch> {
    const { payload, longsAsStrings } = this.#subscription.options;
    const query: EventQuery = {
      filter: filter ?? undefined,
      columns: columns ?? undefined,
      keysOnly: payload === "keys",
      longsAsStrings,
    };
    let part = partsSent;
    if (position < totalOf(changeSet.counts)) {
      const rest = { ...query, offset: position };
      const pieces = payload === "notice" ? this.#notice(changeSet, rest) : this.#rows(changeSet, rest, part + 1);
      for await (const piece of pieces) yield this.#batch({ ...piece, changeSet, query, part: ++part });
    }
    // Even with no events to send, the receiver must learn of a change of schema or options, a reset, or the end of a commit.
    const needsWebhook = partsSent > 0 || changeSet.schemaChange !== null || changeSet.optionsChange || changeSet.reset;
    if (part === partsSent && needsWebhook) {
      yield this.#batch({ changeSet, query, part: part + 1, batch: emptyBatch(position) });
    }
  }

  async *#rows(changeSet: ChangeSet, query: EventQuery, firstPart: number) {
    const { options, learnedMaxBytes } = this.#subscription;
    const maxBodyBytes = Math.min(options.batch.maxBytes, learnedMaxBytes ?? Number.POSITIVE_INFINITY);
    const blocks = this.#context.events.events(changeSet, query, this.#signal);
    const maxBytes = (index: number) => maxBodyBytes - envelopeBytes(changeSet, firstPart + index);
    for await (const batch of cutBatches(blocks, { maxRows: options.batch.maxRows, maxBytes })) yield { batch };
  }

  /** Reading one event shows that the filter passes something, and that the link will lead to an intact file. */
  async *#notice(changeSet: ChangeSet, query: EventQuery) {
    const { offset = 0 } = query;
    let matches = false;
    for await (const block of this.#context.events.events(changeSet, { ...query, limit: 1 }, this.#signal)) {
      matches ||= block.ends.length > 0;
    }
    if (matches) yield { batch: emptyBatch(offset), url: this.#link(changeSet, { offset }) };
  }

  #batch(content: Content): Batch {
    const { url, options, run } = this.#subscription;
    const { changeSet, part, batch } = content;
    const webhook = webhookOf(run, content);
    if (this.#mayLink(content) && webhook.body.length > options.batch.maxBytes) return this.#asLink(content);
    const send: Batch["send"] = async (cancel) => {
      const answer = await this.#sender.send(url, credentialsOf(this.#subscription), webhook, cancel);
      const reply = withoutEchoes(answer.reply, webhook.body, changeSet.columns);
      const sent = { version: changeSet.version, part, events: eventsIn(content) };
      return {
        attempt: attemptOf(webhook, { ...answer, reply }, sent),
        verdict: this.#verdict(answer, content, webhook.body.length),
      };
    };
    return { changeSet, part, next: batch.next, message: webhook, send };
  }

  #verdict({ status, error, retryAfterMs }: Answer, content: Content, bodyBytes: number): Verdict {
    if (!error) return { kind: "accepted" };
    if (status === 410) return { kind: "stop", status: "disabled", error: GONE };
    if (status !== 413) return { kind: "retry", error, minDelayMs: Math.min(retryAfterMs, MAX_RETRY_AFTER_MS) };
    if (content.batch.count > 1) return { kind: "shrink", maxBytes: Math.floor(bodyBytes / 2) };
    if (this.#mayLink(content)) return { kind: "replace", batch: this.#asLink(content) };
    // The operator's fix may raise the receiver's limit, so the cap is learned again afterwards.
    return { kind: "stop", status: "paused", error: tooLarge(content, bodyBytes), forgetMaxBytes: true };
  }

  #mayLink(content: Content): boolean {
    return eventsIn(content) === 1 && this.#subscription.options.oversize === "link";
  }

  /** The same batch, with a link in place of its one event. */
  #asLink(content: Content): Batch {
    return this.#batch({ ...content, url: this.#link(content.changeSet, { offset: content.batch.first, limit: 1 }) });
  }

  #link(changeSet: ChangeSet, range: { offset: number; limit?: number }): string {
    const { longsAsStrings } = this.#subscription.options;
    const given = Object.entries({ ...range, longsAsStrings }).filter(([, value]) => value);
    const query = given.map(([name, value], index) => `${index === 0 ? "?" : "&"}${name}=${value}`).join("");
    const path = `/v1/tables/${encodeURIComponent(changeSet.table)}/changesets/${changeSet.id}/changes`;
    return this.#context.baseUrl().replace(/\/+$/, "") + path + query;
  }
}
