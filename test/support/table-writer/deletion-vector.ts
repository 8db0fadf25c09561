/** Writes deletion vectors as the protocol's "Deletion Vector Format" lays them out. */
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { crc32 } from "node:zlib";
import { RoaringBitmap32 } from "roaring-wasm";

export interface VectorDescriptor {
  storageType: "u" | "p" | "i";
  pathOrInlineDv: string;
  offset?: number;
  sizeInBytes: number;
  cardinality: number;
}

const Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";

export function encodeZ85(bytes: Buffer): string {
  const padded = Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  let text = "";
  for (let at = 0; at < padded.length; at += 4) {
    for (let power = 4; power >= 0; power--) text += Z85[Math.floor(padded.readUInt32BE(at) / 85 ** power) % 85];
  }
  return text;
}

export function writeVector(
  folder: string,
  positions: Iterable<number>,
  storageType: VectorDescriptor["storageType"],
): VectorDescriptor {
  const bitmap = new RoaringBitmap32(positions);
  bitmap.runOptimize();
  // The magic number, a count of one 32-bit bitmap, and that bitmap's key of 0.
  const header = Buffer.alloc(16);
  header.writeUInt32LE(1681511377);
  header.writeUInt32LE(1, 4);
  const data = Buffer.concat([header, bitmap.serialize("portable")]);
  const sizes = { sizeInBytes: data.length, cardinality: bitmap.size };
  bitmap.dispose();
  if (storageType === "i") return { storageType, pathOrInlineDv: encodeZ85(data), ...sizes };

  const content = Buffer.concat([Buffer.from([1, 0, 0, 0, 0]), data, Buffer.alloc(4)]);
  content.writeUInt32BE(data.length, 1);
  content.writeUInt32BE(crc32(data), 5 + data.length);
  const uuid = randomUUID();
  const path = join(folder, `deletion_vector_${uuid}.bin`);
  writeFileSync(path, content);
  const pathOrInlineDv =
    storageType === "p" ? pathToFileURL(path).href : encodeZ85(Buffer.from(uuid.replaceAll("-", ""), "hex"));
  return { storageType, pathOrInlineDv, offset: 1, ...sizes };
}
