/**
 * At the end of a column chunk, each level of DuckDB's list reader asks the level below it twice for more, so the time
 * doubles with each list or map inside another. Nulls after a chunk's last row keep it from ever reaching the end.
 * The row group's count of rows stays as it is, so they are never read as rows.
 */
import { parquetSchema } from "hyparquet";
import { depthsOf, firstPageOffset } from "./columns.ts";
import { type ByteSource, type Footer, notParquet } from "./footer.ts";
import { CHUNK_METADATA, chunkMetadataOf, type FooterEdit } from "./footer-edits.ts";
import { integer, long, type ThriftStruct, varint, WIRE, writeStruct } from "./thrift.ts";

/** Up to this many lists and maps inside each other, the doubling takes about a millisecond. */
export const MAX_UNPADDED_DEPTH = 12;
/** Each level reads this many values ahead. */
const READ_AHEAD = 2048;
const DATA_PAGE_V2 = 3;

/** For each leaf, how many nulls to add. The leaves of one column are read in step, so they all get as many. */
function paddingOf(footer: Footer): number[] {
  return parquetSchema(footer).children.flatMap((column) => {
    const depths = depthsOf(column);
    const deepest = depths.reduce((most, depth) => Math.max(most, depth));
    return depths.map((depth) => (depth > 0 && deepest > MAX_UNPADDED_DEPTH ? READ_AHEAD * (deepest + 2) : 0));
  });
}

export const needsPadding = (footer: Footer): boolean => paddingOf(footer).some((nulls) => nulls > 0);

/** A page of version 2, which suits any codec since it may be left uncompressed. Both kinds of level are a run of zeros. */
function pageOfNulls(count: number): Buffer {
  const levels = Buffer.from([...varint(BigInt(count * 2)), 0]);
  const numbered = (values: number[]): ThriftStruct => new Map(values.map((value, at) => [at + 1, integer(value)]));
  // Values, nulls, rows, the plain encoding, and the lengths of the levels; then "is compressed".
  const details = numbered([count, count, count, 0, levels.length, levels.length]).set(7, {
    type: WIRE.false,
    value: null,
  });
  const header = numbered([DATA_PAGE_V2, 2 * levels.length, 2 * levels.length]).set(8, {
    type: WIRE.struct,
    value: details,
  });
  return Buffer.concat([writeStruct(header), levels, levels]);
}

/** Appends a padded copy of each deep chunk to the file, and gives the edit that points the footer at the copies. */
export async function padDeepLists(
  source: ByteSource,
  footer: Footer,
  append: (bytes: Buffer) => Promise<void>,
): Promise<FooterEdit> {
  const padding = paddingOf(footer);
  const chunks = footer.row_groups.flatMap(({ columns }) =>
    columns.flatMap(({ meta_data: chunk }, leaf) => (chunk ? [{ chunk, nulls: padding[leaf] ?? 0 }] : [])),
  );
  const changes: [field: number, value: number][][] = [];
  let end = source.sizeBytes;
  for (const [index, { chunk, nulls }] of chunks.entries()) {
    if (nulls === 0 || chunk.num_values === 0n) continue;
    const [start, length] = [firstPageOffset(chunk), Number(chunk.total_compressed_size)];
    if (!(start + length <= source.sizeBytes)) throw notParquet(source.location, "a column lies outside it");
    const padded = Buffer.concat([await source.read(start, length), pageOfNulls(nulls)]);
    await append(padded);
    changes[index] = [
      [CHUNK_METADATA.values, Number(chunk.num_values) + nulls],
      [CHUNK_METADATA.compressedBytes, padded.length],
      [CHUNK_METADATA.dataOffset, end + Number(chunk.data_page_offset) - start],
      [CHUNK_METADATA.dictionaryOffset, end],
    ];
    end += padded.length;
  }
  return (edited) => {
    for (const [index, chunk] of chunkMetadataOf(edited).entries()) {
      for (const [field, value] of changes[index] ?? []) if (chunk.has(field)) chunk.set(field, long(value));
    }
  };
}
