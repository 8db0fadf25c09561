/** A user's text file as UTF-8 on the local disk, where DuckDB can read it. */
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline as join } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import { decodeText, wrongEncoding } from "../../foundation/text-encoding.ts";

/** The longest line or record of a text dataset. */
export const MAX_RECORD_BYTES = 16 << 20;
const PIECE_BYTES = 1 << 20;

export interface TextFile {
  /** The file's location, for messages. */
  name: string;
  path: string;
  /** Its first mebibyte. */
  start: string;
  signal?: AbortSignal;
}

export async function* readText({ name, path, signal }: Omit<TextFile, "start">, isGzip = false, encoding?: string) {
  const file = createReadStream(path, { highWaterMark: PIECE_BYTES, signal });
  try {
    yield* decodeText(name, isGzip ? join(file, createGunzip({ chunkSize: PIECE_BYTES }), () => {}) : file, encoding);
  } catch (error) {
    if (!hasCode(error, "Z_DATA_ERROR", "Z_BUF_ERROR", "EACCES", "EIO")) throw error;
    throw new DeltaCdcError({
      code: "UNREADABLE_FILE",
      message: `${name} can't be read: ${messageOf(error)}.`,
      remedy: "Check that the file is whole, and that this user may read it.",
    });
  }
}

/** A file that is gzipped, or has an encoding of its own, is first copied to a plain one. */
export async function openTextFile(session: DuckDbSession, name: string, encoding?: string, signal?: AbortSignal) {
  const file: TextFile = { name, path: await session.localPath(name), start: "", signal };
  const isGzip = /\.gz$/i.test(name);
  if (isGzip || encoding) file.path = await writeScratch(session, ".txt", readText(file, isGzip, encoding));
  for await (file.start of readText(file)) break;
  // ASCII text in UTF-16 is valid UTF-8 too, with a zero byte beside each character.
  if (file.start.slice(0, 2).includes("\0")) throw wrongEncoding(name, encoding);
  return file;
}

/** Gives the path of a new file that lasts as long as the session. */
export async function writeScratch(session: DuckDbSession, suffix: string, pieces: AsyncIterable<string | Buffer>) {
  const path = session.scratchPath(suffix);
  try {
    await pipeline(pieces, createWriteStream(path, { highWaterMark: PIECE_BYTES }));
  } catch (error) {
    if (!hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    throw new DeltaCdcError({
      code: "DISK_FULL",
      message: `There is no room for the scratch file ${path}.`,
      remedy: "Free some space on that disk.",
    });
  }
  return path;
}
