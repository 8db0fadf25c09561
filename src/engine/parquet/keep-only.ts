/** The edit that takes columns and row groups out of a footer. The numbers are field ids in `parquet.thrift`. */
import { CHUNK, CHUNK_METADATA, FILE, type FooterEdit, ROW_GROUP } from "./footer-edits.ts";
import { integer, long, numberAt, structsAt, type ThriftStruct, WIRE } from "./thrift.ts";

const CHILD_COUNT = 5;
const CHUNK_OFFSET = 2;

/** Optional fields that point at indexes and Bloom filters, or that count the columns and bytes of the whole file. */
const DROPPED = { file: [7], rowGroup: [4, 5, 6, 7], chunk: [4, 5, 6, 7], chunkMetadata: [10, 14, 15] };

function setList(struct: ThriftStruct, id: number, items: ThriftStruct[]): void {
  struct.set(id, { type: WIRE.list, value: { type: WIRE.struct, items } });
}

function moveChunk(chunk: ThriftStruct, shift: number): void {
  for (const id of DROPPED.chunk) chunk.delete(id);
  chunk.set(CHUNK_OFFSET, long(0));
  for (const metadata of structsAt(chunk, CHUNK.metadata)) {
    for (const id of DROPPED.chunkMetadata) metadata.delete(id);
    const data = numberAt(metadata, CHUNK_METADATA.dataOffset) ?? 0;
    const dictionary = numberAt(metadata, CHUNK_METADATA.dictionaryOffset) ?? 0;
    metadata.set(CHUNK_METADATA.dataOffset, long(data + shift));
    // Some writers give 0 for a dictionary that isn't there.
    if (dictionary === 0) metadata.delete(CHUNK_METADATA.dictionaryOffset);
    else metadata.set(CHUNK_METADATA.dictionaryOffset, long(dictionary + shift));
  }
}

/**
 * `columns` has each top-level column, with the number of schema elements that it takes. `shifts` has, for each row
 * group and leaf, how far its chunk has moved, or undefined for one that is left out.
 */
export function keepOnly(columns: { isKept: boolean; nodes: number }[], shifts: (number | undefined)[][]): FooterEdit {
  return (footer) => {
    const [root = new Map(), ...elements] = structsAt(footer, FILE.schema);
    root.set(CHILD_COUNT, integer(columns.filter(({ isKept }) => isKept).length));
    const isKept = columns.flatMap(({ isKept, nodes }) => Array<boolean>(nodes).fill(isKept));
    setList(footer, FILE.schema, [root, ...elements.filter((_, index) => isKept[index])]);

    const groups = structsAt(footer, FILE.rowGroups).filter((group, index) => {
      const chunks = structsAt(group, ROW_GROUP.chunks).filter((chunk, leaf) => {
        const shift = shifts[index]?.[leaf];
        if (shift !== undefined) moveChunk(chunk, shift);
        return shift !== undefined;
      });
      setList(group, ROW_GROUP.chunks, chunks);
      for (const id of DROPPED.rowGroup) group.delete(id);
      return chunks.length > 0;
    });
    setList(footer, FILE.rowGroups, groups);
    const rows = groups.reduce((sum, group) => sum + (numberAt(group, ROW_GROUP.rows) ?? 0), 0);
    footer.set(FILE.rows, long(rows));
    for (const id of DROPPED.file) footer.delete(id);
  };
}
