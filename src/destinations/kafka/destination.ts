/**
 * Writes one Kafka message for each event. A batch is accepted once all in-sync replicas have it. A batch that failed or
 * was cut off by a crash is sent again, and `writer.ts` keeps the earlier try from arriving after it.
 */

import zlib from "node:zlib";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { timedAttempt } from "../attempts.ts";
import { connectionFor, type DestinationContext, type Subscription } from "../context.ts";
import { refuseRepeatedKeys } from "../one-row-per-key.ts";
import type { Holder, Stream, StreamDestination } from "../stream.ts";
import { KAFKA_CONNECTION, parseKafkaUrl } from "./address.ts";
import type { TopicMemo } from "./memo.ts";
import type { KafkaOptions } from "./options.ts";
import { checkSharing } from "./sharing.ts";
import { KafkaStream } from "./stream.ts";
import type { Topic } from "./topic.ts";
import { TopicWriter } from "./writer.ts";

/** A subscription's sockets are closed when it has had no pass for this long. */
const IDLE_MS = 60_000;

interface Link {
  url: string;
  writer: TopicWriter;
  idleTimer?: NodeJS.Timeout;
}

const invalid = (message: string, remedy: string) => new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy });

export class KafkaDestination implements StreamDestination<KafkaOptions, TopicMemo> {
  readonly #context: DestinationContext;
  /** By subscription. Sharing a producer would let one subscription's failure end another's batch. */
  readonly #links = new Map<string, Link>();

  constructor(context: DestinationContext) {
    this.#context = context;
  }

  /** It doesn't connect, so a broker that is down can't keep the service from applying its config file. */
  async check(subscription: Subscription<KafkaOptions>, table: TableRecord, given: string[]): Promise<void> {
    const { url, options } = subscription;
    parseKafkaUrl(url);
    if (given.includes("url")) connectionFor(this.#context, KAFKA_CONNECTION, url);
    if (options.compression === "zstd" && !("zstdCompressSync" in zlib)) {
      throw invalid(
        "This version of Node.js has no zstd.",
        "Choose lz4, snappy or gzip, or use Node.js 22.15 or later.",
      );
    }
    const asksForDebezium =
      (given.includes("schemas") && !options.schemas) || (given.includes("onReset") && options.onReset !== "delete");
    if (asksForDebezium && options.format !== "debezium") {
      throw invalid(
        '"schemas" and "onReset" belong to the debezium format.',
        'Set `format` to "debezium", or leave them out.',
      );
    }
    if (["url", "format", "onReset"].some((field) => given.includes(field))) {
      if (options.format === "debezium") refuseRepeatedKeys(table);
      await checkSharing(this.#context.state.db, { ...subscription, table });
    }
  }

  open(
    subscription: Subscription<KafkaOptions>,
    table: TableRecord,
    signal: AbortSignal,
    holder: Holder<TopicMemo>,
  ): Stream {
    const { id, url, lastDeliveredMs } = subscription;
    clearTimeout(this.#links.get(id)?.idleTimer);
    signal.addEventListener("abort", () => this.#closeWhenIdle(id), { once: true });
    const turn = { holder, url, hasDelivered: lastDeliveredMs !== null };
    const writer = () => this.#writerOf(subscription);
    return new KafkaStream(this.#context, { ...turn, subscription, table, writer, signal });
  }

  /** Signs in and looks the topic up. It writes nothing, since a consumer might not understand a test message. */
  test({ url }: Subscription): Promise<Attempt> {
    const lookUp = async () => {
      const topic = await this.#topicAt(url);
      await topic.state().finally(() => topic.close());
    };
    return timedAttempt(lookUp, () => ({ webhookId: "test" }));
  }

  async close(): Promise<void> {
    for (const id of this.#links.keys()) this.#drop(id);
  }

  /** It holds no socket until it is used. */
  async #topicAt(url: string): Promise<Topic> {
    const { TopicClient } = await import("./client.ts");
    const settings = () => connectionFor(this.#context, KAFKA_CONNECTION, url);
    return new TopicClient(parseKafkaUrl(url), settings, this.#context.settings.webhookTimeoutMs);
  }

  async #writerOf({ id, url }: Subscription): Promise<TopicWriter> {
    const link = this.#links.get(id);
    if (link?.url === url) return link.writer;
    const writer = new TopicWriter(await this.#topicAt(url));
    this.#drop(id);
    this.#links.set(id, { url, writer });
    return writer;
  }

  /** A batch may still be in flight when its pass is interrupted, so the wait also covers its deadlines. */
  #closeWhenIdle(id: string): void {
    const link = this.#links.get(id);
    if (!link) return;
    clearTimeout(link.idleTimer);
    link.idleTimer = setTimeout(() => this.#drop(id), IDLE_MS + this.#context.settings.webhookTimeoutMs).unref();
  }

  #drop(id: string): void {
    const link = this.#links.get(id);
    clearTimeout(link?.idleTimer);
    link?.writer.topic.close();
    this.#links.delete(id);
  }
}
