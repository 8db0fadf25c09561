/**
 * Local copies of remote files, up to a size. The least recently used go first, and never one that is in use.
 * Each download gets a path of its own, so nothing that remembers a path (as DuckDB does) can see two contents.
 */
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { hasCode } from "../../foundation/errors.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import { writeFault } from "../faults.ts";
import type { LocalFile } from "../storage.ts";

/** Each file counts as at least this much, so that the size limit also bounds the number of tiny files. */
const MIN_WEIGHT_BYTES = 64 * 1024;
const CACHE_FOLDER = /^downloads-(\d+)-([0-9a-f-]{36})-\d+$/;
/** Distinguishes this process from an earlier one with the same pid, which is usual in containers. */
const PROCESS_NONCE = randomUUID();
let cachesOpened = 0;

export interface CacheRequest {
  /** The cache key. Two requests may share it only if they are for the same bytes. */
  id: string;
  name: string;
  sizeBytes: number;
  /** The location of the file, when this is a copy of all of it. */
  wholeOf?: string;
  fetch(path: string, signal: AbortSignal): Promise<unknown>;
}

interface Entry {
  id: string;
  wholeOf: string | undefined;
  path: string;
  weightBytes: number;
  users: number;
  isComplete: boolean;
  /** It goes as soon as its last user releases it. */
  isUnwanted?: boolean;
  fetched: Promise<void>;
  stop: AbortController;
}

function isAbandoned(folderName: string): boolean {
  const [, pid, mark] = CACHE_FOLDER.exec(folderName) ?? [];
  if (pid === undefined) return false;
  if (Number(pid) === process.pid) return mark !== PROCESS_NONCE;
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return hasCode(error, "ESRCH");
  }
}

export class FileCache {
  readonly #parent: string;
  readonly #folder: string;
  readonly #limitBytes: number;
  /** Least recently used first. */
  readonly #entries = new Map<string, Entry>();
  readonly #wholeCopies = new Map<string | undefined, Entry>();
  #heldBytes = 0;
  #removals: Promise<unknown> | undefined;

  constructor(parent: string, limitBytes: number) {
    this.#parent = resolve(parent);
    this.#folder = join(this.#parent, `downloads-${process.pid}-${PROCESS_NONCE}-${cachesOpened++}`);
    this.#limitBytes = limitBytes;
  }

  /** Callers that want the same file share one download, which stops when the last of them gives up. */
  async use(wanted: CacheRequest, signal?: AbortSignal): Promise<LocalFile> {
    signal?.throwIfAborted();
    const known = this.#entries.get(wanted.id);
    // A cleaner of temporary folders may have deleted the file.
    if (known?.isComplete && !existsSync(known.path)) this.#drop(known);
    const entry = this.#entries.get(wanted.id) ?? this.#start(wanted);
    entry.users++;
    this.#entries.delete(entry.id);
    this.#entries.set(entry.id, entry);
    this.#evict();

    let isReleased = false;
    const release = () => {
      if (isReleased) return;
      isReleased = true;
      if (--entry.users === 0 && (!entry.isComplete || entry.isUnwanted)) this.#drop(entry);
      this.#evict();
    };
    try {
      await untilAborted(entry.fetched, signal);
      return { path: entry.path, release };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** Whether a finished copy is held. */
  has(id: string): boolean {
    return this.#entries.get(id)?.isComplete === true;
  }

  /** Whether a finished copy of all of a file is held. It may be of an earlier content. */
  hasWhole(location: string): boolean {
    return this.#wholeCopies.get(location)?.isComplete === true;
  }

  /** Removes every copy: at once, or when its last user releases it. */
  async dropAll(): Promise<void> {
    for (const entry of this.#entries.values()) {
      entry.isUnwanted = true;
      if (entry.users === 0) this.#drop(entry);
    }
    await this.#removals;
  }

  async close(): Promise<void> {
    const fetches = [...this.#entries.values()].map((entry) => entry.fetched);
    for (const entry of this.#entries.values()) this.#drop(entry);
    await Promise.allSettled([...fetches, this.#removals]);
    if (existsSync(this.#folder)) await rm(this.#folder, { recursive: true, force: true });
  }

  #start(wanted: CacheRequest): Entry {
    // Readers choose a format by the extension. The rest of the name is dropped: DuckDB could take it for a glob.
    const extension = /(\.[a-z0-9]{1,10}){1,2}$/i.exec(wanted.name)?.[0] ?? "";
    const path = join(this.#folder, randomUUID() + extension);
    const stop = new AbortController();
    const weightBytes = Math.max(wanted.sizeBytes, MIN_WEIGHT_BYTES);
    const fetched = this.#makeRoom()
      .then(() => wanted.fetch(path, stop.signal))
      .then(() => {
        stop.signal.throwIfAborted();
        entry.isComplete = true;
      })
      .catch(async (error) => {
        this.#drop(entry);
        await rm(path, { force: true }).catch(() => undefined);
        throw error;
      });
    const entry: Entry = {
      id: wanted.id,
      wholeOf: wanted.wholeOf,
      path,
      weightBytes,
      users: 0,
      isComplete: false,
      fetched,
      stop,
    };
    if (entry.wholeOf !== undefined) this.#wholeCopies.set(entry.wholeOf, entry);
    this.#heldBytes += weightBytes;
    return entry;
  }

  async #makeRoom(): Promise<void> {
    try {
      await mkdir(this.#folder, { recursive: true });
    } catch (error) {
      throw writeFault(error, this.#parent);
    }
    this.#removals ??= this.#removeAbandoned();
    await this.#removals;
  }

  /** Removes the cache folders of processes that were killed. */
  async #removeAbandoned(): Promise<void> {
    const names = (await readdir(this.#parent).catch(() => [])).filter(isAbandoned);
    await Promise.allSettled(names.map((name) => rm(join(this.#parent, name), { recursive: true, force: true })));
  }

  #evict(): void {
    for (const entry of this.#entries.values()) {
      if (this.#heldBytes <= this.#limitBytes) return;
      if (entry.users === 0) this.#drop(entry);
    }
  }

  #drop(entry: Entry): void {
    if (this.#entries.get(entry.id) !== entry) return;
    this.#entries.delete(entry.id);
    if (this.#wholeCopies.get(entry.wholeOf) === entry) this.#wholeCopies.delete(entry.wholeOf);
    this.#heldBytes -= entry.weightBytes;
    entry.stop.abort();
    if (!entry.isComplete) return;
    this.#removals = Promise.allSettled([this.#removals, rm(entry.path, { force: true })]).then(() => undefined);
  }
}
