/** Decides how many slices a comparison of two datasets needs. `engine/duckdb/slices.ts` says why it needs any. */
import { duckDbOf } from "../engine/duckdb/session.ts";
import { retryWithLessMemory, slicesOf } from "../engine/duckdb/slices.ts";
import type { Scan, Session } from "../engine/engine.ts";
import { hasCode } from "../foundation/errors.ts";
import type { Side } from "./alignment.ts";

/** Half of what DuckDB manages, as sizes are only estimated. */
const SLICE_TO_MEMORY = 5;
const SAMPLE_ROWS = 100;
const BYTES_PER_ROW = 64;

export type SidePair = Record<Side, string>;

/** Cuts two relations, which both have the columns `keys`, into slices. */
export type Slicer = (sides: SidePair, keys: string[]) => SidePair[];

/** From the first rows as text, where the columns' names stand in for the engine's own bytes for each value. */
async function estimatedBytes(session: Session, { relation, rows }: Scan): Promise<number> {
  if (rows < SAMPLE_ROWS) return 0;
  try {
    // With LIMIT in place of the filter, DuckDB reads all of a Parquet file.
    const [sample] = await session.rows(
      `SELECT avg(strlen(CAST(s AS VARCHAR))) AS bytes FROM ${relation} s WHERE pos < ${SAMPLE_ROWS}`,
    );
    return rows * (Number(sample?.bytes) + BYTES_PER_ROW);
  } catch (error) {
    // A page of every column at once may not fit, while work that reads only some columns at a time does.
    if (hasCode(error, "OUT_OF_MEMORY")) return 0;
    throw error;
  }
}

function slicer(count: number): Slicer {
  return ({ left, right }, keys) => slicesOf([left, right], keys, count).map(([left, right]) => ({ left, right }));
}

/** Runs `work` with as many slices as the datasets need. It may be run again, so it must change nothing outside. */
export async function inSlices<T>(session: Session, datasets: Record<Side, Scan>, work: (cut: Slicer) => Promise<T>) {
  if (session.engine !== "duckdb") return work(slicer(1));
  const { memoryLimitBytes, tuning } = duckDbOf(session).context;
  const bytes = Math.max(await estimatedBytes(session, datasets.left), await estimatedBytes(session, datasets.right));
  const count = Math.max(tuning.minSlices ?? 1, Math.ceil(bytes / (SLICE_TO_MEMORY * memoryLimitBytes)));
  return retryWithLessMemory((factor) => work(slicer(count * factor)));
}
