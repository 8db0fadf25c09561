/** Rebuilds the state of a table at one version, from the newest checkpoint that works. */
import { hasCode } from "../../foundation/errors.ts";
import type { CommitInfo } from "../../model/table-version.ts";
import { type Actions, parseFinishedActions } from "./actions.ts";
import { loadCheckpoint, type ReplayState } from "./checkpoint.ts";
import { type Commit, readCommit } from "./commit.ts";
import { commitIncomplete, invalidLog, logExpired, notADeltaTable, versionNotFound } from "./errors.ts";
import { LiveFiles } from "./live-files.ts";
import { ifPresent, type LogFolder } from "./log-folder.ts";
import type { TableDefinition } from "./metadata.ts";
import type { CheckpointReader } from "./model.ts";
import { type Link, missingCommit, type Segment, segmentsFor } from "./segment.ts";

export interface TableState {
  definition: TableDefinition;
  files: LiveFiles;
  commit: CommitInfo;
  fingerprint: string | null;
}

const BATCH_FILES = 32;
const BATCH_BYTES = 16 << 20;

async function readCompaction(folder: LogFolder, location: string): Promise<{ actions: Actions }> {
  const actions = await parseFinishedActions(folder.blocksOf(location), location, folder.resolvePath);
  // Its lines are in no given order, so nothing would say which of two actions on one file is the later.
  if (new Set(actions.files.map(({ key }) => key)).size < actions.files.length) {
    throw invalidLog(`The compaction file ${location} has several actions for one file.`);
  }
  return { actions };
}

/** Reads several files at once, since an object store takes long to answer each. */
async function* contentsOf(folder: LogFolder, links: Link[]): AsyncIterable<Commit | { actions: Actions }> {
  const read = async ({ version, file, compacted }: Link) => {
    const contents = await (compacted ? ifPresent(readCompaction(folder, file.location)) : readCommit(folder, version));
    if (!contents) throw commitIncomplete(version, file.location, "vanished after it was listed");
    return contents;
  };
  let batch: Link[] = [];
  let batchBytes = 0;
  for (const link of links) {
    batch.push(link);
    batchBytes += link.file.sizeBytes;
    if (batch.length < BATCH_FILES && batchBytes < BATCH_BYTES && link !== links.at(-1)) continue;
    yield* await Promise.all(batch.map(read));
    batch = [];
    batchBytes = 0;
  }
}

async function replayLinks(folder: LogFolder, state: ReplayState, segment: Segment, version: number) {
  let commit: Commit | undefined;
  for await (const contents of contentsOf(folder, segment.links)) {
    commit = "info" in contents ? contents : undefined;
    const { files, protocol, metaData } = contents.actions;
    state.files.apply(files);
    state.protocol = protocol ?? state.protocol;
    state.metaData = metaData ?? state.metaData;
  }
  return commit ?? readCommit(folder, version);
}

async function finish(folder: LogFolder, state: ReplayState, segment: Segment, version: number): Promise<TableState> {
  const commit = await replayLinks(folder, state, segment, version);
  const used = [...(segment.checkpoint?.parts ?? []), ...segment.links.map(({ file }) => file)];
  // If the table was recreated meanwhile, the later files belong to another table than the first.
  for (const listed of used.slice(0, 1)) {
    if (!(await folder.isUnchanged(listed))) {
      throw commitIncomplete(version, listed.location, "changed while the log was read");
    }
  }
  const { protocol, metaData, files } = state;
  if (!protocol || !metaData) {
    throw invalidLog(`The log of ${folder.table} has no ${protocol ? "metaData" : "protocol"} action.`);
  }
  return {
    definition: { protocol, metaData },
    files,
    commit: commit?.info ?? { version, timestampMs: used.at(-1)?.modifiedMs ?? 0, operation: null },
    fingerprint: commit?.fingerprint ?? null,
  };
}

export async function replay(folder: LogFolder, version: number, read: CheckpointReader): Promise<TableState> {
  const hint = await folder.checkpointHint();
  const broken = new Map<string, unknown>();
  const attempt = async (segments: Iterable<Segment>) => {
    for (const segment of segments) {
      const { checkpoint } = segment;
      if (!checkpoint) return finish(folder, { files: new LiveFiles() }, segment, version);
      if (broken.has(checkpoint.parts[0].name)) continue;
      const state = await loadCheckpoint(folder, checkpoint, read).catch((error: unknown) => {
        if (!hasCode(error, "INVALID_LOG")) throw error;
        broken.set(checkpoint.parts[0].name, error);
      });
      if (state) return finish(folder, state, segment, version);
    }
    return undefined;
  };

  const fromHint =
    hint > 0 && hint <= version && (await attempt(segmentsFor(await folder.list(hint, version), version)));
  if (fromHint) return fromHint;
  const listing = await folder.list(0, version);
  const state = await attempt(segmentsFor(listing, version));
  if (state) return state;

  if (listing.latest < 0) throw notADeltaTable(folder.table);
  if (listing.latest < version) throw versionNotFound(folder.table, version, listing.latest);
  const [fault] = broken.values();
  throw fault ?? logExpired(version, folder.commitLocation(missingCommit(listing, version)));
}
