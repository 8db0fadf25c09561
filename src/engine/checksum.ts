import type { FileHandle } from "node:fs/promises";
import { crc32 } from "node:zlib";

const READ_BYTES = 2 * 1024 * 1024;

/** Parquet as DuckDB writes it has no checksums, so damage could otherwise read as other values. It closes the file. */
export async function checksumOf(file: FileHandle): Promise<{ sizeBytes: number; crc32: number }> {
  try {
    const { size } = await file.stat();
    const buffer = Buffer.allocUnsafe(Math.min(size, READ_BYTES));
    let sum = 0;
    let sizeBytes = 0;
    while (sizeBytes < size) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, sizeBytes);
      if (bytesRead === 0) break;
      sum = crc32(buffer.subarray(0, bytesRead), sum);
      sizeBytes += bytesRead;
    }
    return { sizeBytes, crc32: sum };
  } finally {
    await file.close();
  }
}
