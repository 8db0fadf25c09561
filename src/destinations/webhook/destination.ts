/** Posts changes to an HTTP endpoint as signed webhooks. A 2xx answer accepts one. */

import { AddressGuard } from "../../foundation/address-guard.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { formatTimestamp } from "../../model/change-set.ts";
import { newId } from "../../state/ids.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { DestinationContext, Subscription } from "../context.ts";
import type { Stream, StreamDestination } from "../stream.ts";
import { checkHeaders, parseWebhookUrl } from "./endpoint.ts";
import type { WebhookOptions } from "./options.ts";
import { attemptOf, credentialsOf, Sender } from "./sender.ts";
import { checkSecret } from "./signing.ts";
import { WebhookStream } from "./stream.ts";

export class WebhookDestination implements StreamDestination<WebhookOptions> {
  readonly #context: DestinationContext;
  readonly #guard: AddressGuard | undefined;
  readonly #sender: Sender;

  constructor(context: DestinationContext) {
    const { settings, exposed } = context;
    this.#context = context;
    this.#guard = AddressGuard.of(settings.webhookAllow, exposed);
    this.#sender = new Sender(settings.webhookTimeoutMs, this.#guard, settings.webhookProxy);
  }

  async check({ url, options }: Subscription<WebhookOptions>, table: TableRecord, given: string[]): Promise<void> {
    checkHeaders(options.headers);
    checkSecret(options.secret);
    const parsed = parseWebhookUrl(url);
    if (given.includes("url")) await this.#guard?.checkEarly(parsed);
    if (!given.includes("payload") || options.payload !== "keys" || table.options.keys.length > 0) return;
    throw new DeltaCdcError({
      code: "TABLE_HAS_NO_KEYS",
      message: `The payload "keys" needs keys, and the table "${table.name}" has none.`,
      remedy: 'Give the table keys, or set `payload` to "full" or "notice".',
    });
  }

  open(subscription: Subscription<WebhookOptions>, _table: TableRecord, signal: AbortSignal): Stream {
    return new WebhookStream(this.#context, this.#sender, subscription, signal);
  }

  /** Sends one signed event of the type `subscription.test`. */
  async test(subscription: Subscription<WebhookOptions>, table: TableRecord): Promise<Attempt> {
    const data = { table: table.name, subscription: subscription.id, changes: [] };
    const body = JSON.stringify({ type: "subscription.test", timestamp: formatTimestamp(Date.now()), data });
    const webhook = { id: newId("msg"), body: Buffer.from(body) };
    const answer = await this.#sender.send(subscription.url, credentialsOf(subscription), webhook);
    return attemptOf(webhook, answer, { version: null, part: null, events: 0 });
  }

  close(): Promise<void> {
    return this.#sender.close();
  }
}
