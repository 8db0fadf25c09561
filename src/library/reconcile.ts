/** Reconciliation as a library call. */
import { mkdir, rm } from "node:fs/promises";
import { resolve } from "node:path";
import Type from "typebox";
import { type Pair, type ReconcileOptions, ReconciliationRequestSchema } from "../compare/reconcile/options.ts";
import { type SettledPair, settlePairs } from "../compare/reconcile/pairs.ts";
import { readPairsFile } from "../compare/reconcile/pairs-file.ts";
import type { Reconciliation } from "../compare/reconcile/result.ts";
import { type ReconciliationRun, reconcilePairs, repairFileName } from "../compare/reconcile/run.ts";
import { ROW_DIFF_FORMATS, type RowDiffFormat } from "../compare/row-diff/output.ts";
import { DeltaCdcError, messageOf } from "../foundation/errors.ts";
import { validate } from "../foundation/validate.ts";
import { writeWholeFile } from "../foundation/write-whole-file.ts";
import type { RunOptions } from "./comparison.ts";
import { withRunContext } from "./comparison.ts";

export interface ReconcileRunOptions extends RunOptions {
  /** Writes each pair's repair rows to `PAIR.repairs.FORMAT` in a local folder. The default format is ndjson. */
  repairs?: { folder: string; format?: RowDiffFormat };
}

const RepairsSchema = Type.Object(
  { folder: Type.String({ minLength: 1 }), format: Type.Optional(Type.Enum(ROW_DIFF_FORMATS)) },
  { additionalProperties: false },
);

async function writing(path: string, write: () => Promise<unknown>): Promise<void> {
  try {
    await write();
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
    throw new DeltaCdcError({
      code: "OUTPUT_NOT_WRITTEN",
      message: `Repair rows can't be written to ${path}: ${messageOf(error)}.`,
      remedy: "Check that the folder may be written to and has room.",
      cause: error,
    });
  }
}

/** Removes old repair files and writes new ones atomically, because applying a partial or stale one would do harm. */
async function openRepairs(given: unknown, pairs: SettledPair[]): Promise<ReconciliationRun["repairs"]> {
  const { folder, format = "ndjson" } = validate(RepairsSchema, given, "repairs");
  await writing(folder, async () => {
    await mkdir(folder, { recursive: true });
    for (const pair of pairs) await rm(resolve(folder, repairFileName(pair, format)), { force: true });
  });
  async function save(fileName: string, bytes: AsyncIterable<Buffer>): Promise<string> {
    const path = resolve(folder, fileName);
    await writing(path, () => writeWholeFile(path, bytes));
    return path;
  }
  return { format, save };
}

/**
 * Checks each pair's sink against its source. `pairs` is a list, or the path of a CSV or YAML file that holds one.
 * It throws only for a mistake in the list or the options, or when it is cancelled: a pair that fails has an `error`.
 */
export async function reconcile(
  pairs: Pair[] | string,
  options: ReconcileOptions = {},
  { repairs: wantedRepairs, ...run }: ReconcileRunOptions = {},
): Promise<Reconciliation> {
  const listed = typeof pairs === "string" ? await readPairsFile(pairs, run.onNotice) : { pairs, options: {} };
  const request = { pairs: listed.pairs, options: { ...listed.options, ...options } };
  const settled = settlePairs(
    validate(ReconciliationRequestSchema, request, "the reconciliation"),
    Date.now(),
    typeof pairs === "string" ? pairs : undefined,
  );
  return withRunContext(run, async (context) => {
    const repairs = wantedRepairs && (await openRepairs(wantedRepairs, settled));
    return reconcilePairs({ ...context, repairs }, settled);
  });
}
