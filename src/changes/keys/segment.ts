/**
 * A file of the key index. It has one entry for each row of some data files: a big-endian number of 64 bits, whose high
 * bits are the hash of the row's key and whose low bits are the number of its file. Entries ascend, and a small table in
 * memory says where each range of hashes begins, so that looking up a key is one short read.
 */
import { readSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";

export const ENTRY_BYTES = 8;
export const FILE_BITS = 20;

const HASH_BITS = 64 - FILE_BITS;
const BUCKET_ENTRIES = 128;
/** The most entries that are read, or sorted, at once. */
export const BLOCK_ENTRIES = 65_536;
const MS_PER_TURN = 4;

export class DamagedSegment extends Error {}

const hashAt = (block: DataView, entry: number): number =>
  block.getUint32(entry * ENTRY_BYTES) * 2 ** (32 - FILE_BITS) +
  (block.getUint32(entry * ENTRY_BYTES + 4) >>> FILE_BITS);

const fileAt = (block: DataView, entry: number): number => block.getUint32(entry * ENTRY_BYTES + 4) % 2 ** FILE_BITS;

const entriesIn = (block: DataView): number => block.byteLength / ENTRY_BYTES;

/** Entries that are given as their high and low 32 bits. */
export function blockOf(highs: number[], lows: number[]): DataView {
  const block = new DataView(new ArrayBuffer(highs.length * ENTRY_BYTES));
  for (let entry = 0; entry < highs.length; entry++) {
    block.setUint32(entry * ENTRY_BYTES, highs[entry] ?? 0);
    block.setUint32(entry * ENTRY_BYTES + 4, lows[entry] ?? 0);
  }
  return block;
}

function sortedTogether(blocks: DataView[], keeps: (hash: number, file: number) => boolean): DataView {
  const entries = new BigUint64Array(blocks.reduce((sum, block) => sum + entriesIn(block), 0));
  let kept = 0;
  for (const block of blocks) {
    for (let entry = 0; entry < entriesIn(block); entry++) {
      if (keeps(hashAt(block, entry), fileAt(block, entry))) entries[kept++] = block.getBigUint64(entry * ENTRY_BYTES);
    }
  }
  entries.subarray(0, kept).sort();
  const sorted = new DataView(new ArrayBuffer(kept * ENTRY_BYTES));
  for (let entry = 0; entry < kept; entry++) sorted.setBigUint64(entry * ENTRY_BYTES, entries[entry] ?? 0n);
  return sorted;
}

/** Synchronous, because the trip to the thread pool would cost many times the read itself. */
function readEntries({ fd }: FileHandle, first: number, end: number): DataView {
  const bytes = Buffer.allocUnsafe((end - first) * ENTRY_BYTES);
  if (readSync(fd, bytes, 0, bytes.length, first * ENTRY_BYTES) < bytes.length) {
    throw new DamagedSegment("A file of the key index is cut short.");
  }
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

async function withFile<Result>(path: string, flags: string, work: (file: FileHandle) => Promise<Result>) {
  const file = await open(path, flags);
  return work(file).finally(() => file.close());
}

/** A power of two, so that it divides the hashes evenly. */
const sharesOf = (entries: number, each: number): number => 2 ** Math.ceil(Math.log2(Math.max(1, entries / each)));

export class Segment {
  readonly path: string;
  readonly entries: number;
  /** The first entry of each bucket, and then the end of the last. A bucket is an equal share of all hashes. */
  readonly #starts: Float64Array;
  readonly #hashesPerBucket: number;

  private constructor(path: string, entries: number, starts: Float64Array) {
    this.path = path;
    this.entries = entries;
    this.#starts = starts;
    this.#hashesPerBucket = 2 ** HASH_BITS / (starts.length - 1);
  }

  /** `blocks` hold the entries in order. `expected` is about their number, and sizes the table of buckets. */
  static write(path: string, expected: number, blocks: AsyncIterable<DataView> | DataView[]): Promise<Segment> {
    const starts = new Float64Array(sharesOf(expected, BUCKET_ENTRIES) + 1);
    const hashesPerBucket = 2 ** HASH_BITS / (starts.length - 1);
    return withFile(path, "w", async (file) => {
      let [entries, bucket, last] = [0, 0, 0];
      for await (const block of blocks) {
        for (let entry = 0; entry < entriesIn(block); entry++, entries++) {
          const hash = hashAt(block, entry);
          if (hash < last) throw new DamagedSegment("The entries of the key index are out of order.");
          last = hash;
          while (bucket * hashesPerBucket <= hash) starts[bucket++] = entries;
        }
        await file.appendFile(new Uint8Array(block.buffer));
      }
      return new Segment(path, entries, starts.fill(entries, bucket));
    });
  }

  /** Writes the entries of several segments as one, without those of the files that `keeps` refuses. */
  static merge(segments: Segment[], path: string, keeps: (file: number) => boolean): Promise<Segment> {
    const total = segments.reduce((sum, { entries }) => sum + entries, 0);
    const width = 2 ** HASH_BITS / sharesOf(total, BLOCK_ENTRIES);
    async function* shares(): AsyncIterable<DataView> {
      for (let low = 0; low < 2 ** HASH_BITS; low += width) {
        const read = (one: Segment) => withFile(one.path, "r", async (file) => one.#read(file, low, low + width - 1));
        yield sortedTogether(
          await Promise.all(segments.map(read)),
          (hash, file) => hash >= low && hash < low + width && keeps(file),
        );
      }
    }
    return Segment.write(path, total, shares());
  }

  /** The numbers of the files that have any of these hashes, which ascend. */
  filesWith(hashes: Float64Array): Promise<Set<number>> {
    // With a hash in most buckets, long reads cost less than one read for each.
    const readAhead = hashes.length * BUCKET_ENTRIES > this.entries / 4 ? BLOCK_ENTRIES / BUCKET_ENTRIES : 0;
    return withFile(this.path, "r", async (file) => {
      const found = new Set<number>();
      let block: DataView = new DataView(new ArrayBuffer(0));
      let [entry, readUpTo, turnEnd] = [0, -1, performance.now() + MS_PER_TURN];
      for (const hash of hashes) {
        if (hash > readUpTo) {
          readUpTo = Math.min(hash + readAhead * this.#hashesPerBucket, 2 ** HASH_BITS - 1);
          [block, entry] = [this.#read(file, hash, readUpTo), 0];
          if (performance.now() > turnEnd)
            turnEnd = await yieldToEventLoop().then(() => performance.now() + MS_PER_TURN);
        }
        for (; entry < entriesIn(block) && hashAt(block, entry) <= hash; entry++) {
          if (hashAt(block, entry) === hash) found.add(fileAt(block, entry));
        }
      }
      return found;
    });
  }

  /** The whole buckets that hold the hashes from `low` to `high`. */
  #read(file: FileHandle, low: number, high: number): DataView {
    const startOf = (hash: number, next: number) => this.#starts[Math.floor(hash / this.#hashesPerBucket) + next] ?? 0;
    return readEntries(file, startOf(low, 0), startOf(high, 1));
  }
}
