/** What the destination needs of a topic. Each method throws a `DeltaCdcError` when Kafka fails. */
import type { KafkaOptions } from "./options.ts";

export type Compression = KafkaOptions["compression"];

export interface Message {
  key: Buffer | undefined;
  /** Undefined in a tombstone. */
  value: Buffer | undefined;
  eventId: string;
  /** Without it, the key decides. */
  partition?: number;
}

export interface StoredMessage {
  offset: number;
  key: Buffer | null;
  /** Null or empty in a tombstone. */
  value: Buffer | null;
}

/** The offsets from `start` up to `end`. */
export interface PartitionRange {
  partition: number;
  start: number;
  end: number;
}

export interface Topic {
  partitionCount(signal?: AbortSignal): Promise<number>;
  /** Resolves once all in-sync replicas have every message. After a failure, some partitions may have theirs. */
  send(messages: Message[], compression: Compression, signal: AbortSignal): Promise<void>;
  /** What each partition holds now. */
  ranges(signal: AbortSignal): Promise<PartitionRange[]>;
  read(range: PartitionRange, signal: AbortSignal): AsyncIterable<StoredMessage[]>;
}
