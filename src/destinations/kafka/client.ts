/** One subscription's link to its topic. This is the only module that loads the Kafka client. */

import { readFileSync } from "node:fs";
import {
  type BaseOptions,
  type Connection,
  Consumer,
  type MessageToProduce,
  murmur2,
  Producer,
  Writer,
} from "@platformatic/kafka";
import { secretOf } from "../../foundation/connections.ts";
import { messageOf } from "../../foundation/errors.ts";
import type { KafkaAddress, KafkaConnection } from "./address.ts";
import { kafkaError } from "./errors.ts";
import { brokerFault } from "./faults.ts";
import { sizeOf } from "./kafka-batch.ts";
import type { Compression, Message, PartitionRange, StoredMessage, Topic } from "./topic.ts";

const EVENT_ID_HEADER = Buffer.from("event-id");
/** Just under the 1 MiB that a topic takes by default for one partition in one request. */
const PARTITION_BYTES = 1_000_000;
const FETCH_BYTES = 4 * 1024 * 1024;
const EARLIEST = -2n;
const MECHANISMS = { plain: "PLAIN", "scram-sha-256": "SCRAM-SHA-256", "scram-sha-512": "SCRAM-SHA-512" } as const;

// The client is pinned to its last release that installs cleanly on Node.js 20. That one writes a missing key or value
// as an empty one, so a tombstone would not be one. The protocol's null is the length -1, as later releases have it.
const { appendVarIntBytes } = Writer.prototype;
Writer.prototype.appendVarIntBytes = function (this: Writer, bytes) {
  return bytes ? appendVarIntBytes.call(this, bytes) : this.appendVarInt(-1);
};

/** Files are read for each new link, so that a renewed certificate needs no restart. */
function readPem(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    const message = `A TLS file of the Kafka connection can't be read: ${messageOf(error)}`;
    throw kafkaError({ code: "KAFKA_UNREACHABLE", message, remedy: "Correct caFile, certFile or keyFile." });
  }
}

function clientOptions({ brokers }: KafkaAddress, connection: KafkaConnection | undefined): BaseOptions {
  const { tls, caFile, certFile, keyFile, sasl } = connection ?? {};
  return {
    clientId: "delta-cdc",
    bootstrapBrokers: brokers,
    autocreateTopics: false,
    // These retries repeat a request under its sequence number, so the broker drops it if it has it already.
    retries: 4,
    retryDelay: 200,
    ...(tls && {
      tls: { ca: readPem(caFile), cert: readPem(certFile), key: readPem(keyFile) },
      // Proxies in front of managed clusters route by the server name, which TLS doesn't allow to be an IP address.
      tlsServerName: brokers.every(({ host }) => /[a-z]/.test(host) && !host.includes(":")),
    }),
    ...(connection &&
      sasl && {
        sasl: {
          mechanism: MECHANISMS[sasl.mechanism],
          username: sasl.user,
          password: secretOf(connection, sasl.passwordEnv),
        },
      }),
  };
}

/** Gives each message its partition, and starts another request before one partition's share would be too large. */
function* requestsOf(messages: Message[], partitions: number): Generator<Message[]> {
  let request: Message[] = [];
  const shares = new Map<number, number>();
  for (const message of messages) {
    // This is how Java's client places a key. Messages without one share a partition, which keeps their order.
    const { key, partition = key ? (murmur2(key) & 0x7fffffff) % partitions : 0 } = message;
    const [share, bytes] = [shares.get(partition) ?? 0, sizeOf([message])];
    // A tombstone stays with its delete, so that a partition has both or neither.
    if (share > 0 && share + bytes > PARTITION_BYTES && message.value) {
      yield request;
      request = [];
      shares.clear();
    }
    shares.set(partition, (shares.get(partition) ?? 0) + bytes);
    request.push({ ...message, partition });
  }
  yield request;
}

/** After any failure it is closed for good, since the producer no longer knows which sequence numbers were taken. */
export class TopicClient implements Topic {
  readonly #address: KafkaAddress;
  readonly #options: BaseOptions;
  readonly #timeoutMs: number;
  readonly #producer: Producer;
  readonly #connections = new Set<Connection>();
  #consumer: Consumer | undefined;
  #isClosed = false;

  constructor(address: KafkaAddress, connection: KafkaConnection | undefined, timeoutMs: number) {
    this.#address = address;
    this.#options = clientOptions(address, connection);
    this.#timeoutMs = timeoutMs;
    this.#producer = this.#watch(new Producer({ ...this.#options, maxInflights: 1 }));
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  async partitionCount(signal?: AbortSignal): Promise<number> {
    return (await this.#call(() => this.#metadata(), signal)).partitionsCount;
  }

  async send(messages: Message[], compression: Compression, signal: AbortSignal): Promise<void> {
    const { topic } = this.#address;
    const count = await this.partitionCount(signal);
    const timestamp = BigInt(Date.now());
    for (const request of requestsOf(messages, count)) {
      const records = request.map(({ key, value, eventId, partition }): MessageToProduce => {
        const headers = new Map([[EVENT_ID_HEADER, Buffer.from(eventId)]]);
        return { topic, partition, key, value, headers, timestamp };
      });
      // Given to the constructor, `idempotent` would make the client retry for ever and hide the error.
      await this.#call(
        () => this.#producer.send({ messages: records, idempotent: true, acks: -1, compression }),
        signal,
      );
    }
  }

  ranges(signal: AbortSignal): Promise<PartitionRange[]> {
    const { topic } = this.#address;
    return this.#call(async () => {
      await this.#metadata();
      const starts = (await this.#reader().listOffsets({ topics: [topic], timestamp: EARLIEST })).get(topic) ?? [];
      const ends = (await this.#reader().listOffsets({ topics: [topic] })).get(topic) ?? [];
      return ends.map((end, partition) => ({ partition, start: Number(starts[partition]), end: Number(end) }));
    }, signal);
  }

  async *read({ partition, start, end }: PartitionRange, signal: AbortSignal): AsyncGenerator<StoredMessage[]> {
    for (let next = start; next < end; ) {
      const from = next;
      const batches = await this.#call(() => this.#fetch(partition, from), signal);
      const last = batches.at(-1);
      if (!last) throw brokerFault(new Error(`Partition ${partition} gave nothing at offset ${from}`), this.#address);
      next = Number(last.firstOffset) + last.lastOffsetDelta + 1;
      yield batches
        .flatMap(({ firstOffset, records }) =>
          records.map(({ offsetDelta, key, value }) => ({ offset: Number(firstOffset) + offsetDelta, key, value })),
        )
        .filter(({ offset }) => offset >= from && offset < end);
    }
  }

  /** Sockets are destroyed and not ended, so that a request that was given up can't arrive after later ones. */
  close(): void {
    this.#isClosed = true;
    for (const client of [this.#producer, this.#consumer]) client?.close().catch(() => {});
    for (const connection of this.#connections) connection.socket?.destroy();
  }

  async #metadata() {
    const { topic } = this.#address;
    const found = (await this.#producer.metadata({ topics: [topic] })).topics.get(topic);
    if (found) return found;
    throw Object.assign(new Error("The topic is internal to Kafka"), { apiId: "INVALID_TOPIC_EXCEPTION" });
  }

  async #fetch(partition: number, offset: number) {
    const { id, partitions } = await this.#metadata();
    const wanted = { partition, fetchOffset: BigInt(offset), partitionMaxBytes: FETCH_BYTES };
    const { responses } = await this.#reader().fetch({
      node: partitions[partition]?.leader ?? -1,
      topics: [{ topicId: id, partitions: [{ ...wanted, currentLeaderEpoch: -1, lastFetchedEpoch: -1 }] }],
    });
    return responses[0]?.partitions[0]?.records ?? [];
  }

  /** It fetches by offset and joins no group, so the group's name is never sent. */
  #reader(): Consumer {
    const options = { ...this.#options, groupId: "delta-cdc", isolationLevel: "READ_UNCOMMITTED" } as const;
    this.#consumer ??= this.#watch(new Consumer(options));
    return this.#consumer;
  }

  #watch<Client extends Producer | Consumer>(client: Client): Client {
    client.on("client:broker:connecting", ({ connection }: { connection: Connection }) => {
      // An error also fails the request. Without a listener, a second one would end the process.
      connection.on("error", () => {});
      this.#connections.add(connection);
      connection.once("close", () => this.#connections.delete(connection));
    });
    return client;
  }

  /** The client has no deadline of its own for an answer. */
  async #call<Result>(request: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    let giveUp = (_reason: Error) => {};
    const givenUp = new Promise<never>((_resolve, reject) => {
      giveUp = reject;
    });
    const timer = setTimeout(() => giveUp(new Error(`No answer came in ${this.#timeoutMs} ms`)), this.#timeoutMs);
    const cancel = () => giveUp(new Error("The request was cancelled"));
    signal?.addEventListener("abort", cancel);
    try {
      signal?.throwIfAborted();
      return await Promise.race([request(), givenUp]);
    } catch (error) {
      this.close();
      throw brokerFault(error, this.#address);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", cancel);
    }
  }
}
