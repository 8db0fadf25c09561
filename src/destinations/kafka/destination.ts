/**
 * Writes one Kafka message for each event. A batch is accepted once all in-sync replicas have it. The producer is
 * idempotent, so its own retries write nothing twice, but a batch that failed or was cut off by a crash is sent again.
 */
import zlib from "node:zlib";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { timedAttempt } from "../attempts.ts";
import { connectionFor, type DestinationContext, type Subscription } from "../context.ts";
import type { Stream, StreamDestination } from "../stream.ts";
import { KAFKA_CONNECTION, parseKafkaUrl } from "./address.ts";
import type { TopicClient } from "./client.ts";
import type { KafkaOptions } from "./options.ts";
import { KafkaStream } from "./stream.ts";

/** A subscription's sockets are closed when it has sent nothing for this long after its last pass. */
const IDLE_MS = 60_000;

interface Link {
  url: string;
  client: TopicClient;
  idleTimer?: NodeJS.Timeout;
}

const invalid = (message: string, remedy: string) => new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy });

export class KafkaDestination implements StreamDestination<KafkaOptions> {
  readonly #context: DestinationContext;
  /** By subscription. Sharing a producer would let one subscription's failure end another's batch. */
  readonly #links = new Map<string, Link>();

  constructor(context: DestinationContext) {
    this.#context = context;
  }

  /** It doesn't connect, so a broker that is down can't keep the service from applying its config file. */
  async check({ url, options }: Subscription<KafkaOptions>, _table: TableRecord, given: string[]): Promise<void> {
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
        'Set "format" to "debezium", or leave them out.',
      );
    }
  }

  open(subscription: Subscription<KafkaOptions>, _table: TableRecord, signal: AbortSignal): Stream {
    const { id } = subscription;
    clearTimeout(this.#links.get(id)?.idleTimer);
    signal.addEventListener("abort", () => this.#closeWhenIdle(id), { once: true });
    return new KafkaStream(this.#context.events, () => this.#linkOf(subscription), subscription, signal);
  }

  /** Signs in and looks the topic up. It writes nothing, since a consumer might not understand a test message. */
  test({ url }: Subscription): Promise<Attempt> {
    const lookUp = async () => {
      const client = await this.#connect(url);
      await client.partitionCount().finally(() => client.close());
    };
    return timedAttempt(lookUp, () => ({ webhookId: "test" }));
  }

  async close(): Promise<void> {
    for (const id of this.#links.keys()) this.#drop(id);
  }

  async #connect(url: string): Promise<TopicClient> {
    const connection = connectionFor(this.#context, KAFKA_CONNECTION, url);
    const { TopicClient } = await import("./client.ts");
    return new TopicClient(parseKafkaUrl(url), connection, this.#context.settings.webhookTimeoutMs);
  }

  async #linkOf({ id, url }: Subscription): Promise<TopicClient> {
    const usable = () => {
      const link = this.#links.get(id);
      return link?.url === url && !link.client.isClosed ? link.client : undefined;
    };
    const client = usable() ?? (await this.#connect(url));
    // Reading the topic and sending to it may both have asked meanwhile. A new client holds no socket yet.
    const other = usable();
    if (other) return other;
    this.#drop(id);
    this.#links.set(id, { url, client });
    return client;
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
    link?.client.close();
    this.#links.delete(id);
  }
}
