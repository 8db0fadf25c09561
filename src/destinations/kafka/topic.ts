/** What the destination needs of a topic. Each method throws a `DeltaCdcError` when Kafka fails. */
import type { KafkaOptions } from "./options.ts";

export type Compression = KafkaOptions["compression"];

export interface Message {
  key: Buffer | undefined;
  /** In pieces, so that a schema is not copied for each message. Undefined in a tombstone. */
  value: Buffer[] | undefined;
  eventId: string;
  /** Without it, the key decides. */
  partition?: number | "every";
}

/** Kafka's name for one writer. A partition refuses an epoch once it has seen a higher one with the same id. */
export interface Producer {
  /** The digits of a 64-bit number. */
  id: string;
  epoch: number;
}

export interface StoredMessage {
  offset: number;
  key: Buffer | null;
  /** Null or empty in a tombstone. */
  value: Buffer | null;
  producer: Producer;
}

/** The offsets from `start` up to `end`. */
export interface PartitionRange {
  partition: number;
  start: number;
  end: number;
}

export interface TopicState {
  /** Tells this topic from others. A recreated topic has a new one, if its brokers give topics an id. */
  identity: string;
  /** The offset that each partition's next message gets. */
  ends: number[];
}

/** Messages that one partition takes whole or not at all. */
export interface Append {
  partition: number;
  /** How many messages the producer has sent to the partition before, in its present epoch. */
  sequence: number;
  messages: Message[];
}

export interface WriteOptions {
  producer: Producer;
  compression: Compression;
  /** Runs just before each request leaves, and throws to prevent it. */
  confirm(): Promise<void>;
  signal: AbortSignal;
}

export interface Topic {
  /** Always asks the brokers. */
  state(signal?: AbortSignal): Promise<TopicState>;
  /** What each partition holds now. */
  ranges(signal: AbortSignal): Promise<PartitionRange[]>;
  /** Gives the messages that a consumer with the default isolation level gets. */
  read(range: PartitionRange, signal: AbortSignal): AsyncIterable<StoredMessage[]>;
  newProducer(signal: AbortSignal): Promise<Producer>;
  /**
   * Takes at most one append for each partition, and gives by partition the offset of its first message, once all in-sync
   * replicas have them all. After a failure, some partitions may have theirs.
   */
  write(appends: Append[], options: WriteOptions): Promise<Map<number, number>>;
  close(): void;
}
