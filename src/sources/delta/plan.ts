/** Decides which rows of which files a change set is derived from. No data file is opened here. */

import { capturedFields, followRenames } from "../../model/capture-options.ts";
import type { ChangePlan } from "../../model/change-plan.ts";
import { type Evolution, evolve, type Matching, schemaChangeOf } from "../../model/schema-evolution.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import { fileSetOf, inSamePartition, liveRows, withoutSharedRows } from "./file-sets.ts";
import type { CommitStep, DataFile, DeltaLog, FileChange, Snapshot, TableMetadata } from "./model.ts";

interface Transition {
  version: number;
  before: TableMetadata;
  after: TableMetadata;
  left: DataFile[];
  entered: DataFile[];
  /** Whether any file is live on both sides. */
  keepsFiles: boolean;
  /** The files that are live on both sides. */
  untouched(): Promise<DataFile[]>;
}

function matchingOf({ before, after, left, entered, keepsFiles }: Transition): Matching {
  const locations = new Set(left.map((file) => file.location));
  if (keepsFiles || entered.some((file) => locations.has(file.location))) return "identity";
  return before.columnMapping === after.columnMapping ? "identity-then-name" : "name";
}

/** RESTORE can bring back a dropped column, whose values are still in files that the commit doesn't touch. */
function revivesColumn({ addedFields }: Evolution, { configuration }: TableMetadata): boolean {
  const lastId = Number(configuration["delta.columnMapping.maxColumnId"]);
  return addedFields.some(({ fieldId }) => fieldId !== undefined && fieldId <= lastId);
}

async function planTransition(log: DeltaLog, transition: Transition, given: CaptureOptions): Promise<ChangePlan> {
  const { before, after } = transition;
  const matching = matchingOf(transition);
  const whole = before === after ? undefined : evolve(before.schema, after.schema, matching);
  const options = whole ? followRenames(given, whole.newPaths, transition.version) : given;
  const fields = capturedFields(after.schema, options);
  const evolution = evolve(capturedFields(before.schema, given), fields, matching);

  const rereadAll = revivesColumn(evolution, before);
  const untouched = rereadAll ? await transition.untouched() : [];
  const left = await liveRows(log, [...transition.left, ...untouched]);
  const entered = await liveRows(log, [...transition.entered, ...untouched]);
  const [lost, gained] = rereadAll ? [left, entered] : withoutSharedRows(left, entered);

  const oldColumns = evolution.columns.map((column) => ({ field: column.before, source: column.old }));
  const newColumns = evolution.columns.map((column) => ({ field: column.after, source: column.after }));
  return {
    before: fileSetOf(before, oldColumns, lost, options.partitionTimeZone),
    after: fileSetOf(after, newColumns, gained, options.partitionTimeZone),
    options,
    schemaChange: schemaChangeOf(evolution, fields),
  };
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
function onlyRearranges({ operation }: CommitStep, left: FileChange[], entered: FileChange[], isWholeCommit: boolean) {
  if (!REARRANGING_OPERATIONS.includes(operation ?? "")) return false;
  const difference = liveRowCount(left) - liveRowCount(entered);
  return difference === 0 || (Number.isNaN(difference) && isWholeCommit && left.length > 0 && entered.length > 0);
}

export function planCommit(log: DeltaLog, step: CommitStep, options: CaptureOptions): Promise<ChangePlan> {
  const marked = (changes: FileChange[]): FileChange[] => changes.filter(({ dataChange }) => !dataChange);
  const isWholeCommit = [step.left, step.entered].every((changes) => !changes.some(({ dataChange }) => dataChange));
  const skipsMarked = onlyRearranges(step, marked(step.left), marked(step.entered), isWholeCommit);
  const toRead = (changes: FileChange[]): DataFile[] =>
    changes.filter(({ dataChange }) => dataChange || !skipsMarked).map(({ file }) => file);
  const entered = toRead(step.entered);
  const untouched = async (): Promise<DataFile[]> => {
    const locations = new Set(entered.map((file) => file.location));
    return [...(await log.snapshot(step.version)).files.values()].filter((file) => !locations.has(file.location));
  };
  const keepsFiles = step.liveFileCount > step.entered.length;
  return planTransition(log, { ...step, left: toRead(step.left), entered, keepsFiles, untouched }, options);
}

/** The net change between two versions, whatever happened in between. */
export function planNet(
  log: DeltaLog,
  before: Snapshot,
  after: Snapshot,
  options: CaptureOptions,
): Promise<ChangePlan> {
  const isUntouched = (key: string): boolean => inSamePartition(before.files.get(key), after.files.get(key));
  const filesOf = (snapshot: Snapshot, untouched: boolean): DataFile[] =>
    [...snapshot.files].flatMap(([key, file]) => (isUntouched(key) === untouched ? [file] : []));
  const untouched = filesOf(after, true);
  const transition = {
    version: after.commit.version,
    before: before.metadata,
    after: after.metadata,
    left: filesOf(before, false),
    entered: filesOf(after, false),
    keepsFiles: untouched.length > 0,
    untouched: async () => untouched,
  };
  return planTransition(log, transition, options);
}

/** All of a version's rows, as inserts. */
export async function planSnapshot(log: DeltaLog, snapshot: Snapshot, options: CaptureOptions): Promise<ChangePlan> {
  const { metadata, files } = snapshot;
  const columns = capturedFields(metadata.schema, options).map((field) => ({ field, source: field }));
  const after = fileSetOf(metadata, columns, await liveRows(log, [...files.values()]), options.partitionTimeZone);
  return { before: { ...after, files: [] }, after, options, schemaChange: null };
}
