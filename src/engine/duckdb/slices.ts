/**
 * DuckDB spills a join in 16 partitions, and runs out of memory when one of them doesn't fit. So the rows of a very
 * large commit or dataset are compared a slice at a time. Equal rows, and rows that share a key, are always in one slice.
 */

import { hasCode } from "../../foundation/errors.ts";
import type { Sides } from "../engine.ts";
import { decodedBytes } from "../parquet/sizes.ts";
import { pairingColumns } from "../sql/changes.ts";
import type { FileSetScan } from "./scan.ts";
import type { Comparison } from "./shortcuts/comparison.ts";

/** The rows that a query holds may take this many times the memory limit. At about 13, DuckDB fails. */
const MAX_HELD_TO_MEMORY = 10;
const ROW_OVERHEAD_BYTES = 40;

const RETRY_FACTORS = [4, 16];

/** Calls `attempt` with 1, and then with larger factors while it runs out of memory. It cuts its work that much finer. */
export async function retryWithLessMemory<Result>(attempt: (factor: number) => Promise<Result>): Promise<Result> {
  let result = attempt(1);
  for (const factor of RETRY_FACTORS) {
    result = result.catch((error: unknown) =>
      hasCode(error, "OUT_OF_MEMORY") ? attempt(factor) : Promise.reject(error),
    );
  }
  return result;
}

/** Cuts two relations into slices, by a hash of columns that both have. */
export function slicesOf(sides: Sides, columns: string[], count: number): Sides[] {
  if (count <= 1) return [sides];
  // Hashed twice, so that a slice's rows still spread over the whole of a join's hash table.
  const slice = (side: string, index: number): string =>
    `(SELECT * FROM ${side} WHERE hash(hash(${columns})) % ${count} = ${index})`;
  return Array.from({ length: count }, (_, index) => [slice(sides[0], index), slice(sides[1], index)]);
}

function bytesInMemory({ files }: FileSetScan): number {
  let bytes = 0;
  for (const { footer, rows, physicalRows } of files.filter((file) => file.rows > 0)) {
    let whole = physicalRows * ROW_OVERHEAD_BYTES;
    for (const { meta_data } of footer.row_groups.flatMap(({ columns }) => columns)) whole += decodedBytes(meta_data);
    bytes += (whole * rows) / physicalRows;
  }
  return bytes;
}

/**
 * The load: how many slices the larger side needs to fit in memory, not rounded. A `sliceFactor` above 1 multiplies it,
 * and gives at least that many slices.
 */
export function loadOf(scans: FileSetScan[], memoryLimitBytes: number, sliceFactor: number): number {
  const load = Math.max(...scans.map(bytesInMemory)) / (MAX_HELD_TO_MEMORY * memoryLimitBytes);
  return sliceFactor > 1 ? sliceFactor * Math.max(1, load) : load;
}

export function sliced({ compared, tuning }: Comparison, sides: Sides, load: number): Sides[] {
  const count = Math.max(tuning.minSlices ?? 1, Math.ceil(load));
  const columns = pairingColumns(compared).flatMap(({ index, beforeType }) => (beforeType ? [] : `c${index}`));
  if (count <= 1 || columns.length === 0) return [sides];
  tuning.onTaken?.("slices");
  return slicesOf(sides, columns, count);
}

/** Slices for the comparison by grouping, which holds both sides in memory. `sides` may be what a shortcut left. */
export async function slicedForGrouping(comparison: Comparison, sides: Sides): Promise<Sides[]> {
  const { session, load, before, after } = comparison;
  if (2 * load <= 1) return sliced(comparison, sides, 1);
  const counts = sides.map((side) => `(SELECT count(*) FROM ${side})`);
  const [held] = await session.rows(`SELECT ${counts.join(" + ")} AS found`);
  return sliced(comparison, sides, (load * Number(held?.found)) / Math.max(1, before.rows, after.rows));
}
