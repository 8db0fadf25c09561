/** Reads the page headers of a column chunk. The numbers are field ids and codes in `parquet.thrift`. */
import type { ColumnMetaData } from "hyparquet";
import type { ByteRange } from "../../storage/storage.ts";
import { firstPageOffset } from "./columns.ts";
import type { ByteSource } from "./footer.ts";
import { numberAt, readStruct, structsAt, type ThriftStruct } from "./thrift.ts";

const HEADER = { uncompressedBytes: 2, compressedBytes: 3, data: 5, dictionary: 7, dataV2: 8 };
const [VALUES, V1_ENCODING, V1_REPETITION_ENCODING, V2_NULLS, V2_ROWS] = [1, 2, 4, 2, 3];
const RLE = 3;
/** Few headers are longer, and those only for their statistics. */
const HEADER_BYTES = 16 * 1024;
/** One read takes the headers of many small pages. */
const READ_BYTES = 256 * 1024;
const DICTIONARY_ENCODINGS = [2, 8];

export interface Page {
  isDictionary: boolean;
  /** Nulls included. */
  values: number;
  /** Only pages of version 2 say. */
  nulls: number | undefined;
  /** Only pages of version 2 say. */
  rows: number | undefined;
  usesDictionary: boolean;
  /** Whether it is a page of version 1 whose repetition levels have the usual encoding. */
  hasRunLengthLevels: boolean;
  /** Where it is in the file, without its header. */
  bytes: ByteRange;
  uncompressedBytes: number;
}

function pageOf(header: ThriftStruct, bytes: ByteRange): Page {
  const [v1, dictionary, v2] = [HEADER.data, HEADER.dictionary, HEADER.dataV2].map((id) => structsAt(header, id)[0]);
  return {
    isDictionary: dictionary !== undefined,
    values: numberAt(v1 ?? v2 ?? dictionary, VALUES) ?? 0,
    nulls: numberAt(v2, V2_NULLS),
    rows: numberAt(v2, V2_ROWS),
    hasRunLengthLevels: numberAt(v1, V1_REPETITION_ENCODING) === RLE,
    bytes,
    usesDictionary: DICTIONARY_ENCODINGS.includes(numberAt(v1, V1_ENCODING) ?? -1),
    uncompressedBytes: numberAt(header, HEADER.uncompressedBytes) ?? 0,
  };
}

/** A chunk's pages, as far as their headers can be read. `isWhole` says that they end exactly where the chunk does. */
export async function pagesOf({ read, sizeBytes }: ByteSource, chunk: ColumnMetaData) {
  let offset = firstPageOffset(chunk);
  const end = offset + Number(chunk.total_compressed_size);
  const pages: Page[] = [];
  if (!(offset >= 0 && end <= sizeBytes)) return { pages, isWhole: false };
  let bytes: Buffer = Buffer.alloc(0);
  while (offset < end) {
    if (bytes.length < Math.min(HEADER_BYTES, end - offset))
      bytes = await read(offset, Math.min(READ_BYTES, end - offset));
    try {
      const { struct, length } = readStruct(bytes);
      const compressedBytes = numberAt(struct, HEADER.compressedBytes) ?? -1;
      if (compressedBytes < 0) break;
      pages.push(pageOf(struct, { offset: offset + length, length: compressedBytes }));
      offset += length + compressedBytes;
      bytes = bytes.subarray(length + compressedBytes);
    } catch {
      break;
    }
  }
  return { pages, isWhole: offset === end };
}

/** The values in a chunk's data pages. Undefined unless its pages end exactly where it does. */
export async function countValues(source: ByteSource, chunk: ColumnMetaData): Promise<number | undefined> {
  const { pages, isWhole } = await pagesOf(source, chunk);
  return isWhole ? pages.reduce((sum, page) => sum + (page.isDictionary ? 0 : page.values), 0) : undefined;
}
