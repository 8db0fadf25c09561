/**
 * Remembers the hashes of the keys in a table's data files, where the log's statistics can't tell the files apart. Data
 * files never change, so each is read once. The index only ever rules a file out: one that it lacks is read, so losing it
 * costs time and nothing else. It lasts as long as the process, and so needs no protection from a crash.
 */
import { randomUUID } from "node:crypto";
import { mkdir, rm, statfs } from "node:fs/promises";
import { join } from "node:path";
import { type DuckDbSession, duckDbOf } from "../../engine/duckdb/session.ts";
import type { Engine } from "../../engine/engine.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Field } from "../../model/data-types.ts";
import { ABSENT, bytesOf, type FileScan, type FileSet } from "../../model/file-set.ts";
import { chunksOf } from "../groups.ts";
import { keyHash } from "./probe.ts";
import { BLOCK_ENTRIES, blockOf, DamagedSegment, ENTRY_BYTES, FILE_BITS, Segment } from "./segment.ts";

/** Merging a segment of this size would hold one commit up for longer than it saves all the later ones. */
const LARGE_SEGMENT_ENTRIES = 4_000_000;
/** The index never takes the disk's last bytes, which change sets need. */
const SPARED_BYTES = 256 * 1024 * 1024;
/** Read as a partition column, it gives each row the number of its file. */
const FILE_NUMBER: Field = { name: ABSENT, type: { kind: "integer" }, nullable: false };

export interface IndexQuery {
  /** DuckDB. */
  engine: Engine;
  /** The Delta table's id. Another table at the same location may have files with the same names. */
  deltaTableId: string;
  /** The key columns of the files in question, with all their physical rows. */
  set: FileSet;
  /** The index forgets the files that are not among these. */
  allLocations(): Set<string>;
  signal?: AbortSignal;
}

const identityOf = ({ location, sizeBytes, partitionValues }: FileScan): string =>
  `${sizeBytes} ${JSON.stringify(Object.values(partitionValues))} ${location}`;

const entriesOf = (segments: Segment[]): number => segments.reduce((sum, { entries }) => sum + entries, 0);

const isOfOwnFile = (error: unknown): boolean =>
  error instanceof DamagedSegment || (error instanceof Error && "syscall" in error);

/** Reads a table of entries in halves, which JavaScript takes much faster than numbers of 64 bits. */
async function* blocksIn(session: DuckDbSession, table: string): AsyncIterable<DataView> {
  for (let first = 0, isFull = true; isFull; first += BLOCK_ENTRIES) {
    const halves = await session.execute(`
      SELECT CAST(entry >> 32 AS UINTEGER), CAST(entry & ${2 ** 32 - 1} AS UINTEGER)
      FROM ${table} WHERE rowid >= ${first} AND rowid < ${first + BLOCK_ENTRIES}`);
    const [highs = [], lows = []] = halves.getColumns() as number[][];
    isFull = highs.length === BLOCK_ENTRIES;
    yield blockOf(highs, lows);
  }
}

/** What can't be removed now goes at the next start, with the rest of the cache. */
const removeFolder = (folder: string) => rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch(() => {});

/** One table's index. Await one call before the next. */
class KeyIndex {
  readonly folder: string;
  /** How the keys were read. */
  readonly reading: string;
  segments: Segment[] = [];
  nextNumber = 0;
  readonly #hasRoom: (bytes: number) => Promise<boolean>;
  readonly #files = new Map<string, { location: string; number: number; rows: number }>();

  constructor(folder: string, reading: string, hasRoom: (bytes: number) => Promise<boolean>) {
    this.folder = folder;
    this.reading = reading;
    this.#hasRoom = hasRoom;
  }

  async filesWith(query: IndexQuery, hashes: Float64Array): Promise<FileScan[]> {
    const { engine, set, signal } = query;
    const lacking = set.files.filter((file) => !this.#files.has(identityOf(file)));
    if (lacking.length > 0) await mkdir(this.folder, { recursive: true });
    if (lacking.length > 0) await this.#tidy(query.allLocations());
    for (const files of chunksOf(engine, lacking)) {
      if (!(await engine.run((session) => this.#add(duckDbOf(session), set, files), signal, bytesOf(files)))) break;
    }
    const found = await Promise.all(this.segments.map((segment) => segment.filesWith(hashes)));
    return set.files.filter((file) => {
      const known = this.#files.get(identityOf(file));
      return !known || found.some((numbers) => numbers.has(known.number));
    });
  }

  /** False when there is no room for these files, or their rows can't be read. Whoever reads them next reports that. */
  async #add(session: DuckDbSession, set: FileSet, files: FileScan[]): Promise<boolean> {
    const first = this.nextNumber;
    const scan = await session.scan({
      ...set,
      fields: [...set.fields, FILE_NUMBER],
      files: files.map((file, at) => ({
        ...file,
        partitionValues: { ...file.partitionValues, [ABSENT]: `${first + at}` },
      })),
    });
    if (!(await this.#hasRoom(scan.rows * ENTRY_BYTES))) return false;
    const path = join(this.folder, randomUUID());
    const entry = `${keyHash(set.fields)} * ${2 ** FILE_BITS} + CAST(c${set.fields.length} AS UBIGINT)`;
    try {
      const sorted = await session.materialize(`SELECT ${entry} AS entry FROM ${scan.relation} ORDER BY entry`);
      this.segments.push(await Segment.write(path, scan.rows, blocksIn(session, sorted)));
    } catch (error) {
      await rm(path, { force: true });
      if (error instanceof DeltaCdcError) return false;
      throw error;
    }
    for (const [at, file] of files.entries()) {
      const known = { location: file.location, number: this.nextNumber++, rows: scan.files[at]?.rows ?? 0 };
      this.#files.set(identityOf(file), known);
    }
    return true;
  }

  /** Merges a segment with the later ones once they outgrow it, and all of them once most entries are of files that left. */
  async #tidy(live: Set<string>): Promise<void> {
    for (const [identity, { location }] of this.#files) if (!live.has(location)) this.#files.delete(identity);
    const { segments } = this;
    const kept = [...this.#files.values()];
    const isMostlyDead = 2 * kept.reduce((sum, { rows }) => sum + rows, 0) < entriesOf(segments);
    const small = segments.filter(({ entries }) => entries < LARGE_SEGMENT_ENTRIES);
    const first = small.findIndex(({ entries }, at) => entries < entriesOf(small.slice(at + 1)));
    const old = isMostlyDead ? segments : first < 0 ? [] : small.slice(first);
    if (old.length === 0) return;
    const numbers = new Set(kept.map(({ number }) => number));
    const merged = await Segment.merge(old, join(this.folder, randomUUID()), (number) => numbers.has(number));
    this.segments = [...segments.filter((segment) => !old.includes(segment)), merged];
    await Promise.all(old.map(({ path }) => rm(path)));
  }
}

/** The indexes of all tables, within one limit. A table that finds no room has its files read each time. */
export class KeyIndexes {
  readonly #folder: string;
  readonly #limitBytes: number;
  readonly #byTable = new Map<string, KeyIndex>();

  constructor(folder: string, limitBytes: number) {
    this.#folder = folder;
    this.#limitBytes = limitBytes;
  }

  /** The files of the query that may hold a key with one of these hashes, which ascend. */
  async filesWith(tableId: string, query: IndexQuery, hashes: Float64Array): Promise<FileScan[]> {
    const { fields, matchBy, files } = query.set;
    if (this.#limitBytes === 0 || files.length === 0 || files.length >= 2 ** FILE_BITS) return files;
    const reading = JSON.stringify([
      query.deltaTableId,
      matchBy,
      fields.map(({ name, ...field }) => ({ physicalName: name, ...field })),
    ]);
    const old = this.#byTable.get(tableId);
    if (old && (old.reading !== reading || old.nextNumber + files.length > 2 ** FILE_BITS)) await this.remove(tableId);
    const index =
      this.#byTable.get(tableId) ??
      new KeyIndex(join(this.#folder, randomUUID()), reading, (bytes) => this.#hasRoom(bytes));
    this.#byTable.set(tableId, index);
    try {
      return await index.filesWith(query, hashes);
    } catch (error) {
      if (!isOfOwnFile(error)) throw error;
      await this.remove(tableId);
      return files;
    } finally {
      // It was removed while in use, and may have written more since.
      if (this.#byTable.get(tableId) !== index) await removeFolder(index.folder);
    }
  }

  /** Deletes all that this process knows of a table's keys, or without an id, of every table's. */
  async remove(tableId?: string): Promise<void> {
    for (const [id, { folder }] of [...this.#byTable]) {
      if (tableId !== undefined && id !== tableId) continue;
      this.#byTable.delete(id);
      await removeFolder(folder);
    }
  }

  async #hasRoom(bytes: number): Promise<boolean> {
    const used = [...this.#byTable.values()].reduce((sum, { segments }) => sum + entriesOf(segments) * ENTRY_BYTES, 0);
    const { bavail, bsize, blocks } = await statfs(this.#folder);
    // A merge needs the room of its segments a second time.
    return used + bytes <= this.#limitBytes && (blocks === 0 || bavail * bsize > used + 2 * bytes + SPARED_BYTES);
  }
}
