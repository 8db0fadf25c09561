/** Runs a reconciliation: each pair in a session of its own, so that one's failure leaves the others alone. */

import { type Dataset, describeDataset } from "../../datasets/dataset.ts";
import type { OpenDataset } from "../../datasets/typed-dataset.ts";
import type { Session } from "../../engine/engine.ts";
import { asCodedError } from "../../foundation/errors.ts";
import { formatTimestamp } from "../../model/change-set.ts";
import type { Side } from "../alignment.ts";
import { DEFAULT_MAX_EXAMPLES } from "../compare-options.ts";
import { withAlignment } from "../prepare.ts";
import type { RowDiffFormat } from "../row-diff/output.ts";
import { type RunContext, runOnDatasets } from "../run-on-datasets.ts";
import { checkKeys } from "./check-pair.ts";
import { ReconciliationOutput } from "./output.ts";
import type { SettledPair } from "./pairs.ts";
import { planReconciliation, type ReconciliationPlan } from "./plan.ts";
import { repairCells } from "./repair-cells.ts";
import { type CheckedPair, driftOf, type PairResult, type Reconciliation, sumUp } from "./result.ts";
import { keyCells } from "./status-sql.ts";

export interface ReconciliationRun extends RunContext {
  /** Gives a dataset as it is to be opened, or refuses it. */
  admit?: (dataset: Dataset) => Dataset;
  /** Without it, no repair rows are made. `save` gives the place where it has put them. */
  repairs?: { format: RowDiffFormat; save(fileName: string, bytes: AsyncIterable<Buffer>): Promise<string> };
}

export const repairFileName = ({ fileStem }: SettledPair, format: RowDiffFormat) => `${fileStem}.repairs.${format}`;

async function checkPair(
  session: Session,
  datasets: Record<Side, OpenDataset>,
  plan: ReconciliationPlan,
  pair: SettledPair,
  { onProgress, onNotice, repairs }: ReconciliationRun,
): Promise<Omit<CheckedPair, "name" | "source" | "sink">> {
  const { dialect } = session;
  const { maxExamples = DEFAULT_MAX_EXAMPLES, longsAsStrings } = pair.options;
  const output = new ReconciliationOutput(session, plan, longsAsStrings);
  const cells = [
    ...(repairs || maxExamples > 0 ? keyCells(dialect, plan) : []),
    ...(repairs ? await repairCells(session, plan, datasets) : []),
  ];
  const {
    counts,
    cutOff,
    findings: relation,
    doubt,
    notes,
  } = await checkKeys(session, datasets, plan, cells, onProgress);
  for (const note of notes) onNotice?.(note);
  const likelyCause = doubt && `${doubt.symptom} ${doubt.cause} ${doubt.remedy}`;
  if (likelyCause) onNotice?.(likelyCause);

  const findings = { relation, cells, repairCount: driftOf(counts) };
  const wantsExamples = driftOf(counts) + counts.ahead > 0 && maxExamples > 0;
  const shown = (timeMs?: number) => (timeMs === undefined ? null : formatTimestamp(timeMs));
  return {
    status: driftOf(counts) > 0 ? "drifted" : "matched",
    engine: session.engine,
    sourceVersion: datasets.left.version ?? null,
    sinkVersion: datasets.right.version ?? null,
    from: shown(plan.window.fromMs),
    to: shown(plan.window.toMs),
    cutOff: await output.cutOff(cutOff),
    counts,
    ...(likelyCause && { likelyCause }),
    examples: wantsExamples ? await output.examples(findings, maxExamples) : [],
    repairFile:
      (await repairs?.save(repairFileName(pair, repairs.format), output.repairs(findings, repairs.format))) ?? null,
  };
}

async function reconcilePair(run: ReconciliationRun, pair: SettledPair): Promise<PairResult> {
  const { name, source, sink, options } = pair;
  const named = { name, source: describeDataset(source), sink: describeDataset(sink) };
  if (options.updatedAt === undefined && (options.from ?? options.to) !== undefined) {
    run.onNotice?.("It has no updated-at column, so the window does not apply and every key is checked.");
  }
  try {
    const { admit = (dataset) => dataset } = run;
    const context = { ...run, keepsText: run.repairs !== undefined };
    const checked = await runOnDatasets(context, [admit(source), admit(sink)], options, (session, left, right) =>
      withAlignment(session, { left, right }, { ...options, keys: [] }, run, (alignment) =>
        checkPair(session, { left, right }, planReconciliation(alignment, pair), pair, run),
      ),
    );
    return { ...named, ...checked };
  } catch (error) {
    run.signal?.throwIfAborted();
    const { code, message, remedy } = asCodedError(error);
    return { ...named, status: "failed", error: { code, message, remedy } };
  }
}

export async function reconcilePairs(run: ReconciliationRun, pairs: SettledPair[]): Promise<Reconciliation> {
  run.engines.check(run.engine);
  const results: PairResult[] = [];
  for (const [index, pair] of pairs.entries()) {
    const onProgress = (step: string) => run.onProgress?.(`${pair.name} (${index + 1} of ${pairs.length}): ${step}`);
    const onNotice = (message: string) => run.onNotice?.(`${pair.name}: ${message}`);
    results.push(await reconcilePair({ ...run, onProgress, onNotice }, pair));
  }
  return sumUp(results);
}
