/** Loads a checkpoint of any kind: classic, multi-part, or V2 in JSON or Parquet with its sidecars. */
import { DeltaCdcError, messageOf } from "../../foundation/errors.ts";
import { type Actions, parseFinishedActions } from "./actions.ts";
import { invalidLog } from "./errors.ts";
import { objectOf, textOf } from "./json-shape.ts";
import { LiveFiles } from "./live-files.ts";
import type { Checkpoint, LogFolder } from "./log-folder.ts";
import type { TableDefinition } from "./metadata.ts";
import type { CheckpointReader } from "./model.ts";
import { resolveLogPath } from "./paths.ts";

export interface ReplayState extends Partial<TableDefinition> {
  files: LiveFiles;
}

async function* actionsIn(
  folder: LogFolder,
  location: string,
  read: CheckpointReader,
  withRemoves: boolean,
): AsyncIterable<Actions> {
  if (location.endsWith(".json")) {
    yield parseFinishedActions(folder.blocksOf(location), location, folder);
    return;
  }
  const copy = await folder.storage.localCopy(location);
  try {
    for await (const lines of read(copy.path, withRemoves)) {
      if (lines.length > 0) yield parseFinishedActions([lines], location, folder);
    }
  } finally {
    copy.release();
  }
}

async function load(
  folder: LogFolder,
  checkpoint: Checkpoint,
  read: CheckpointReader,
  remembers: boolean,
): Promise<ReplayState> {
  const state: ReplayState = { files: new LiveFiles(remembers) };
  const sidecars = new Set<string>();
  let statedVersion: unknown = checkpoint.uuidNamed ? undefined : checkpoint.version;
  const addFiles = ({ files }: Actions): void => {
    state.files.apply(files.filter((action) => action.added));
    // A `remove` in a checkpoint is only a tombstone, which says that the file was once live.
    if (remembers) for (const { key } of files) state.files.everLive?.add(key);
  };

  for (const part of checkpoint.parts) {
    for await (const actions of actionsIn(folder, part.location, read, remembers)) {
      addFiles(actions);
      state.protocol ??= actions.protocol;
      state.metaData ??= actions.metaData;
      statedVersion = actions.checkpointMetadata?.version ?? statedVersion;
      for (const sidecar of actions.sidecars) sidecars.add(textOf(objectOf(sidecar, "sidecar").path, "sidecar.path"));
    }
  }
  if (!state.protocol) throw invalidLog("It has no protocol action.");
  if (!state.metaData) throw invalidLog("It has no metaData action.");
  if (statedVersion !== checkpoint.version) throw invalidLog("It has no checkpointMetadata action of its version.");

  for (const path of sidecars) {
    // Sidecars are always in the table's own folder, so the name alone finds them in a table that was copied too.
    const location = resolveLogPath(`${folder.location}/_sidecars`, path.slice(path.lastIndexOf("/") + 1));
    for await (const actions of actionsIn(folder, location, read, remembers)) addFiles(actions);
  }
  return state;
}

/** Throws INVALID_LOG when the checkpoint itself is unusable, so that the caller can fall back to an earlier one. */
export async function loadCheckpoint(
  folder: LogFolder,
  checkpoint: Checkpoint,
  read: CheckpointReader,
  remembers: boolean,
): Promise<ReplayState> {
  try {
    return await load(folder, checkpoint, read, remembers);
  } catch (error) {
    if (error instanceof DeltaCdcError && (error.kind === "transient" || error.kind === "forbidden")) throw error;
    throw invalidLog(`The checkpoint ${checkpoint.parts[0].location} can't be used. ${messageOf(error)}`, error);
  }
}
