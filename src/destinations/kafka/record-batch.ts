/**
 * Writes messages in Kafka's record format, version 2. The client library's writer gives the same bytes, but makes a
 * dozen buffers for each message, which takes longer than all the rest of a delivery.
 */
import { compressionsAlgorithms, crc32c } from "@platformatic/kafka";
import { sizeOf } from "./kafka-batch.ts";
import type { Append, Compression, Message, Producer } from "./topic.ts";

const HEADER_BYTES = 61;
/** The batch's length counts from here, and its checksum from `ATTRIBUTES_AT`. */
const AFTER_LENGTH_AT = 12;
const ATTRIBUTES_AT = 21;
/** One header, and the 8 bytes of its name. Both numbers are zigzag varints. */
const EVENT_ID_HEADER = Buffer.from("\x02\x10event-id", "latin1");

/** For -1, which stands for null, and for the numbers up to 2^30. */
const zigzag = (value: number): number => (value < 0 ? 1 : value * 2);
const varintBytes = (value: number): number => Math.ceil((32 - Math.clz32(zigzag(value) | 1)) / 7);
const fieldBytes = (field: Buffer | string | undefined): number =>
  field === undefined ? 1 : varintBytes(field.length) + field.length;

/** Like `writeField`, it gives the offset after what it wrote. */
function writeVarint(bytes: Buffer, start: number, value: number): number {
  let at = start;
  let rest = zigzag(value);
  for (; rest > 0x7f; rest >>>= 7) bytes[at++] = rest | 0x80;
  bytes[at] = rest;
  return at + 1;
}

function writeField(bytes: Buffer, start: number, field: Buffer | undefined): number {
  const at = writeVarint(bytes, start, field?.length ?? -1);
  if (field) bytes.set(field, at);
  return at + (field?.length ?? 0);
}

/** Leaves room for the header. Event ids are ASCII. */
function withRecords(messages: Message[]): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + sizeOf(messages));
  let at = HEADER_BYTES;
  let index = 0;
  for (const { key, value, eventId } of messages) {
    const fields = fieldBytes(key) + fieldBytes(value) + EVENT_ID_HEADER.length + fieldBytes(eventId);
    at = writeVarint(bytes, at, 2 + varintBytes(index) + fields);
    // The record has no attributes, and the time of its batch.
    bytes[at++] = 0;
    bytes[at++] = 0;
    at = writeVarint(bytes, at, index++);
    at = writeField(bytes, writeField(bytes, at, key), value);
    bytes.set(EVENT_ID_HEADER, at);
    at = writeVarint(bytes, at + EVENT_ID_HEADER.length, eventId.length);
    at += bytes.write(eventId, at, "latin1");
  }
  return bytes.subarray(0, at);
}

export function recordBatch(append: Append, producer: Producer, compression: Compression, timeMs: number): Buffer {
  const { messages, sequence } = append;
  const { bitmask, compressSync } = compressionsAlgorithms[compression];
  let bytes = withRecords(messages);
  if (compression !== "none") {
    bytes = Buffer.concat([bytes.subarray(0, HEADER_BYTES), compressSync(bytes.subarray(HEADER_BYTES))]);
  }
  let at = bytes.writeInt16BE(bitmask, ATTRIBUTES_AT);
  at = bytes.writeInt32BE(messages.length - 1, at);
  at = bytes.writeBigInt64BE(BigInt(timeMs), at);
  at = bytes.writeBigInt64BE(BigInt(timeMs), at);
  at = bytes.writeBigInt64BE(BigInt(producer.id), at);
  at = bytes.writeInt16BE(producer.epoch, at);
  at = bytes.writeInt32BE(sequence, at);
  bytes.writeInt32BE(messages.length, at);

  // The broker fills in the first offset and the leader's epoch.
  at = bytes.writeBigInt64BE(0n, 0);
  at = bytes.writeInt32BE(bytes.length - AFTER_LENGTH_AT, at);
  at = bytes.writeInt32BE(0, at);
  at = bytes.writeInt8(2, at);
  bytes.writeUInt32BE(crc32c(bytes.subarray(ATTRIBUTES_AT)), at);
  return bytes;
}
