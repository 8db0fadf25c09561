/** Lets the client library read what a broker has compressed, as it does when it compacts a topic. */
import { compressionsAlgorithms } from "@platformatic/kafka";
import { decompressZstd } from "hyparquet-compressors";

/** Java's Snappy library starts with these bytes and two version numbers. Each block then follows its length. */
const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const XERIAL_HEADER_BYTES = 16;

const { snappy, zstd } = compressionsAlgorithms;
const decompressBlock = snappy.decompressSync;

function decompressSnappy(bytes: Buffer): Buffer {
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return decompressBlock(bytes);
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(decompressBlock(bytes.subarray(at + 4, end)));
    at = end;
  }
  return Buffer.concat(blocks);
}

Object.assign(snappy, { decompressSync: decompressSnappy });
// Node.js has no zstd before 22.15, and a topic's `compression.type` can ask for it whatever we send.
Object.assign(zstd, { decompressSync: (bytes: Buffer) => Buffer.from(decompressZstd(bytes)) });
