/** Reads one commit, and refuses it while there is a sign that its writer has not finished. */

import { createHash, type Hash } from "node:crypto";
import type { CommitInfo } from "../../model/table-version.ts";
import { type Actions, parseActions } from "./actions.ts";
import { authorOf } from "./author.ts";
import { commitIncomplete, invalidLog } from "./errors.ts";
import { isObject, type JsonObject } from "./json-shape.ts";
import { ifPresent, type LogFolder } from "./log-folder.ts";

export interface Commit {
  info: CommitInfo;
  actions: Actions;
  fingerprint: string;
  sizeBytes: number;
}

/** Operation metrics are informal, so a commit that contradicts them is retried only for this long after its last write. */
const METRICS_WAIT_MS = 60_000;
/** The start of the year 10000, which the timestamp format of events can't express. */
export const MAX_TIMESTAMP_MS = 253_402_300_800_000;

/** As Spark and delta-rs name them. */
const ADD_METRICS = [
  "numAddedFiles",
  "numTargetFilesAdded",
  "numRestoredFiles",
  "num_added_files",
  "num_target_files_added",
];
const REMOVE_METRICS = ["numRemovedFiles", "numTargetFilesRemoved", "num_removed_files", "num_target_files_removed"];

const fingerprintOf = (hash: Hash): string => hash.digest("base64url").slice(0, 22);

/** Throws FILE_NOT_FOUND. */
export async function readFingerprint(folder: LogFolder, version: number): Promise<string> {
  const hash = createHash("sha256");
  for await (const block of folder.blocksOf(folder.commitLocation(version))) hash.update(block);
  return fingerprintOf(hash);
}

/** Whether the commit's own metrics count more files than it holds, as when it is cut at the end of a line. */
export function lacksAnnouncedFiles({ commitInfo, files, changeFiles }: Actions): boolean {
  const metrics = commitInfo?.operationMetrics;
  if (!isObject(metrics)) return false;
  const exceeds = (name: string, count: number) => typeof metrics[name] !== "object" && Number(metrics[name]) > count;
  const adds = files.flatMap(({ added }) => added ?? []);
  const rows = adds.reduce((sum, file) => sum + (file.numRecords ?? Number.POSITIVE_INFINITY), 0);
  return (
    // delta-rs counts the change data files of a DELETE as added.
    ADD_METRICS.some((name) => exceeds(name, adds.length + changeFiles)) ||
    REMOVE_METRICS.some((name) => exceeds(name, files.length - adds.length)) ||
    // Spark's numFiles also counts the empty files that it leaves out of the commit.
    (exceeds("numFiles", adds.length) && exceeds("numOutputRows", rows))
  );
}

function certainDefect(version: number, actions: Actions): string | undefined {
  if (actions.cutShort) return "ends in the middle of a line";
  if (actions.empty) return "is empty";
  if (version === 0 && !actions.protocol) return "has no protocol action";
  if (version === 0 && !actions.metaData) return "has no metaData action";
  return undefined;
}

/** A later commit proves that this one is finished, but only if it did not grow after we read it. */
async function checkFinished(folder: LogFolder, version: number, sizeBytes: number, actions: Actions): Promise<void> {
  const defect = certainDefect(version, actions);
  if (!defect && !lacksAnnouncedFiles(actions)) return;
  const location = folder.commitLocation(version);
  const superseded = await folder.storage.stat(folder.commitLocation(version + 1));
  const file = await folder.storage.stat(location);
  if (file?.sizeBytes !== sizeBytes) throw commitIncomplete(version, location, "changed while it was read");
  if (defect && !superseded) throw commitIncomplete(version, location, defect);
  // A later commit may still supply the protocol or the metadata, but nothing supplies lines that were lost.
  if (actions.cutShort || actions.empty) throw invalidLog(`${location} ${defect}.`);
  if (!superseded && Math.abs(Date.now() - file.modifiedMs) < METRICS_WAIT_MS) {
    throw commitIncomplete(version, location, "holds fewer files than its commitInfo counts");
  }
}

/** The in-commit timestamp, else the writer's own. Undefined when the action has neither. */
export function statedTimeMs(commitInfo: JsonObject | undefined): number | undefined {
  for (const stated of [commitInfo?.inCommitTimestamp, commitInfo?.timestamp]) {
    if (typeof stated === "number" && stated >= 0 && stated < MAX_TIMESTAMP_MS) return Math.floor(stated);
  }
  return undefined;
}

async function fileTimeMs(folder: LogFolder, version: number): Promise<number> {
  const file = await folder.storage.stat(folder.commitLocation(version));
  if (!file) throw commitIncomplete(version, folder.commitLocation(version), "vanished while it was read");
  return file.modifiedMs;
}

/** Undefined when the commit's file is not there. */
export async function readCommit(folder: LogFolder, version: number): Promise<Commit | undefined> {
  const location = folder.commitLocation(version);
  const hash = createHash("sha256");
  let sizeBytes = 0;
  async function* measuredBlocks(): AsyncIterable<Buffer> {
    for await (const block of folder.blocksOf(location)) {
      hash.update(block);
      sizeBytes += block.length;
      yield block;
    }
  }
  const actions = await ifPresent(parseActions(measuredBlocks(), location, folder));
  if (!actions) return undefined;
  await checkFinished(folder, version, sizeBytes, actions);
  const operation = actions.commitInfo?.operation;
  const author = authorOf(actions.commitInfo);
  const info = {
    version,
    timestampMs: statedTimeMs(actions.commitInfo) ?? (await fileTimeMs(folder, version)),
    operation: typeof operation === "string" ? operation : null,
    ...(author && { author }),
  };
  return { info, actions, fingerprint: fingerprintOf(hash), sizeBytes };
}
