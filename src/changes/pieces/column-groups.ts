/** A Parquet reader holds pages of every column at once, so wide tables are read a group of columns at a time. */

import type { ColumnMetaData } from "hyparquet";
import type { Connection } from "../../engine/duckdb/connection.ts";
import { scratchError } from "../../engine/duckdb/errors.ts";
import { unusedBufferBytes } from "../../engine/duckdb/page-memory.ts";
import { chunkFinder, totalBytes, VECTOR_ROWS } from "../../engine/duckdb/row-sizes.ts";
import type { PlacedFile } from "../../engine/duckdb/scan.ts";
import { withBytes } from "../../engine/parquet/fetch.ts";
import { pagesOf } from "../../engine/parquet/pages.ts";
import { heldPages } from "../../engine/parquet/sizes.ts";
import type { FileSet } from "../../model/file-set.ts";
import { checkPageSize } from "../size-limits.ts";

/** What it takes to read some columns of one file. */
export interface ReadCost {
  /** Decoded, of all rows. */
  bytes: number;
  /** Of the pages that are held at once. */
  pageBytes: number;
  /** See `withUnusedBuffers`. */
  unusedBytes: number;
}

export interface ColumnGroup {
  /** Indexes into the set's fields. */
  columns: number[];
  /** By the file's `firstPos`. */
  costs: Map<number, ReadCost>;
}

/** The pages of a smaller chunk are taken to be one, which saves reading their headers. */
const SMALL_CHUNK_BYTES = 2 * 1024 * 1024;
/** DuckDB takes longer per column to plan a query the more columns it has. */
const MAX_GROUP_COLUMNS = 250;

const NO_COST: ReadCost = { bytes: 0, pageBytes: 0, unusedBytes: 0 };

async function heldPageBytes(path: string, chunk: ColumnMetaData, rows: number): Promise<number[]> {
  if (chunk.total_uncompressed_size <= SMALL_CHUNK_BYTES) return [Number(chunk.total_uncompressed_size)];
  const { pages } = await withBytes(path, path, (source) => pagesOf(source, chunk)).catch((error: unknown) =>
    Promise.reject(scratchError(error)),
  );
  return heldPages(pages, Math.ceil((VECTOR_ROWS * Number(chunk.num_values)) / Math.max(rows, 1)));
}

function sumOf(a: ReadCost, b: ReadCost): ReadCost {
  return {
    bytes: a.bytes + b.bytes,
    pageBytes: a.pageBytes + b.pageBytes,
    unusedBytes: a.unusedBytes + b.unusedBytes,
  };
}

/** The pages of each group take about `maxPageBytes` at most, unless it has only one column. */
export async function groupColumns(session: Connection, set: FileSet, files: PlacedFile[], maxPageBytes: number) {
  const chunksOf = await chunkFinder(session, set, files);
  const rowGroups = new Map(files.map((file) => [file, chunksOf(file)]));

  async function costOf(file: PlacedFile, column: number): Promise<ReadCost> {
    const cost = { ...NO_COST };
    for (const { rows, fields } of rowGroups.get(file) ?? []) {
      const chunks = fields[column] ?? [];
      const pages: number[] = [];
      for (const chunk of chunks) pages.push(...(await heldPageBytes(file.path, chunk, rows)));
      const pageBytes = pages.reduce((sum, page) => sum + page, 0);
      checkPageSize(pageBytes, file.scan.location, session.context.memoryLimitBytes);
      cost.bytes += totalBytes(chunks);
      cost.pageBytes = Math.max(cost.pageBytes, pageBytes);
      if (pageBytes > maxPageBytes) cost.unusedBytes = Math.max(cost.unusedBytes, unusedBufferBytes(pages));
    }
    return cost;
  }

  const groups: ColumnGroup[] = [];
  for (const column of set.fields.keys()) {
    const own = new Map<number, ReadCost>();
    for (const file of files) own.set(file.firstPos, await costOf(file, column));
    const last = groups.at(-1);
    const joined = new Map([...own].map(([file, cost]) => [file, sumOf(cost, last?.costs.get(file) ?? NO_COST)]));
    const fits = [...joined.values()].every(({ pageBytes }) => pageBytes <= maxPageBytes);
    if (last && fits && last.columns.length < MAX_GROUP_COLUMNS) {
      last.columns.push(column);
      last.costs = joined;
    } else {
      groups.push({ columns: [column], costs: own });
    }
  }
  return groups;
}

export const costIn = ({ costs }: ColumnGroup, { firstPos }: PlacedFile): ReadCost => costs.get(firstPos) ?? NO_COST;
