import type { ColumnMetaData } from "hyparquet";
import type { Page } from "./pages.ts";

const FIXED_VALUE_BYTES = 8;
export const STRING_HEADER_BYTES = 16;

/** A chunk's uncompressed size, less what its data pages take at least. Their indexes are no part of any value. */
function dictionaryBytes(chunk: ColumnMetaData): number {
  const {
    dictionary_page_offset: start,
    data_page_offset: end,
    total_compressed_size,
    total_uncompressed_size,
  } = chunk;
  if (!start || start >= end) return Number(total_uncompressed_size);
  return Number(end - start) + Math.max(0, Number(total_uncompressed_size - total_compressed_size));
}

/** Too low for dictionary-encoded strings whose writer gave neither their full size nor the dictionary's length. */
export function decodedBytes(chunk: ColumnMetaData | undefined): number {
  if (!chunk) return 0;
  const values = Number(chunk.num_values);
  if (chunk.type !== "BYTE_ARRAY") return values * FIXED_VALUE_BYTES;
  const { distinct_count: distinct, null_count: nulls = 0n } = chunk.statistics ?? {};
  const repeats = distinct ? Math.max(1, (values - Number(nulls)) / Number(distinct)) : 1;
  const stated = chunk.size_statistics?.unencoded_byte_array_data_bytes;
  const estimate = Number(chunk.total_uncompressed_size) + dictionaryBytes(chunk) * (repeats - 1);
  return values * STRING_HEADER_BYTES + Number(stated ?? estimate);
}

/**
 * The uncompressed sizes of the pages that a reader holds at once, when it takes `batchValues` values at a time: the
 * dictionary, and the data pages of the heaviest batch.
 */
export function heldPages(pages: Page[], batchValues: number): number[] {
  const total = (sizes: number[]): number => sizes.reduce((sum, bytes) => sum + bytes, 0);
  let [dictionary, values] = [0, 0];
  let [batch, heaviest]: [number[], number[]] = [[], []];
  for (const page of pages) {
    if (page.isDictionary) {
      dictionary = page.uncompressedBytes;
      continue;
    }
    batch.push(page.uncompressedBytes);
    values += page.values;
    if (values < batchValues) continue;
    if (total(batch) > total(heaviest)) heaviest = batch;
    values %= batchValues;
    batch = values > 0 ? [page.uncompressedBytes] : [];
  }
  return [dictionary, ...(total(batch) > total(heaviest) ? batch : heaviest)].filter((bytes) => bytes > 0);
}
