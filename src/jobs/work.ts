/** The work of each kind of job, on the same core as the library and the command line. */

import { settlePairs } from "../compare/reconcile/pairs.ts";
import type { PairResult, Reconciliation } from "../compare/reconcile/result.ts";
import { reconcilePairs } from "../compare/reconcile/run.ts";
import { renderHtml } from "../compare/report/html.ts";
import { reportJson } from "../compare/report/result.ts";
import { buildReport } from "../compare/report/run.ts";
import { rowDiffBytes } from "../compare/row-diff/output.ts";
import { diffRows, skipsIdentical, summaryOf } from "../compare/row-diff/run.ts";
import { rowDiffSample } from "../compare/row-diff/sample.ts";
import { type RunContext, runOnDatasets } from "../compare/run-on-datasets.ts";
import { stringifyExactJson } from "../foundation/exact-json.ts";
import type { JobOutcome } from "../state/jobs/jobs.ts";
import type { AllowedDatabases } from "./databases.ts";
import { type Content, SAMPLE_FILE } from "./files.ts";
import type { DiffRequest, JobRequest, ReconciliationJobRequest } from "./requests.ts";

export interface WorkContext extends RunContext {
  admit: AllowedDatabases["admit"];
  /** Stores one of the job's files, and returns its name. */
  save(name: string, content: Content): Promise<string>;
}

type Result = Pick<JobOutcome, "engine" | "summary">;

function compare(context: WorkContext, { left, right, kind, format = "ndjson", options = {} }: DiffRequest) {
  const { admit, save, onProgress } = context;
  const run = { ...context, skipsIdentical: kind !== "report" && skipsIdentical(options) };
  return runOnDatasets(run, [admit(left), admit(right)], options, async (session, ...sides): Promise<Result> => {
    if (kind === "report") {
      const report = await buildReport(session, ...sides, options, context);
      await save("report.json", [reportJson(report)]);
      await save("report.html", [renderHtml(report)]);
      const { identical, different, leftOnly, rightOnly } = report.records;
      const summary = { equal: report.equal, counts: { identical, different, leftOnly, rightOnly } };
      return { engine: session.engine, summary };
    }
    const diff = await diffRows(session, ...sides, options, context);
    onProgress?.("Writing rows");
    if (!options.countsOnly) {
      await save(`diff.${format}`, rowDiffBytes(session, diff, format));
      await save(SAMPLE_FILE, [await rowDiffSample(session, diff)]);
    }
    return { engine: session.engine, summary: summaryOf(diff) };
  });
}

/** Drops the example keys: they are table data, which belongs in the store and not in the state. */
function withoutExamples(pair: PairResult) {
  if (pair.status === "failed") return pair;
  const { examples: _examples, cutOff, ...rest } = pair;
  return { ...rest, cutOff: typeof cutOff === "bigint" ? String(cutOff) : cutOff };
}

export type PairSummary = ReturnType<typeof withoutExamples>;

async function reconcile(context: WorkContext, request: ReconciliationJobRequest): Promise<Result> {
  const { repairFormat: format = "ndjson" } = request;
  const repairs = format === "none" ? undefined : { format, save: context.save };
  const result = await reconcilePairs({ ...context, repairs }, settlePairs(request));
  return saveReconciliation(context, result);
}

export async function saveReconciliation(context: Pick<WorkContext, "save">, result: Reconciliation): Promise<Result> {
  await context.save("reconciliation.json", [`${stringifyExactJson(result, 2)}\n`]);
  const engines = result.pairs.flatMap((pair) => (pair.status === "failed" ? [] : pair.engine));
  const summary = { ...result, pairs: result.pairs.map(withoutExamples) };
  return { engine: engines.includes("spark") ? "spark" : (engines[0] ?? null), summary };
}

export function doWork(context: WorkContext, request: JobRequest): Promise<Result> {
  return "pairs" in request ? reconcile(context, request) : compare(context, request);
}
