/**
 * Removes from a Debezium topic the rows that it holds of a table, before a reset sends the new ones. One truncate
 * can't do that: a consumer may read it after new rows from another partition, and compaction knows only keys. So the
 * topic is read back, and each row that it still holds gets a delete and a tombstone in its own partition.
 *
 * After a crash this starts again and finds only the rows that are left.
 */
import { crc32 } from "node:zlib";
import { findNodeAtLocation, parseTree } from "jsonc-parser";
import { CONNECTOR, clearingPayload, markerId, schemaPrefix } from "../../changes/read/debezium/envelope.ts";
import type { ConnectSchema } from "../../changes/read/debezium/logical-types.ts";
import type { EventSource } from "../../model/change-set.ts";
import type { Message, PartitionRange, Topic } from "./topic.ts";

const MAX_KEY_BYTES = 64 * 1024 * 1024;
/** Roughly what a `Map` needs for an entry, besides its key's characters. */
const ENTRY_BYTES = 64;
const SCHEMA_START = '{"schema":{"type":"struct",';
const PAYLOAD_START = ',"payload":';

/** The keys whose checksum leaves `remainder` when it is divided by `divisor`. */
interface Share {
  divisor: number;
  remainder: number;
}

/** Where the payload starts in a key or a value: 0 in one without a schema. */
function payloadStart(text: string): number {
  return text.startsWith(SCHEMA_START) && text.includes(PAYLOAD_START)
    ? text.indexOf(PAYLOAD_START) + PAYLOAD_START.length
    : 0;
}

export class OldRows {
  readonly #topic: Topic;
  readonly #source: EventSource;
  readonly #signal: AbortSignal;
  readonly #maxKeyBytes: number;
  /** Other tables, and other producers, may share the topic. */
  readonly #ownMark: string;
  /** Numbers the schemas of keys, which would otherwise take most of the memory. */
  readonly #keySchemas = new Map<string, number>();
  readonly #deletePrefixes = new Map<string, string>();

  constructor(topic: Topic, source: EventSource, signal: AbortSignal, maxKeyBytes = MAX_KEY_BYTES) {
    this.#topic = topic;
    this.#source = source;
    this.#signal = signal;
    this.#maxKeyBytes = maxKeyBytes;
    this.#ownMark = `,"source":{"connector":"${CONNECTOR}","table":${JSON.stringify(source.table)},`;
  }

  /** Gives the delete and the tombstone of each row. A partition with too many keys for memory is read in shares. */
  async *deletes(ranges: PartitionRange[]): AsyncGenerator<Message[]> {
    for (const range of ranges) {
      const shares: Share[] = [{ divisor: 1, remainder: 0 }];
      for (let share = shares.pop(); share; share = shares.pop()) {
        const offsets = await this.#lastOffsets(range, share, shares);
        if (offsets.size === 0) continue;
        for await (const messages of this.#topic.read(range, this.#signal)) {
          for (const { offset, key, value } of messages) {
            if (!key || !value || !offsets.has(offset)) continue;
            const common = { key, eventId: markerId(this.#source), partition: range.partition };
            yield [
              { ...common, value: [this.#deleteOf(value.toString())] },
              { ...common, value: undefined },
            ];
          }
        }
      }
    }
  }

  /** The offset of each row's last message. When memory runs short, half of the share is put off to `later`. */
  async #lastOffsets(range: PartitionRange, share: Share, later: Share[]): Promise<Set<number>> {
    let { divisor } = share;
    const isInShare = (name: string) => divisor === 1 || crc32(name) % divisor === share.remainder;
    const offsets = new Map<string, number>();
    let heldBytes = 0;
    let foreignOffset = Number.NaN;
    const forget = (name: string) => {
      if (offsets.delete(name)) heldBytes -= name.length + ENTRY_BYTES;
    };
    for await (const messages of this.#topic.read(range, this.#signal)) {
      for (const { offset, key, value } of messages) {
        const name = key?.length && this.#nameOf(key);
        if (!name || !isInShare(name)) continue;
        // Another table may have the same key. Its tombstone directly follows its delete.
        if (value?.length && !value.includes(this.#ownMark)) foreignOffset = offset;
        if (foreignOffset === (value?.length ? offset : offset - 1)) continue;
        forget(name);
        // A delete counts as a row here, and its tombstone, which always follows it, takes it away.
        if (!value?.length) continue;
        offsets.set(name, offset);
        heldBytes += name.length + ENTRY_BYTES;
      }
      while (heldBytes > this.#maxKeyBytes && offsets.size > 1) {
        later.push({ divisor: divisor * 2, remainder: share.remainder + divisor });
        divisor *= 2;
        for (const name of offsets.keys()) if (!isInShare(name)) forget(name);
      }
    }
    return new Set(offsets.values());
  }

  /** A short text that is the same exactly when the keys' bytes are. */
  #nameOf(key: Buffer): string {
    const start = payloadStart(key.toString("latin1"));
    const schema = key.toString("latin1", 0, start);
    if (!this.#keySchemas.has(schema)) this.#keySchemas.set(schema, this.#keySchemas.size);
    return `${this.#keySchemas.get(schema)} ${key.toString("latin1", start)}`;
  }

  /** The row is cut out as text, so that no number loses a digit. It keeps the schema that it was sent with. */
  #deleteOf(value: string): Buffer {
    const start = payloadStart(value);
    const payload = start === 0 ? value : value.slice(start, -1);
    const tree = parseTree(payload);
    const after = tree && findNodeAtLocation(tree, ["after"]);
    const deleted = clearingPayload(
      this.#source,
      "d",
      after && payload.slice(after.offset, after.offset + after.length),
    );
    return Buffer.from(start === 0 ? deleted : `${this.#deletePrefix(value.slice(0, start))}${deleted}}`);
  }

  /** A commit that retyped a column declared `before` in the old types, which don't fit the row that it left. */
  #deletePrefix(prefix: string): string {
    let known = this.#deletePrefixes.get(prefix);
    if (known === undefined) {
      const { schema }: { schema: ConnectSchema } = JSON.parse(`${prefix}null}`);
      const [, after, ...others] = schema.fields ?? [];
      known = schemaPrefix({
        ...schema,
        fields: after && [{ ...after, field: "before" }, after, ...others],
      }).toString();
      this.#deletePrefixes.set(prefix, known);
    }
    return known;
  }
}
