/** Opens two datasets for one library call or command, and cleans up after it. */
import { type Dataset, withReadOptions } from "../diff/dataset.ts";
import { type CompareOptions, parseCompareOptions } from "../diff/options.ts";
import { type OpenDataset, openDatasets } from "../engine/datasets/open.ts";
import { resolveDataset } from "../engine/datasets/resolve.ts";
import type { Session } from "../engine/engine.ts";
import { asCodedError } from "../errors.ts";
import { openWorkspace, type WorkspaceOptions } from "./workspace.ts";

/** How a comparison runs, as opposed to what it compares. */
export interface RunOptions extends WorkspaceOptions {
  signal?: AbortSignal;
  onProgress?: (step: string) => void;
  /** Told of choices that were made in reading a dataset, such as lines skipped above a header. */
  onNotice?: (message: string) => void;
}

export async function withDatasets<T>(
  datasets: [left: Dataset, right: Dataset],
  options: CompareOptions,
  { signal, onProgress, onNotice, ...workspaceOptions }: RunOptions,
  work: (session: Session, left: OpenDataset, right: OpenDataset) => Promise<T>,
): Promise<T> {
  const { read, keys, leftAliases, rightAliases } = parseCompareOptions(options);
  const { storage, engine, close } = await openWorkspace(workspaceOptions);
  try {
    const aliases = { left: leftAliases, right: rightAliases };
    const context = { storage, readCheckpoint: engine.readCheckpoint, keys, aliases, signal, onProgress, onNotice };
    const left = await resolveDataset(withReadOptions(datasets[0], read), context);
    const right = await resolveDataset(withReadOptions(datasets[1], read), context);
    return await engine.run(
      async (session) => work(session, ...(await openDatasets(session, left, right, context))),
      signal,
    );
  } catch (error) {
    throw asCodedError(error);
  } finally {
    await close();
  }
}
