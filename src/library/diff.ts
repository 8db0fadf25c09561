/** The row diff as library calls. */
import { PassThrough, type Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { type CompareOptions, parseCompareOptions } from "../compare/compare-options.ts";
import { type RowDiffFormat, rowDiffBytes } from "../compare/row-diff/output.ts";
import { type DiffSummary, diffRows, type RowDiff, skipsIdentical, summaryOf } from "../compare/row-diff/run.ts";
import { runOnDatasets } from "../compare/run-on-datasets.ts";
import type { Dataset } from "../datasets/dataset.ts";
import type { Session } from "../engine/engine.ts";
import { asCodedError } from "../foundation/errors.ts";
import { type JsonValue, parseExactJson } from "../foundation/exact-json.ts";
import { type RunOptions, withRunContext } from "./comparison.ts";

type Prefixed<Prefix extends string, Values> = {
  [Name in keyof Values & string as `${Prefix}_${Name}`]: Values[Name] | null;
};

/** The output row, under the default names and layout, for datasets of `Data` that are keyed on `Key`. */
export type DiffRow<Data, Key extends keyof Data = keyof Data> = { diff: "N" | "C" | "D" | "I" } & Pick<Data, Key> &
  Prefixed<"left", Omit<Data, Key>> &
  Prefixed<"right", Omit<Data, Key>>;

export interface DiffResult<Row> extends DiffSummary {
  columns: string[];
  rows: Row[];
}

export async function withRowDiff<T>(
  left: Dataset,
  right: Dataset,
  options: CompareOptions,
  run: RunOptions,
  use: (session: Session, diff: RowDiff) => Promise<T>,
): Promise<T> {
  const parsed = parseCompareOptions(options);
  return withRunContext(run, (context) =>
    runOnDatasets(
      { ...context, skipsIdentical: skipsIdentical(parsed) },
      [left, right],
      parsed,
      async (session, ...sides) => use(session, await diffRows(session, ...sides, parsed, run)),
    ),
  );
}

function rowsIn<Row>(lines: Buffer): Row[] {
  return lines
    .toString()
    .split("\n")
    .slice(0, -1)
    .map((line) => parseExactJson(line) as Row);
}

/** Compares two datasets row by row, and gives all the output in memory. For large ones see `streamDiff`. */
export function diff<Row = Record<string, JsonValue>>(
  left: Dataset,
  right: Dataset,
  options: CompareOptions = {},
  run: RunOptions = {},
): Promise<DiffResult<Row>> {
  return withRowDiff(left, right, options, run, async (session, result) => {
    const blocks: Row[][] = [];
    for await (const lines of rowDiffBytes(session, result, "ndjson")) blocks.push(rowsIn(lines));
    return { ...summaryOf(result), columns: result.columns.map(({ name }) => name), rows: blocks.flat() };
  });
}

/** Writes the output to a stream, which it ends, without making an object of any row. */
export function writeDiff(
  left: Dataset,
  right: Dataset,
  output: { stream: Writable; format: RowDiffFormat },
  options: CompareOptions = {},
  run: RunOptions = {},
): Promise<DiffSummary> {
  return withRowDiff(left, right, options, run, async (session, result) => {
    await pipeline(rowDiffBytes(session, result, output.format), output.stream, { signal: run.signal });
    return summaryOf(result);
  });
}

/** Gives the output rows one by one, in bounded memory. Leaving the loop early stops the work. */
export async function* streamDiff<Row = Record<string, JsonValue>>(
  left: Dataset,
  right: Dataset,
  options: CompareOptions = {},
  run: RunOptions = {},
): AsyncGenerator<Row> {
  // In object mode, chunks stay as they were written, so none ends in the middle of a row.
  const stream = new PassThrough({ objectMode: true, highWaterMark: 1 });
  const written = writeDiff(left, right, { stream, format: "ndjson" }, options, run).catch((error) =>
    stream.destroy(error),
  );
  try {
    for await (const lines of stream) yield* rowsIn<Row>(lines);
  } catch (error) {
    throw asCodedError(error);
  } finally {
    await written;
  }
}
