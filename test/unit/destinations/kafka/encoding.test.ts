/** Our quick writer and hash, against the client library's plain ones. */
import { createRecordsBatch, NumericMap, murmur2 as plainMurmur2 } from "@platformatic/kafka";
import fc from "fast-check";
import { expect, test } from "vitest";
import { murmur2 } from "../../../../src/destinations/kafka/placement.ts";
import { recordBatch } from "../../../../src/destinations/kafka/record-batch.ts";

const bytes = fc.uint8Array({ maxLength: 70, size: "max" }).map((array) => Buffer.from(array));
/** Lengths on both sides of those at which a varint gets another byte. */
const long = fc.constantFrom(63, 64, 8191, 8192, 2 ** 20 - 1, 2 ** 20).map((length) => Buffer.alloc(length, length));
const field = fc.option(fc.oneof({ arbitrary: bytes, weight: 200 }, { arbitrary: long, weight: 1 }), {
  nil: undefined,
});

const inPieces = ({ value, ...rest }) => ({ ...rest, value: value && [value.subarray(0, 5), value.subarray(5)] });

test("a key has the hash that the library gives it", () => {
  const property = fc.property(bytes, (key) => void expect(murmur2(key)).toBe(plainMurmur2(key)));
  fc.assert(property, { seed: 3, numRuns: 2000 });
});

test("a batch has the bytes that the library gives it", () => {
  const batches = fc.record({
    messages: fc.array(fc.record({ key: field, value: field, eventId: fc.stringMatching(/^[\w-]{1,70}$/) }), {
      minLength: 1,
      maxLength: 140,
      size: "max",
    }),
    sequence: fc.nat(),
    producerId: fc.bigInt(0n, 2n ** 63n - 1n),
    epoch: fc.nat(32_767),
    compression: fc.constantFrom("none", "gzip", "snappy", "lz4"),
    timeMs: fc.maxSafeNat(),
  });
  const property = fc.property(batches, ({ messages, sequence, producerId, epoch, compression, timeMs }) => {
    const records = messages.map(({ key, value, eventId }) => {
      const headers = new Map([[Buffer.from("event-id"), Buffer.from(eventId)]]);
      return { topic: "t", partition: 0, key, value, headers, timestamp: BigInt(timeMs) };
    });
    const sequences = new NumericMap([["t:0", sequence]]);
    const plain = createRecordsBatch(records, { compression, producerId, producerEpoch: epoch, sequences }).buffer;
    const quick = recordBatch(
      { partition: 0, sequence, messages: messages.map(inPieces) },
      { id: String(producerId), epoch },
      compression,
      timeMs,
    );
    expect(quick.equals(plain)).toBe(true);
  });
  fc.assert(property, { seed: 3, numRuns: 60 });
});
