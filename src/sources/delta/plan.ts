/** Decides which rows of which files a change set is derived from. Of data files, only footers are read here. */

import { capturedFields, followRenames } from "../../model/capture-options.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import { evolve, type Matching, schemaChangeOf } from "../../model/schema-evolution.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import { fileSetOf, inSamePartition, liveRows, withoutSharedRows } from "./file-sets.ts";
import type { CommitStep, DataFile, FileChange, FileReader, TableMetadata, VersionFiles } from "./model.ts";
import { changesLayout, filesToReread } from "./rereads.ts";

interface Transition {
  version: number;
  before: TableMetadata;
  after: TableMetadata;
  left: DataFile[];
  entered: DataFile[];
  /** The files that are live on both sides. They may be left out when the layout is the same. */
  untouched: DataFile[];
}

/** `keepsFiles` says that some data file is on both sides. */
function matchingOf({ before, after }: Transition, keepsFiles: boolean): Matching {
  if (before.columnMapping === after.columnMapping) return keepsFiles ? "identity" : "identity-then-name";
  return keepsFiles ? "identity-then-name" : "name";
}

async function planTransition(log: FileReader, transition: Transition, given: CaptureOptions): Promise<ChangePlan> {
  const { before, after, left, entered, untouched } = transition;
  const leftLocations = new Set(left.map(({ location }) => location));
  const kept = [...untouched, ...entered.filter(({ location }) => leftLocations.has(location))];
  const matching = matchingOf(transition, kept.length > 0);
  const schemas = { from: before.schema, to: after.schema, matching };
  const options = before === after ? given : followRenames(given, schemas, transition.version);
  const fields = capturedFields(after.schema, options);
  const evolution = evolve(capturedFields(before.schema, given), fields, matching);

  const { partitionTimeZone } = options;
  const oldColumns = evolution.columns.map((column) => ({ field: column.before, source: column.old }));
  const newColumns = evolution.columns.map((column) => ({ field: column.after, source: column.after }));
  const old = { metadata: before, columns: oldColumns, partitionTimeZone };
  const now = { metadata: after, columns: newColumns, partitionTimeZone };
  const reread = changesLayout(before, after) ? await filesToReread(log.storage, old, now, kept) : new Set<string>();
  const altered = untouched.filter(({ location }) => reread.has(location));
  const [lost, gained] = withoutSharedRows(
    await liveRows(log, [...left, ...altered]),
    await liveRows(log, [...entered, ...altered]),
    reread,
  );
  const schemaChange = schemaChangeOf(evolution, fields);
  return { before: fileSetOf(old, lost), after: fileSetOf(now, gained), options, schemaChange };
}

/** NaN when the writer recorded no row counts. */
function liveRowCount(changes: FileChange[]): number {
  return changes.reduce((sum, { file }) => sum + (file.numRecords ?? NaN) - (file.deletionVector?.cardinality ?? 0), 0);
}

/** The operations that compact, cluster or purge files, as Spark and delta-rs name them. They change no row. */
const REARRANGING_OPERATIONS = ["OPTIMIZE", "REORG"];

/**
 * `dataChange: false` is a writer's claim, and any Spark job can make it of an overwrite. So it is believed only of an
 * operation that is known to rearrange rows, and only while the log's own row counts and files don't contradict it.
 */
function onlyRearranges(step: CommitStep, left: FileChange[], entered: FileChange[], isWholeCommit: boolean) {
  if (!REARRANGING_OPERATIONS.includes(step.operation ?? "") || changesLayout(step.before, step.after)) return false;
  const difference = liveRowCount(left) - liveRowCount(entered);
  return difference === 0 || (Number.isNaN(difference) && isWholeCommit && left.length > 0 && entered.length > 0);
}

export function planCommit(log: FileReader, step: CommitStep, options: CaptureOptions): Promise<ChangePlan> {
  const marked = (changes: FileChange[]): FileChange[] => changes.filter(({ dataChange }) => !dataChange);
  const isWholeCommit = [step.left, step.entered].every((changes) => !changes.some(({ dataChange }) => dataChange));
  const skipsMarked = onlyRearranges(step, marked(step.left), marked(step.entered), isWholeCommit);
  const toRead = (changes: FileChange[]): DataFile[] =>
    changes.filter(({ dataChange }) => dataChange || !skipsMarked).map(({ file }) => file);
  return planTransition(log, { ...step, left: toRead(step.left), entered: toRead(step.entered) }, options);
}

/** The net change between two versions, whatever happened in between. */
export function planNet(
  log: FileReader,
  before: VersionFiles,
  after: VersionFiles,
  options: CaptureOptions,
): Promise<ChangePlan> {
  const isUntouched = (key: string): boolean => inSamePartition(before.files.get(key), after.files.get(key));
  const filesOf = (snapshot: VersionFiles, untouched: boolean): DataFile[] =>
    [...snapshot.files].flatMap(([key, file]) => (isUntouched(key) === untouched ? [file] : []));
  const transition = {
    version: after.commit.version,
    before: before.metadata,
    after: after.metadata,
    left: filesOf(before, false),
    entered: filesOf(after, false),
    untouched: filesOf(after, true),
  };
  return planTransition(log, transition, options);
}

/** All of a version's rows, as inserts. */
export async function planSnapshot(
  log: FileReader,
  snapshot: Omit<VersionFiles, "commit">,
  options: CaptureOptions,
): Promise<ChangePlan> {
  const { metadata, files } = snapshot;
  const columns = capturedFields(metadata.schema, options).map((field) => ({ field, source: field }));
  const reading = { metadata, columns, partitionTimeZone: options.partitionTimeZone };
  const after = fileSetOf(reading, await liveRows(log, [...files.values()]));
  return { before: { ...after, files: [] }, after, options, schemaChange: null };
}
