/**
 * Writes messages in Kafka's record format, version 2. The client library's writer gives the same bytes, but makes a
 * dozen buffers for each message, which takes longer than all the rest of a delivery.
 */
import { compressionsAlgorithms, crc32c, Writer } from "@platformatic/kafka";
import { lengthOf, sizeOf } from "./kafka-batch.ts";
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
const fieldBytes = (length: number): number => varintBytes(length) + Math.max(0, length);

/** Like `writeBytes`, it gives the offset after what it wrote. */
function writeVarint(bytes: Buffer, start: number, value: number): number {
  let at = start;
  let rest = zigzag(value);
  for (; rest > 0x7f; rest >>>= 7) bytes[at++] = rest | 0x80;
  bytes[at] = rest;
  return at + 1;
}

function writeBytes(bytes: Buffer, at: number, piece: Buffer): number {
  bytes.set(piece, at);
  return at + piece.length;
}

/** Leaves room for the header. Event ids are ASCII. */
function withRecords(messages: Message[]): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + sizeOf(messages));
  let at = HEADER_BYTES;
  let index = 0;
  for (const { key, value, eventId } of messages) {
    const [keyLength, valueLength] = [key?.length ?? -1, value ? lengthOf(value) : -1];
    const fields =
      fieldBytes(keyLength) + fieldBytes(valueLength) + EVENT_ID_HEADER.length + fieldBytes(eventId.length);
    at = writeVarint(bytes, at, 2 + varintBytes(index) + fields);
    // The record has no attributes, and the time of its batch.
    bytes[at++] = 0;
    bytes[at++] = 0;
    at = writeVarint(bytes, at, index++);
    at = writeVarint(bytes, at, keyLength);
    if (key) at = writeBytes(bytes, at, key);
    at = writeVarint(bytes, at, valueLength);
    for (const piece of value ?? []) at = writeBytes(bytes, at, piece);
    at = writeVarint(bytes, writeBytes(bytes, at, EVENT_ID_HEADER), eventId.length);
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
  // The library copies a plain buffer before it takes the checksum, and doesn't copy one of its own kind.
  bytes.writeUInt32BE(crc32c(Writer.create().append(bytes.subarray(ATTRIBUTES_AT)).dynamicBuffer), at);
  return bytes;
}
