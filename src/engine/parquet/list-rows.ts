/**
 * Counts the rows of a column chunk that is inside a list or a map. Its pages count values, and a row starts at each
 * value whose repetition level is 0. Pages of version 1 have to be decompressed for that, so other columns are preferred.
 */
import type { ColumnMetaData } from "hyparquet";
import { decompressPage } from "hyparquet/src/datapage.js";
import { readRleBitPackedHybrid } from "hyparquet/src/encoding.js";
import type { ByteSource } from "./footer.ts";
import { type Page, pagesOf } from "./pages.ts";

/** For a page's bytes and for its values. A header may claim any number. */
const MAX_PAGE_SIZE = 256 * 1024 * 1024;

async function rowsInPage(source: ByteSource, chunk: ColumnMetaData, page: Page, depth: number) {
  if (!page.hasRunLengthLevels || Math.max(page.values, page.uncompressedBytes) > MAX_PAGE_SIZE) return undefined;
  const { compressors } = await import("hyparquet-compressors");
  const stored = await source.read(page.bytes.offset, page.bytes.length);
  const levels = new Uint8Array(page.values);
  try {
    const bytes = decompressPage(new Uint8Array(stored), page.uncompressedBytes, chunk.codec, compressors);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    readRleBitPackedHybrid({ view, offset: 0 }, 32 - Math.clz32(depth), levels);
  } catch {
    return undefined;
  }
  return levels.reduce((rows, level) => rows + Number(level === 0), 0);
}

/** `depth` is how many lists and maps hold the column. Undefined when its pages can't be read. */
export async function countListRows(source: ByteSource, chunk: ColumnMetaData, depth: number) {
  const { pages, isWhole } = await pagesOf(source, chunk);
  if (!isWhole) return undefined;
  let total = 0;
  for (const page of pages.filter(({ isDictionary }) => !isDictionary)) {
    const rows = page.rows ?? (await rowsInPage(source, chunk, page, depth));
    if (rows === undefined) return undefined;
    total += rows;
  }
  return total;
}
