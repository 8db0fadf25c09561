/** Opens two datasets for one library call or command, and cleans up after it. */

import { type CompareOptions, parseCompareOptions } from "../compare/compare-options.ts";
import { runOnDatasets } from "../compare/run-on-datasets.ts";
import type { Dataset } from "../datasets/dataset.ts";
import type { OpenDataset } from "../datasets/open.ts";
import type { Session } from "../engine/engine.ts";
import { asCodedError } from "../foundation/errors.ts";
import { openWorkspace, type WorkspaceOptions } from "./workspace.ts";

/** How a comparison runs, as opposed to what it compares. */
export interface RunOptions extends WorkspaceOptions {
  signal?: AbortSignal;
  onProgress?: (step: string) => void;
  /** Called for each guess made in reading a dataset, such as lines skipped above a header. */
  onNotice?: (message: string) => void;
}

export async function withDatasets<T>(
  datasets: [left: Dataset, right: Dataset],
  options: CompareOptions,
  { signal, onProgress, onNotice, ...workspaceOptions }: RunOptions,
  work: (session: Session, left: OpenDataset, right: OpenDataset) => Promise<T>,
): Promise<T> {
  const parsed = parseCompareOptions(options);
  const { close, settings, ...workspace } = await openWorkspace(workspaceOptions, signal);
  try {
    const run = { ...workspace, engine: settings.engine, signal, onProgress, onNotice };
    return await runOnDatasets(run, datasets, parsed, work);
  } catch (error) {
    throw asCodedError(error);
  } finally {
    await close();
  }
}
