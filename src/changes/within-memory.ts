/**
 * Memory use is estimated from file footers, which can be far off. So work that runs out of memory is tried again in
 * ways that need less: first in more slices, then in pieces of measured size, then in smaller pieces.
 */

import { pieceBytes, RowsTooLong } from "../engine/duckdb/row-sizes.ts";
import { type DuckDbSession, duckDbOf } from "../engine/duckdb/session.ts";
import { retryWithLessMemory } from "../engine/duckdb/slices.ts";
import type { Engine, Session } from "../engine/engine.ts";
import { hasCode } from "../foundation/errors.ts";

export interface RetryStrategies<Result> {
  /** The size of the files read. */
  inputBytes: number;
  /** Whether `plain` needs less memory when it is given a larger `sliceFactor`. */
  canSlice: boolean;
  plain(session: Session, sliceFactor: number): Promise<Result>;
  /** `attempt` keeps the paths of each try apart, since a failed one may have stored some files. */
  inPieces(session: DuckDbSession, pieceBytes: number, attempt: number): Promise<Result>;
}

export const needsLessMemory = (error: unknown): boolean =>
  error instanceof RowsTooLong || hasCode(error, "OUT_OF_MEMORY");

/** All tries but the first queue as large work, however small their files, so that they don't compete for memory. */
export async function withinMemory<Result>(
  engine: Engine,
  { inputBytes, canSlice, plain, inPieces }: RetryStrategies<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  const inSlices = (factor: number) =>
    engine.run((session) => plain(session, factor), signal, factor > 1 ? Infinity : inputBytes);
  try {
    return await (canSlice ? retryWithLessMemory(inSlices) : inSlices(1));
  } catch (error) {
    if (!needsLessMemory(error) || engine.name !== "duckdb") throw error;
  }
  return retryWithLessMemory((factor) =>
    engine.run((session) => {
      const local = duckDbOf(session);
      const { tuning, memoryLimitBytes } = local.context;
      tuning.onTaken?.("pieces");
      return inPieces(local, tuning.pieceBytes ?? pieceBytes(memoryLimitBytes) / factor, factor);
    }, signal),
  );
}
