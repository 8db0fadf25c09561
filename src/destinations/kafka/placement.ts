/** Gives each message its partition. */
import { sizeOf } from "./kafka-batch.ts";
import type { Message } from "./topic.ts";

/** Just under the 1 MiB that a topic takes by default for one partition in one request. */
const PARTITION_BYTES = 1_000_000;
const [SEED, MULTIPLIER] = [0x9747b28c, 0x5bd1e995];

/** The hash by which Java's client places a key. The client library has it in BigInts, which are far slower. */
export function murmur2(key: Buffer): number {
  const whole = key.length & ~3;
  let hash = SEED ^ key.length;
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(key.readInt32LE(at), MULTIPLIER);
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(word ^ (word >>> 24), MULTIPLIER);
  }
  if (whole < key.length) hash = Math.imul(hash ^ key.readUIntLE(whole, key.length - whole), MULTIPLIER);
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER);
  return hash ^ (hash >>> 15);
}

/**
 * Gives the messages of each request by partition. Keys are spread over the first `used` of `all` partitions. Messages
 * without a key share one, which keeps their order.
 */
export function requestsOf(messages: Message[], used: number, all: number): Map<number, Message[]>[] {
  const requests: Map<number, Message[]>[] = [];
  const shares = new Map<number, { request: number; messages: Message[]; bytes: number }>();
  const place = (message: Message, partition: number) => {
    const bytes = sizeOf([message]);
    let share = shares.get(partition);
    // A tombstone stays with its delete, so that a partition has both or neither.
    if (!share || (share.bytes + bytes > PARTITION_BYTES && message.value)) {
      share = { request: share ? share.request + 1 : 0, messages: [], bytes: 0 };
      shares.set(partition, share);
      requests[share.request] = (requests[share.request] ?? new Map()).set(partition, share.messages);
    }
    share.messages.push(message);
    share.bytes += bytes;
  };
  for (const message of messages) {
    const { key, partition = key ? (murmur2(key) & 0x7fffffff) % used : 0 } = message;
    if (partition !== "every") place(message, partition);
    else for (let each = 0; each < all; each++) place(message, each);
  }
  return requests;
}
