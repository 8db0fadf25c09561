/** Rebuilds the state of a table at one version, from the newest checkpoint that works. */
import { hasCode } from "../../foundation/errors.ts";
import type { CommitInfo } from "../../model/table-version.ts";
import { type Actions, type FileAction, parseFinishedActions } from "./actions.ts";
import { loadCheckpoint, type ReplayState } from "./checkpoint.ts";
import { type Commit, readCommit } from "./commit.ts";
import { commitIncomplete, invalidLog, logExpired, notADeltaTable, versionNotFound } from "./errors.ts";
import { LiveFiles } from "./live-files.ts";
import { ifPresent, type LogFolder } from "./log-folder.ts";
import type { TableDefinition } from "./metadata.ts";
import type { CheckpointReader } from "./model.ts";
import { type Link, missingCommit, type Segment, segmentsFor } from "./segment.ts";

export interface Rebuilt {
  files: LiveFiles;
  /** Of the checkpoint that the files rest on. Undefined when they come from the commits alone. */
  checkpointVersion: number | undefined;
}

/** An action that does not fit the files before its commit. */
export interface Misfit {
  version: number;
  action: FileAction;
}

export interface TableState extends Rebuilt {
  definition: TableDefinition;
  commit: CommitInfo;
  fingerprint: string | null;
  /** In the commits after the checkpoint. */
  misfits: Misfit[];
}

interface Start {
  state: ReplayState;
  /** Of the checkpoint's version, if it was read. */
  commit?: Commit | undefined;
}

/** A larger commit is not read only to check its checkpoint. */
const MAX_CHECKED_COMMIT_BYTES = 1 << 20;
const BATCH_FILES = 32;
const BATCH_BYTES = 16 << 20;

async function readCompaction(folder: LogFolder, location: string): Promise<{ actions: Actions }> {
  const actions = await parseFinishedActions(folder.blocksOf(location), location, folder);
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

/** Throws INVALID_LOG when the checkpoint is unusable, or lacks what the commit of its own version did. */
async function startOf(
  folder: LogFolder,
  segment: Segment,
  read: CheckpointReader,
  remembers: boolean,
): Promise<Start> {
  const { checkpoint, checkpointCommit } = segment;
  if (!checkpoint) return { state: { files: new LiveFiles() } };
  const isChecked = checkpointCommit && checkpointCommit.sizeBytes <= MAX_CHECKED_COMMIT_BYTES;
  const [state, commit] = await Promise.all([
    loadCheckpoint(folder, checkpoint, read, remembers),
    // The checkpoint does not need this commit, so a fault in it counts only where the commit itself is asked for.
    isChecked ? readCommit(folder, checkpoint.version).catch(() => undefined) : undefined,
  ]);
  const { files = [], protocol = state.protocol, metaData = state.metaData } = commit?.actions ?? {};
  if (state.files.canFollow(files)) return { state: { ...state, protocol, metaData }, commit };
  throw invalidLog(`The checkpoint ${checkpoint.parts[0].location} contradicts the commit of its own version.`);
}

async function replayLinks(folder: LogFolder, { state, commit }: Start, segment: Segment, version: number) {
  const misfits: Misfit[] = [];
  let last = commit;
  for await (const contents of contentsOf(folder, segment.links)) {
    last = "info" in contents ? contents : undefined;
    const { files, protocol, metaData } = contents.actions;
    if (last && segment.checkpoint) {
      for (const action of state.files.misfits(files)) misfits.push({ version: last.info.version, action });
    }
    state.files.apply(files);
    state.protocol = protocol ?? state.protocol;
    state.metaData = metaData ?? state.metaData;
  }
  return { misfits, commit: last ?? (await readCommit(folder, version)) };
}

async function finish(folder: LogFolder, start: Start, segment: Segment, version: number): Promise<TableState> {
  const { commit, misfits } = await replayLinks(folder, start, segment, version);
  const used = [...(segment.checkpoint?.parts ?? []), ...segment.links.map(({ file }) => file)];
  // If the table was recreated meanwhile, the later files belong to another table than the first.
  for (const listed of used.slice(0, 1)) {
    if (!(await folder.isUnchanged(listed))) {
      throw commitIncomplete(version, listed.location, "changed while the log was read");
    }
  }
  const { protocol, metaData, files } = start.state;
  if (!protocol || !metaData) {
    throw invalidLog(`The log of ${folder.table} has no ${protocol ? "metaData" : "protocol"} action.`);
  }
  return {
    definition: { protocol, metaData },
    files,
    checkpointVersion: segment.checkpoint?.version,
    misfits,
    commit: commit?.info ?? { version, timestampMs: used.at(-1)?.modifiedMs ?? 0, operation: null },
    fingerprint: commit?.fingerprint ?? null,
  };
}

/** Replays the first segment whose checkpoint works. `broken` collects the others' errors, by the checkpoint's name. */
export async function replayFirst(
  folder: LogFolder,
  version: number,
  read: CheckpointReader,
  segments: Iterable<Segment>,
  { remembers = false, broken = new Map<string | undefined, unknown>() },
): Promise<TableState | undefined> {
  for (const segment of segments) {
    const name = segment.checkpoint?.parts[0].name;
    if (broken.has(name)) continue;
    const start = await startOf(folder, segment, read, remembers).catch((error: unknown) => {
      if (!hasCode(error, "INVALID_LOG")) throw error;
      broken.set(name, error);
    });
    if (start) return finish(folder, start, segment, version);
  }
  return undefined;
}

export async function replay(folder: LogFolder, version: number, read: CheckpointReader): Promise<TableState> {
  const hint = await folder.checkpointHint();
  const broken = new Map<string | undefined, unknown>();
  const attempt = (segments: Iterable<Segment>) => replayFirst(folder, version, read, segments, { broken });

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
