/** Opens two datasets for one library call or command, and cleans up after it. */

import type { CompareOptions } from "../compare/compare-options.ts";
import { parseCompareOptions } from "../compare/compare-options.ts";
import type { Report } from "../compare/report/result.ts";
import { type RunContext, runOnDatasets } from "../compare/run-on-datasets.ts";
import type { Dataset } from "../datasets/dataset.ts";
import { asCodedError } from "../foundation/errors.ts";
import { openWorkspace, type WorkspaceOptions } from "./workspace.ts";

/** The options that decide how a comparison runs. `CompareOptions` decide what it compares. */
export interface RunOptions extends WorkspaceOptions {
  signal?: AbortSignal;
  onProgress?: (step: string) => void;
  /** Called for each guess made in reading a dataset, such as lines skipped above a header. */
  onNotice?: (message: string) => void;
}

/** Runs `work` in a workspace of its own, and gives any error a code. */
export async function withRunContext<T>(options: RunOptions, work: (run: RunContext) => Promise<T>): Promise<T> {
  const { signal, onProgress, onNotice, ...workspaceOptions } = options;
  const { close, settings, ...workspace } = await openWorkspace(workspaceOptions, signal);
  try {
    return await work({ ...workspace, engine: settings.engine, signal, onProgress, onNotice });
  } catch (error) {
    throw asCodedError(error);
  } finally {
    await close();
  }
}

/** Counts how two datasets differ, record by record and field by field, with examples. */
export async function report(
  left: Dataset,
  right: Dataset,
  options: CompareOptions = {},
  run: RunOptions = {},
): Promise<Report> {
  const parsed = parseCompareOptions(options);
  const { buildReport } = await import("../compare/report/run.ts");
  return withRunContext(run, (context) =>
    runOnDatasets(context, [left, right], parsed, (session, ...sides) => buildReport(session, ...sides, parsed, run)),
  );
}
