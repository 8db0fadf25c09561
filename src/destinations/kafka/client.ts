/** A topic, in Kafka's protocol. This module is loaded on first use, and only it leads to the client library. */
import {
  createAPI,
  fetchV12,
  IS_CONTROL,
  initProducerIdV3,
  listOffsetsV5,
  ProtocolError,
  produceV7,
  type RecordsBatch,
  Writer,
} from "@platformatic/kafka";
import type { KafkaAddress, KafkaConnection } from "./address.ts";
import { Cluster, type Layout } from "./cluster.ts";
import "./decompression.ts";
import { recordBatch } from "./record-batch.ts";
import type { Append, PartitionRange, Producer, StoredMessage, Topic, TopicState, WriteOptions } from "./topic.ts";

const FETCH_BYTES = 4 * 1024 * 1024;
const [LATEST, EARLIEST] = [-1n, -2n];
const ALL_IN_SYNC_REPLICAS = -1;
const READ_UNCOMMITTED = 0;

type Encoded = { partition: number; bytes: Buffer };

/** The library's own request, with record batches that are encoded already. */
const PRODUCE = createAPI<[topic: string, timeoutMs: number, batches: Encoded[]], produceV7.ProduceResponse>(
  produceV7.api.key,
  produceV7.api.version,
  (topic: string, timeoutMs: number, batches: Encoded[]) => {
    const writer = Writer.create().appendString(null, false).appendInt16(ALL_IN_SYNC_REPLICAS).appendInt32(timeoutMs);
    writer.appendInt32(1).appendString(topic, false).appendInt32(batches.length);
    for (const { partition, bytes } of batches) writer.appendInt32(partition).appendBytes(bytes, false);
    return writer;
  },
  produceV7.parseResponse,
  false,
  false,
);

/** Other producers' transactions leave control records, which no consumer sees. */
function messagesIn({ attributes, firstOffset, records, producerId, producerEpoch }: RecordsBatch): StoredMessage[] {
  if (attributes & IS_CONTROL) return [];
  const producer = { id: String(producerId), epoch: producerEpoch };
  return records.map(({ offsetDelta, key, value }) => ({
    offset: Number(firstOffset) + offsetDelta,
    key,
    value,
    producer,
  }));
}

export class TopicClient implements Topic {
  readonly #name: string;
  readonly #timeoutMs: number;
  readonly #cluster: Cluster;

  constructor(address: KafkaAddress, settings: () => KafkaConnection | undefined, timeoutMs: number) {
    this.#name = address.topic;
    this.#timeoutMs = timeoutMs;
    this.#cluster = new Cluster(address, settings, timeoutMs);
  }

  state(signal?: AbortSignal): Promise<TopicState> {
    this.#cluster.forgetLayout();
    const ask = async (layout: Layout) => ({ identity: layout.identity, ends: await this.#offsets(layout, LATEST) });
    return this.#cluster.run(ask, signal);
  }

  ranges(signal: AbortSignal): Promise<PartitionRange[]> {
    return this.#cluster.run(async (layout) => {
      const [starts, ends] = [await this.#offsets(layout, EARLIEST), await this.#offsets(layout, LATEST)];
      return ends.map((end, partition) => ({ partition, start: starts[partition] ?? 0, end }));
    }, signal);
  }

  async *read({ partition, start, end }: PartitionRange, signal: AbortSignal): AsyncGenerator<StoredMessage[]> {
    for (let next = start; next < end; ) {
      const from = next;
      const fetched = await this.#cluster.run((layout) => this.#fetch(layout, partition, from), signal);
      next = fetched.next;
      yield fetched.messages.filter(({ offset }) => offset >= from && offset < end);
    }
  }

  newProducer(signal: AbortSignal): Promise<Producer> {
    return this.#cluster.run(async ({ leaders }) => {
      const link = await this.#cluster.linkTo(leaders[0]);
      const { producerId, producerEpoch } = await link.request([initProducerIdV3.api], null, this.#timeoutMs, -1n, -1);
      return { id: String(producerId), epoch: producerEpoch };
    }, signal);
  }

  /** A retry repeats a batch under its sequence number, so a partition that has it already drops it. */
  async write(appends: Append[], options: WriteOptions): Promise<Map<number, number>> {
    const { producer, compression, confirm, signal } = options;
    const batches = appends.map((append) => ({
      partition: append.partition,
      bytes: recordBatch(append, producer, compression, Date.now()),
    }));
    const offsets = new Map<number, number>();
    const writeRest = (layout: Layout) => {
      const rest = batches.filter(({ partition }) => !offsets.has(partition));
      return this.#cluster.onLeaders(layout, rest, async (link, share) => {
        await confirm();
        signal.throwIfAborted();
        const { responses } = await link.request([PRODUCE], this.#name, this.#timeoutMs, share);
        for (const { index, baseOffset } of responses[0]?.partitionResponses ?? [])
          offsets.set(index, Number(baseOffset));
      });
    };
    await this.#cluster.run(writeRest, signal);
    return offsets;
  }

  close(): void {
    this.#cluster.close();
  }

  async #offsets(layout: Layout, timestamp: bigint): Promise<number[]> {
    const offsets = layout.leaders.map(() => 0);
    const all = offsets.map((_, partition) => ({ partition }));
    await this.#cluster.onLeaders(layout, all, async (link, share) => {
      const partitions = share.map(({ partition }) => ({
        partitionIndex: partition,
        currentLeaderEpoch: -1,
        timestamp,
      }));
      const { topics } = await link.request([listOffsetsV5.api], -1, READ_UNCOMMITTED, [
        { name: this.#name, partitions },
      ]);
      for (const { partitionIndex, offset } of topics[0]?.partitions ?? []) offsets[partitionIndex] = Number(offset);
    });
    return offsets;
  }

  /** It joins no group and opens no fetch session. */
  async #fetch({ leaders }: Layout, partition: number, offset: number) {
    const link = await this.#cluster.linkTo(leaders[partition]);
    const wanted = { partition, fetchOffset: BigInt(offset), partitionMaxBytes: FETCH_BYTES };
    // This version names the topic in the field `topicId`.
    const topics = [{ topicId: this.#name, partitions: [{ ...wanted, currentLeaderEpoch: -1, lastFetchedEpoch: -1 }] }];
    const { responses } = await link.request(
      [fetchV12.api],
      500,
      1,
      FETCH_BYTES,
      READ_UNCOMMITTED,
      0,
      -1,
      topics,
      [],
      "",
    );
    const batches = responses[0]?.partitions[0]?.records ?? [];
    const last = batches.at(-1);
    if (!last) throw new ProtocolError("OFFSET_NOT_AVAILABLE");
    return { messages: batches.flatMap(messagesIn), next: Number(last.firstOffset) + last.lastOffsetDelta + 1 };
  }
}
