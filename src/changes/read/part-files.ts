/** Finds a change set's events in its files, and verifies their size and checksum before they are read. */
import { open, stat } from "node:fs/promises";
import { checksumOf } from "../../engine/checksum.ts";
import { readParquet } from "../../engine/duckdb/dialect.ts";
import { ownFilePath } from "../../engine/duckdb/open-file.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { withBytes } from "../../engine/parquet/fetch.ts";
import { readFooter } from "../../engine/parquet/footer.ts";
import { decodedBytes } from "../../engine/parquet/sizes.ts";
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import type { EventSource, Op, Part, StoredRows } from "../../model/change-set.ts";
import { joinLocation } from "../../storage/location.ts";

/** Events of one op in one part, at the positions from `start` up to but not including `end`. */
export interface Run {
  op: Op;
  part: Part;
  start: number;
  end: number;
  /** Add this to a row number in the file to get the event's position. */
  shift: number;
}

const STORED_ORDER: Op[] = ["delete", "update", "insert"];
const MAX_REMEMBERED_FILES = 10_000;

export function runsOf({ parts, counts }: StoredRows, from: number, ops: Op[] = STORED_ORDER): Run[] {
  const runs: Run[] = [];
  let opStart = 0;
  for (const op of STORED_ORDER) {
    let partStart = 0;
    for (const part of parts) {
      const start = Math.max(from, opStart, partStart);
      const end = Math.min(opStart + counts[op], partStart + part.rows);
      if (start < end && ops.includes(op)) runs.push({ op, part, start, end, shift: partStart - part.firstRow });
      partStart += part.rows;
    }
    opStart += counts[op];
  }
  return runs;
}

/** Takes up to `count` events off the front of `runs`. */
export function takeRuns(runs: Run[], count: number): Run[] {
  const taken: Run[] = [];
  for (let wanted = count, run = runs[0]; run && wanted > 0; run = runs[0]) {
    const end = Math.min(run.end, run.start + wanted);
    taken.push({ ...run, end });
    wanted -= end - run.start;
    if (end === run.end) runs.shift();
    else runs[0] = { ...run, start: end };
  }
  return taken;
}

export function damaged(source: EventSource, problem: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "CHANGE_SET_DAMAGED",
    message: `The change set of version ${source.version} of "${source.table}" is damaged: ${problem}`,
    remedy:
      "Restore the file from a backup of the change-set store. " +
      'Or send all rows again with POST /v1/tables/{name}/resync {"reset": true}, and pass this change set with POST /v1/subscriptions/{id}/skip.',
    details: { changeSet: source.id, version: source.version },
  });
}

/** A file whose size and checksum are as recorded. */
export interface OpenPart {
  path: string;
  /** The decoded size of an event in the row group whose events are longest. */
  rowBytes: number;
}

/** Gives a query for a run's rows. `columns` makes its select list from the SQL for an event's position. */
export function selectRun({ path }: OpenPart, run: Run, columns: (position: string) => string): string {
  return `
    SELECT ${columns(`(file_row_number + ${run.shift})`)}
    FROM ${readParquet([path])}
    WHERE file_row_number BETWEEN ${run.start - run.shift} AND ${run.end - run.shift - 1}`;
}

async function rowBytesIn(path: string): Promise<number> {
  const { row_groups: groups } = await withBytes(path, path, readFooter);
  const sizes = groups.map(({ columns, num_rows }) => {
    return columns.reduce((sum, { meta_data }) => sum + decodedBytes(meta_data), 0) / Math.max(1, Number(num_rows));
  });
  return sizes.reduce((longest, size) => Math.max(longest, size), 1);
}

type VerifiedFile = Pick<OpenPart, "path"> & Partial<OpenPart>;

export class PartFiles {
  readonly #store: string;
  /** Files whose checksum was verified. The key has the inode and change time, so a rewritten file is checked again. */
  readonly #verified = new Map<string, VerifiedFile>();

  constructor(store: string) {
    this.#store = store;
  }

  async open(session: DuckDbSession, source: EventSource, part: Part): Promise<OpenPart> {
    const file = await this.#verify(session, source, part);
    file.rowBytes ??= await rowBytesIn(file.path);
    return { path: file.path, rowBytes: file.rowBytes };
  }

  /** Like `open`, but does not read the footer. */
  async verifiedPath(session: DuckDbSession, source: EventSource, part: Part): Promise<string> {
    return (await this.#verify(session, source, part)).path;
  }

  async #verify(session: DuckDbSession, source: EventSource, part: Part): Promise<VerifiedFile> {
    const path = await session.localPath(joinLocation(this.#store, part.path), session.context.store).catch((error) => {
      throw hasCode(error, "FILE_NOT_FOUND") ? damaged(source, `its file ${part.path} is missing.`) : error;
    });
    const { size, ctimeMs, ino } = await stat(path);
    const state = `${path} ${ino} ${ctimeMs}`;
    const known = this.#verified.get(state);
    const isIntact =
      size === part.sizeBytes &&
      (part.crc32 === null || known || (await checksumOf(await open(path))).crc32 === part.crc32);
    if (!isIntact) throw damaged(source, `its file ${part.path} is not as it was written.`);
    const opened = known ?? { path };
    if (this.#verified.size >= MAX_REMEMBERED_FILES) this.#verified.clear();
    this.#verified.set(state, opened);
    const types = source.columns.flatMap(({ type, beforeType = type }) => [type, beforeType]);
    return { ...opened, path: await ownFilePath(session, path, types) };
  }
}
