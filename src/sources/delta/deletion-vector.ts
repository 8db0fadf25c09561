/** Reads the protocol's "Deletion Vector Format" into a bitmap of row positions. */
import { crc32 } from "node:zlib";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { NO_ROWS, type RowSet } from "../../model/row-set.ts";
import { joinLocation } from "../../storage/location.ts";
import type { Storage } from "../../storage/storage.ts";
import type { LogFolder } from "./log-folder.ts";
import type { DataFile, DeletionVector } from "./model.ts";
import { decodeZ85 } from "./z85.ts";

const PORTABLE_MAGIC = 1681511377;
/** Spark's older layout. The protocol's inline example has it, with a big-endian header. */
const NATIVE_MAGIC = 1681511376;
const FILE_FORMAT_VERSION = 1;
const UUID_CHARACTERS = 20;
const MAX_ROWS_PER_FILE = 2 ** 31;
const PAST_THE_LIMIT = `has positions past the limit of ${MAX_ROWS_PER_FILE} rows in a file`;
const MAX_VECTOR_BYTES = 512 << 20;

type Folder = Pick<LogFolder, "storage" | "table" | "resolvePath">;
type Refuse = (reason: string) => DeltaCdcError;

export function vectorLocation(
  folder: Folder,
  { storageType, pathOrInlineDv }: DeletionVector,
  refuse: Refuse,
): string {
  if (storageType === "p") return folder.resolvePath(pathOrInlineDv);
  const uuid = decodeZ85(pathOrInlineDv.slice(-UUID_CHARACTERS))?.toString("hex");
  if (uuid?.length !== 32 || pathOrInlineDv.includes("\0")) throw refuse("does not name its file by a UUID");
  const name = `deletion_vector_${uuid.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}.bin`;
  return joinLocation(folder.table, pathOrInlineDv.slice(0, -UUID_CHARACTERS), name);
}

async function storedBytes(storage: Storage, location: string, vector: DeletionVector, refuse: Refuse) {
  const { offset = 0, sizeInBytes } = vector;
  if (sizeInBytes > MAX_VECTOR_BYTES) throw refuse(`is larger than the limit of ${MAX_VECTOR_BYTES >> 20} MiB`);
  // The first vector of a file is read together with the format version that comes before it.
  const first = offset <= 1;
  const bytes = await storage.read(location, { offset: first ? 0 : offset, length: sizeInBytes + (first ? 9 : 8) });
  const entry = bytes.subarray(first ? 1 : 0);
  if (entry.length < sizeInBytes + 8) throw refuse(`is cut short in ${location}`);
  if (first && bytes[0] !== FILE_FORMAT_VERSION) throw refuse(`has the unknown format ${bytes[0]} in ${location}`);
  if (entry.readUInt32BE(0) !== sizeInBytes) throw refuse(`has another size in ${location} than in the log`);
  const data = entry.subarray(4, 4 + sizeInBytes);
  if (crc32(data) !== entry.readUInt32BE(4 + sizeInBytes)) throw refuse(`fails its checksum in ${location}`);
  return data;
}

function inlineBytes({ pathOrInlineDv, sizeInBytes }: DeletionVector, refuse: Refuse): Buffer {
  const bytes = decodeZ85(pathOrInlineDv);
  if (!bytes || bytes.length < sizeInBytes) throw refuse("is not Z85 text of its stated size");
  return bytes.subarray(0, sizeInBytes);
}

/** The 32-bit Roaring bitmap of the positions below 2^32, which must be the only one. */
function lowBitmap(data: Buffer, refuse: Refuse): Buffer {
  if (data.length < 8) throw refuse("is cut short");
  let bitmaps: number;
  let start = 12;
  if (data.readUInt32LE(0) === PORTABLE_MAGIC) {
    bitmaps = data.readUInt32LE(4);
    start = 16;
    // The high half of the count, and then the first bitmap's key.
    if (data.subarray(8, start).some((byte) => byte !== 0)) bitmaps = Number.POSITIVE_INFINITY;
  } else if (data.readUInt32LE(0) === NATIVE_MAGIC) bitmaps = data.readUInt32LE(4);
  else if (data.readUInt32BE(0) === NATIVE_MAGIC) bitmaps = data.readUInt32BE(4);
  else throw refuse("has an unknown magic number");
  if (bitmaps > 1) throw refuse(PAST_THE_LIMIT);
  return data.subarray(bitmaps === 0 ? data.length : start);
}

/** The decoder checks only that it stays within the bytes, so order, range and count are checked here. */
async function toRowSet(serialized: Buffer, cardinality: number, refuse: Refuse): Promise<RowSet> {
  const { RoaringBitmap32 } = await import("roaring-wasm");
  const roaring = new RoaringBitmap32();
  try {
    try {
      roaring.deserialize(serialized, "portable");
    } catch {
      throw refuse("is not a Roaring bitmap");
    }
    if (roaring.size !== cardinality) throw refuse(`has ${roaring.size} positions, where the log says ${cardinality}`);
    if (cardinality === 0) return NO_ROWS;
    const highest = roaring.maximum();
    // The file's true row count is checked when it is opened. The log's count is only a statistic.
    if (highest >= MAX_ROWS_PER_FILE) throw refuse(PAST_THE_LIMIT);

    const bitmap = new Uint8Array((highest >>> 3) + 1);
    let [count, previous] = [0, -1];
    for (const position of roaring) {
      if (position <= previous || position > highest) throw refuse("has positions out of order");
      bitmap[position >>> 3] = (bitmap[position >>> 3] ?? 0) | (1 << (position & 7));
      previous = position;
      count++;
    }
    if (count !== cardinality) throw refuse(`has ${count} positions, where the log says ${cardinality}`);
    return { bitmap, count };
  } finally {
    roaring.dispose();
  }
}

/** Throws INVALID_DELETION_VECTOR, or storage's FILE_NOT_FOUND when the vector's file is gone. */
export async function readDeletedRows(folder: Folder, file: DataFile): Promise<RowSet> {
  const vector = file.deletionVector;
  if (!vector) return NO_ROWS;
  const refuse: Refuse = (reason) =>
    new DeltaCdcError({
      code: "INVALID_DELETION_VECTOR",
      message: `The deletion vector of ${file.location} ${reason}.`,
      remedy: "Restore the vector from a backup. Without it, the live rows of this file can't be known.",
      details: { file: file.location },
    });
  const data =
    vector.storageType === "i"
      ? inlineBytes(vector, refuse)
      : await storedBytes(folder.storage, vectorLocation(folder, vector, refuse), vector, refuse);
  return toRowSet(lowBitmap(data, refuse), vector.cardinality, refuse);
}
