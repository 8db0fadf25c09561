/** Reads the NDJSON of commits, compaction files and checkpoints. Unknown actions and fields are ignored. */
import { isUtf8 } from "node:buffer";
import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { findNodeAtLocation, parseTree } from "jsonc-parser";
import { excerpt, hasCode, messageOf } from "../../foundation/errors.ts";
import type { Field } from "../../model/data-types.ts";
import { invalidLog, limitExceeded } from "./errors.ts";
import { countOf, isCount, isObject, type JsonObject, objectOf, parseJson, textOf } from "./json-shape.ts";
import { rangesIn } from "./key-files.ts";
import type { DataFile, DeletionVector } from "./model.ts";
import type { PathResolver } from "./paths.ts";

const MAX_LINE_BYTES = 64 << 20;
const BYTES_PER_TURN = 1 << 20;
const NEWLINE = 0x0a;
const NO_PARTITION_VALUES = Object.freeze({});

/** What reading an action takes to know of its table. */
interface TableReading {
  resolvePath: PathResolver;
  keyColumns?: readonly Field[];
}

export interface FileAction {
  /** Names the logical file: its location, and its deletion vector if it has one. */
  key: string;
  location: string;
  /** Set for an `add`, absent for a `remove`. */
  added?: DataFile;
  dataChange: boolean;
  /** Of a `remove`. */
  removedVector?: DeletionVector;
}

/** What one log file says. */
export interface Actions {
  files: FileAction[];
  /** They mean something only in a checkpoint, so they are checked there. */
  sidecars: unknown[];
  /** How many files of the change data feed it names. They are never read. */
  changeFiles: number;
  protocol?: JsonObject;
  metaData?: JsonObject;
  commitInfo?: JsonObject;
  checkpointMetadata?: JsonObject;
  /** The last line is not JSON, as when the file is still being written. Everything before it has been read. */
  cutShort: boolean;
  /** It has no line that is JSON. */
  empty: boolean;
}

function parseDeletionVector(json: unknown): DeletionVector | undefined {
  if (json === undefined || json === null) return undefined;
  const vector = objectOf(json, "deletionVector");
  const storageType = textOf(vector.storageType, "deletionVector.storageType");
  if (storageType !== "u" && storageType !== "p" && storageType !== "i") {
    throw invalidLog(`A deletion vector has the unknown storage type ${excerpt(storageType)}.`);
  }
  const offset = vector.offset ?? undefined;
  return {
    storageType,
    pathOrInlineDv: textOf(vector.pathOrInlineDv, "deletionVector.pathOrInlineDv"),
    offset: offset === undefined ? undefined : countOf(offset, "deletionVector.offset"),
    sizeInBytes: countOf(vector.sizeInBytes, "deletionVector.sizeInBytes"),
    cardinality: countOf(vector.cardinality, "deletionVector.cardinality"),
  };
}

function parsePartitionValues(json: unknown): DataFile["partitionValues"] {
  const entries = Object.entries(objectOf(json ?? NO_PARTITION_VALUES, "add.partitionValues"));
  if (entries.length === 0) return NO_PARTITION_VALUES;
  return Object.fromEntries(entries.map(([name, value]) => [name, textOf(value ?? "", "A partition value") || null]));
}

/** Statistics are optional, so unreadable ones count as absent. */
function numRecordsOf({ numRecords, stats }: JsonObject): number | undefined {
  if (typeof stats !== "string") return isCount(numRecords) ? numRecords : undefined;
  // Most writers put the count first, which saves parsing the bounds of every column.
  const leading = /^\{"numRecords":(\d{1,15})[,}]/.exec(stats);
  if (leading) return Number(leading[1]);
  const parsed = parseJson(stats);
  return isObject(parsed) && isCount(parsed.numRecords) ? parsed.numRecords : undefined;
}

export function parseFileAction(json: unknown, kind: "add" | "remove", table: TableReading): FileAction {
  const action = objectOf(json, kind);
  const location = table.resolvePath(textOf(action.path, `${kind}.path`));
  const vector = parseDeletionVector(action.deletionVector);
  // No location holds a NUL, so the keys of different logical files differ.
  const key = vector ? `${location}\0${vector.storageType}${vector.pathOrInlineDv}@${vector.offset ?? ""}` : location;
  const dataChange = action.dataChange !== false;
  if (kind === "remove") return { key, location, dataChange, ...(vector && { removedVector: vector }) };
  const added = {
    location,
    sizeBytes: countOf(action.size, "add.size"),
    partitionValues: parsePartitionValues(action.partitionValues),
    deletionVector: vector,
    numRecords: numRecordsOf(action),
    ranges: rangesIn(action, table.keyColumns ?? []),
  };
  return { key, location, added, dataChange };
}

/** Spark and delta-rs take a partition value that is a JSON number or boolean as its text, exactly as it is written. */
function withTextPartitionValues(line: JsonObject, text: string): JsonObject {
  const { add } = line;
  if (!isObject(add) || !isObject(add.partitionValues)) return line;
  const isBare = (value: unknown): boolean => typeof value === "number" || typeof value === "boolean";
  if (!Object.values(add.partitionValues).some(isBare)) return line;
  const tree = parseTree(text);
  const entries = Object.entries(add.partitionValues).map(([name, value]) => {
    const node = isBare(value) && tree && findNodeAtLocation(tree, ["add", "partitionValues", name]);
    return [name, node ? text.slice(node.offset, node.offset + node.length) : value];
  });
  return { ...line, add: { ...add, partitionValues: Object.fromEntries(entries) } };
}

function collect(line: JsonObject, table: TableReading, actions: Actions): void {
  const has = (name: string) => line[name] !== undefined && line[name] !== null;
  if (has("add")) actions.files.push(parseFileAction(line.add, "add", table));
  // Of two file actions on one line, Spark and delta-rs take only the add.
  else if (has("remove")) actions.files.push(parseFileAction(line.remove, "remove", table));
  if (has("sidecar")) actions.sidecars.push(line.sidecar);
  for (const name of ["protocol", "metaData", "checkpointMetadata"] as const) {
    if (has(name)) actions[name] = objectOf(line[name], name);
  }
  if (has("cdc")) actions.changeFiles++;
  // Writers may put any JSON here.
  if (isObject(line.commitInfo)) actions.commitInfo = line.commitInfo;
}

/** A file's bytes in order, cut anywhere. */
export type Blocks = AsyncIterable<Buffer> | Buffer[];

/** Gives runs of whole lines. The file's last line comes alone, since it may be unfinished. */
export async function* wholeLines(blocks: Blocks): AsyncIterable<{ bytes: Buffer; last: boolean }> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const block of blocks) {
    const bytes = rest.length > 0 ? Buffer.concat([rest, block]) : block;
    const lastLineStart = bytes.subarray(0, -1).lastIndexOf(NEWLINE) + 1;
    yield { bytes: bytes.subarray(0, lastLineStart), last: false };
    rest = bytes.subarray(lastLineStart);
    // The line is going to be refused, so no more of it is needed.
    if (rest.length > MAX_LINE_BYTES + 1) break;
  }
  yield { bytes: rest, last: true };
}

/** `file` names the bytes in errors. */
export async function parseActions(blocks: Blocks, file: string, table: TableReading): Promise<Actions> {
  const actions: Actions = { files: [], sidecars: [], changeFiles: 0, cutShort: false, empty: true };
  let lineNumber = 1;
  for await (const { bytes, last } of wholeLines(blocks)) {
    const allUtf8 = isUtf8(bytes);
    for (let start = 0, end = 0, turnStart = 0; start < bytes.length; start = end + 1, lineNumber++) {
      end = bytes.indexOf(NEWLINE, start);
      if (end < 0) end = bytes.length;
      if (end - start > MAX_LINE_BYTES) {
        throw limitExceeded(`Line ${lineNumber} of ${file} is longer than ${MAX_LINE_BYTES >> 20} MiB.`);
      }
      if (start - turnStart > BYTES_PER_TURN) {
        turnStart = start;
        await yieldToEventLoop();
      }
      // Trimming also takes off a byte order mark.
      const text = bytes.toString("utf8", start, end).trim();
      if (text === "") continue;
      const line = allUtf8 || isUtf8(bytes.subarray(start, end)) ? parseJson(text) : undefined;
      if (line === undefined && last) return { ...actions, cutShort: true };
      actions.empty = false;
      try {
        collect(withTextPartitionValues(objectOf(line, "It"), text), table, actions);
      } catch (error) {
        if (!hasCode(error, "INVALID_LOG")) throw error;
        throw invalidLog(`Line ${lineNumber} of ${file} is not a valid action. ${messageOf(error)}`);
      }
    }
  }
  return actions;
}

/** For checkpoints and compaction files, where an unfinished file is an error and not a write in progress. */
export async function parseFinishedActions(blocks: Blocks, file: string, table: TableReading): Promise<Actions> {
  const actions = await parseActions(blocks, file, table);
  if (actions.cutShort || actions.empty) throw invalidLog(`${file} is cut short.`);
  return actions;
}
