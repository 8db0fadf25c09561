/** The files of a `_delta_log` folder, and what their names say. */
import { hasCode } from "../../foundation/errors.ts";
import type { Field } from "../../model/data-types.ts";
import { joinLocation } from "../../storage/location.ts";
import type { FileInfo, Storage } from "../../storage/storage.ts";
import { isCount, isObject, parseJson } from "./json-shape.ts";
import { type PathResolver, resolveLogPath } from "./paths.ts";

/** A checkpoint, with all of its parts. */
export interface Checkpoint {
  version: number;
  parts: [FileInfo, ...FileInfo[]];
  /** Named by a UUID, which only V2 checkpoints are. */
  uuidNamed: boolean;
}

export interface Compaction {
  from: number;
  to: number;
  file: FileInfo;
}

/** Everything is in order of version. */
export interface Listing {
  commits: Map<number, FileInfo>;
  checkpoints: Checkpoint[];
  compactions: Compaction[];
  /** The highest version seen, or -1. */
  latest: number;
}

const LOG_FILE =
  /^(\d{20})\.(?:(json)|(\d{20})\.compacted\.json|checkpoint\.(?:parquet|(\d{10})\.(\d{10})\.parquet|([^.]+)\.(?:json|parquet)))$/;
const POINTER_BYTES = 1 << 20;
export const BLOCK_BYTES = 8 << 20;

const padded = (version: number) => String(version).padStart(20, "0");

export const commitName = (version: number) => `${padded(version)}.json`;

/** Undefined when the file that is being read is not there. */
export function ifPresent<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => (hasCode(error, "FILE_NOT_FOUND") ? undefined : Promise.reject(error)));
}

export class LogFolder {
  readonly storage: Storage;
  /** The table's location. */
  readonly table: string;
  readonly location: string;
  readonly resolvePath: PathResolver;
  readonly keyColumns: readonly Field[];

  constructor(
    storage: Storage,
    table: string,
    resolvePath: PathResolver = (uri) => resolveLogPath(table, uri),
    keyColumns: readonly Field[] = [],
  ) {
    this.keyColumns = keyColumns;
    this.resolvePath = resolvePath;
    this.storage = storage;
    this.table = table;
    this.location = joinLocation(table, "_delta_log");
  }

  commitLocation(version: number): string {
    return `${this.location}/${commitName(version)}`;
  }

  /** One commit can add every file of a table, with statistics of hundreds of megabytes, so no file is read whole. */
  async *blocksOf(location: string): AsyncIterable<Buffer> {
    for (let offset = 0; ; offset += BLOCK_BYTES) {
      const block = await this.storage.read(location, { offset, length: BLOCK_BYTES });
      yield block;
      if (block.length < BLOCK_BYTES) return;
    }
  }

  /** The version in `_last_checkpoint`, or 0. It only says where a listing may start, so it may well be wrong. */
  async checkpointHint(): Promise<number> {
    const range = { offset: 0, length: POINTER_BYTES };
    const bytes = await this.storage.read(`${this.location}/_last_checkpoint`, range).catch((error: unknown) => {
      // A store may answer 403 for a file that is missing. If access really is denied, the listing says so next.
      if (!hasCode(error, "FILE_NOT_FOUND", "STORAGE_ACCESS_DENIED")) throw error;
    });
    const pointer = parseJson(bytes?.toString() ?? "");
    return isObject(pointer) && isCount(pointer.version) ? pointer.version : 0;
  }

  /** Lists from version `from`, and stops after the first commit past `until`. Checkpoints that lack a part are left out. */
  async list(from = 0, until = Number.POSITIVE_INFINITY): Promise<Listing> {
    const listing: Listing = { commits: new Map(), checkpoints: [], compactions: [], latest: -1 };
    const partsSeen = new Map<string, FileInfo[]>();
    for await (const file of this.storage.list(this.location, { afterName: padded(from) })) {
      const [, digits, commit, compactedTo, part = 1, partCount = 1, uuid] = LOG_FILE.exec(file.name) ?? [];
      const version = Number(compactedTo ?? digits);
      if (!isCount(version)) continue;
      if (commit) {
        listing.commits.set(version, file);
      } else if (compactedTo) {
        listing.compactions.push({ from: Number(digits), to: version, file });
      } else {
        const group = Number(partCount) > 1 ? `${digits}.${partCount}` : file.name;
        const earlier = partsSeen.get(group) ?? [];
        if (Number(part) !== earlier.length + 1) continue;
        partsSeen.set(group, earlier);
        if (Number(part) !== Number(partCount)) {
          earlier.push(file);
          continue;
        }
        listing.checkpoints.push({ version, parts: [file, ...earlier], uuidNamed: uuid !== undefined });
      }
      listing.latest = Math.max(listing.latest, version);
      if (commit && version > until) break;
    }
    return listing;
  }

  /** Whether a file is still as it was listed. */
  async isUnchanged(listed: FileInfo): Promise<boolean> {
    const now = await this.storage.stat(listed.location);
    if (now?.sizeBytes !== listed.sizeBytes) return false;
    if (Math.abs(now.modifiedMs - listed.modifiedMs) < 1000) return true;
    // A store's listing and its HEAD can give one file different times, so only another listing shows a change.
    for await (const file of this.storage.list(this.location, { afterName: listed.name.slice(0, -1) })) {
      if (file.name >= listed.name) return file.name === listed.name && file.modifiedMs === listed.modifiedMs;
    }
    return false;
  }

  /** -1 when the log is empty. `known` and `_last_checkpoint` shorten the listing, unless nothing is there. */
  async latestVersion(known?: number): Promise<number> {
    const from = known ?? (await this.checkpointHint());
    const { latest } = await this.list(Math.max(from, 0));
    return latest < 0 && from > 0 ? (await this.list()).latest : latest;
  }
}
