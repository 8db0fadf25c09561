/** Gives Parquet files the quirks of other writers, by editing their footers. The numbers are ids in `parquet.thrift`. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { chunkMetadataOf, editFooter, type FooterEdit } from "../../src/engine/parquet/footer-edits.ts";
import {
  integer,
  long,
  numberAt,
  structsAt,
  type ThriftList,
  type ThriftStruct,
  WIRE,
} from "../../src/engine/parquet/thrift.ts";
import { quoteText, withDuckDb } from "./table-writer/sql.ts";
import type { AddAction, TestTable } from "./table-writer.ts";

export function editFile(path: string, ...edits: FooterEdit[]): void {
  const bytes = readFileSync(path);
  const start = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
  writeFileSync(path, Buffer.concat([bytes.subarray(0, start), editFooter(bytes.subarray(start), edits)]));
}

/** Writes a query as a data file, with DuckDB's COPY options, and edits its footer. Nothing is committed. */
export async function writeEdited(table: TestTable, query: string, edits: FooterEdit[], options: string[] = []) {
  const path = `${crypto.randomUUID()}.parquet`;
  const full = join(table.location, path);
  await withDuckDb((db) => db.run(`COPY (${query}) TO ${quoteText(full)} (${["FORMAT parquet", ...options]})`));
  editFile(full, ...edits);
  const size = readFileSync(full).length;
  return { add: { path, partitionValues: {}, size, modificationTime: 0, dataChange: true } } satisfies AddAction;
}

const binary = (value: Buffer) => ({ type: WIRE.binary, value });

/** Renames columns and fields at any depth. */
export function renamed(names: Record<string, string>): FooterEdit {
  const rename = (name: unknown) => Buffer.from(names[String(name)] ?? String(name));
  return (footer) => {
    for (const element of structsAt(footer, 2)) element.set(4, binary(rename(element.get(4)?.value)));
    for (const chunk of chunkMetadataOf(footer)) {
      const path = chunk.get(3)?.value as ThriftList;
      path.items = path.items.map(rename);
    }
  };
}

/** Edits the schema's elements of this name. */
export function inElement(name: string, edit: (element: ThriftStruct) => void): FooterEdit {
  return (footer) => {
    for (const element of structsAt(footer, 2)) if (String(element.get(4)?.value) === name) edit(element);
  };
}

/** Edits the chunks of the leaves of this name. */
export function inChunks(name: string, edit: (chunk: ThriftStruct) => void): FooterEdit {
  return (footer) => {
    for (const chunk of chunkMetadataOf(footer)) {
      const path = chunk.get(3)?.value as ThriftList;
      if (String(path.items.at(-1)) === name) edit(chunk);
    }
  };
}

/** Declares a binary column as text, whatever its bytes. */
export const asText = (name: string) => inElement(name, (element) => element.set(6, integer(0)));

function inStatistics(edit: (statistics: ThriftStruct, values: number) => void): FooterEdit {
  return (footer) => {
    for (const chunk of chunkMetadataOf(footer)) {
      for (const statistics of structsAt(chunk, 12)) edit(statistics, numberAt(chunk, 5) ?? 0);
    }
  };
}

/** Gives new bounds from the true ones, in both the old pair of fields and the new. */
function bounds(edit: (min: Buffer, max: Buffer) => [Buffer, Buffer]): FooterEdit {
  return inStatistics((statistics) => {
    const [min, max] = [6, 5].map((id) => statistics.get(id)?.value);
    if (!Buffer.isBuffer(min) || !Buffer.isBuffer(max)) return;
    const [low, high] = edit(min, max);
    statistics.set(2, binary(low)).set(6, binary(low)).set(1, binary(high)).set(5, binary(high));
  });
}

function groupRows(edit: (rows: number) => number): FooterEdit {
  return (footer) => {
    for (const group of structsAt(footer, 4)) group.set(3, long(edit(numberAt(group, 3) ?? 0)));
  };
}

function chunkValues(edit: (values: number) => number): FooterEdit {
  return (footer) => {
    for (const chunk of chunkMetadataOf(footer)) chunk.set(5, long(edit(numberAt(chunk, 5) ?? 0)));
  };
}

/** Ways in which a footer can be wrong about the values in its file. */
export const FALSE_CLAIMS = {
  "all values are the smallest": bounds((min) => [min, min]),
  "all values are the largest": bounds((_, max) => [max, max]),
  "the bounds are swapped": bounds((min, max) => [max, min]),
  "all values are zero": bounds((min) => [Buffer.alloc(min.length), Buffer.alloc(min.length)]),
  "the bounds have no bytes": bounds(() => [Buffer.alloc(0), Buffer.alloc(0)]),
  "the bounds are not UTF-8": bounds((min) => [Buffer.alloc(min.length, 0xfe), Buffer.alloc(min.length, 0xfe)]),
  "no value is null": inStatistics((statistics) => statistics.set(3, long(0))),
  "every value is null": inStatistics((statistics, values) => statistics.set(3, long(values))),
  "one value is distinct": inStatistics((statistics) => statistics.set(4, long(1))),
  "the file has no rows": (footer) => footer.set(3, long(0)),
  "the file has a million rows": (footer) => footer.set(3, long(1_000_000)),
  "row groups have no rows": groupRows(() => 0),
  "row groups have a row less": groupRows((rows) => rows - 1),
  "row groups have a row more": groupRows((rows) => rows + 1),
  "row groups and their columns have a row less": (footer) => {
    groupRows((rows) => rows - 1)(footer);
    chunkValues((values) => values - 1)(footer);
  },
  "columns have no values": chunkValues(() => 0),
} satisfies Record<string, FooterEdit>;

/** The claims on which a reader that believes them loses or invents rows. */
export const FALSE_COUNTS = [
  "row groups have no rows",
  "row groups have a row less",
  "row groups have a row more",
  "row groups and their columns have a row less",
  "columns have no values",
] as const;
