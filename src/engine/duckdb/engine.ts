import { setMaxListeners } from "node:events";
import { mkdir, mkdtemp, realpath, rm } from "node:fs/promises";
import { join, parse } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { Semaphore } from "../../foundation/semaphore.ts";
import type { FileScan } from "../../model/file-set.ts";
import type { Storage } from "../../storage/storage.ts";
import type { Engine } from "../engine.ts";
import type { DuckDbContext } from "./connection.ts";
import { duckDb, escapeGlob } from "./dialect.ts";
import { engineError, scratchError } from "./errors.ts";
import { defaultConcurrency, defaultMemoryLimitBytes, defaultThreads } from "./limits.ts";
import { prefetchFiles } from "./prefetch.ts";
import { DuckDbSession } from "./session.ts";
import { type Lane, Slot } from "./slot.ts";
import { SpillLimit } from "./spill-limit.ts";
import { OPTIMIZERS_THAT_TRUST_FOOTERS } from "./statistics.ts";
import { DEFAULT_TUNING, type Tuning } from "./tuning.ts";

export interface DuckDbOptions {
  /** Reads users' data. */
  sources: Storage;
  /** Reads and writes change sets. */
  store: Storage;
  scratchDir: string;
  spillDir?: string;
  /** The most that may be spilled. When absent, it follows the free space of the spill folder's disk. */
  spillSizeBytes?: number;
  memoryLimitBytes?: number;
  threads?: number;
  /** How many large pieces of work run at once. */
  concurrency?: number;
  /** The local folders that DuckDB may open besides its own. Any, when absent. */
  readableFolders?: string[];
  tuning?: Tuning;
}

/** Work on less than this has slots of its own, so that a small commit never waits for a large diff. */
const SMALL_INPUT_BYTES = 8 * 1024 * 1024;
const SMALL_WORK_SLOTS = 4;
/** How many more large sessions than can run may download from one bucket. */
const DOWNLOADS_AHEAD = 2;

type Work<T> = (session: DuckDbSession) => Promise<T>;

function lanesOf(concurrency: number): Record<"small" | "large", Lane> {
  const byBucket = new Map<string, Semaphore>();
  const sessionsOf = (bucket: string) => {
    const sessions = byBucket.get(bucket) ?? new Semaphore(concurrency + DOWNLOADS_AHEAD);
    byBucket.set(bucket, sessions);
    return sessions;
  };
  return {
    small: { slots: new Semaphore(SMALL_WORK_SLOTS) },
    large: { slots: new Semaphore(concurrency), sessionsOf },
  };
}

const SETTINGS = {
  autoinstall_known_extensions: "false",
  autoload_known_extensions: "false",
  allow_community_extensions: "false",
  // This cache grows with every path opened, and a commit's files are seldom read again.
  enable_external_file_cache: "false",
  // Otherwise an error in one table's file would fail every later query of every table.
  disable_database_invalidation: "true",
  // A checkpoint of short-lived tables in memory saves nothing, and stalls every insert meanwhile.
  checkpoint_threshold: "1000TB",
  disabled_optimizers: OPTIMIZERS_THAT_TRUST_FOOTERS.join(","),
};

async function makeOwnFolder(parent: string, prefix: string): Promise<string> {
  try {
    await mkdir(parent, { recursive: true });
    return await realpath(await mkdtemp(join(parent, prefix)));
  } catch (error) {
    throw scratchError(error);
  }
}

export class DuckDbEngine implements Engine {
  readonly name = "duckdb";
  readonly #context: DuckDbContext;
  readonly #ownFolders: string[];
  readonly #lanes: Record<"diffs" | "reads", ReturnType<typeof lanesOf>>;
  readonly #spillLimit: SpillLimit | undefined;
  readonly #closing = new AbortController();
  readonly #running = new Set<Promise<unknown>>();

  private constructor(context: DuckDbContext, ownFolders: string[], concurrency: number, spillLimit?: SpillLimit) {
    this.#context = context;
    this.#ownFolders = ownFolders;
    this.#lanes = { diffs: lanesOf(concurrency), reads: lanesOf(concurrency) };
    this.#spillLimit = spillLimit;
    setMaxListeners(0, this.#closing.signal);
  }

  static async open(options: DuckDbOptions): Promise<DuckDbEngine> {
    const scratchDir = await makeOwnFolder(options.scratchDir, "work-");
    const spillDir = await makeOwnFolder(options.spillDir ?? options.scratchDir, "spill-");
    const memoryLimitBytes = options.memoryLimitBytes ?? defaultMemoryLimitBytes();
    const folders = [scratchDir, spillDir, ...(options.readableFolders ?? [parse(scratchDir).root])];
    try {
      const instance = await DuckDBInstance.create(":memory:", {
        ...SETTINGS,
        memory_limit: `${memoryLimitBytes}B`,
        temp_directory: spillDir,
      });
      const connection = await instance.connect();
      // DuckDB's count of cores honours a container's CPU quota, which that of Node.js 20 does not.
      const cores = Number((await connection.runAndReadAll("SELECT current_setting('threads')")).value(0, 0));
      const threads = options.threads ?? defaultThreads(memoryLimitBytes, cores);
      const allowed = new Set(folders.flatMap((folder) => [folder, escapeGlob(folder)]));
      await connection.run(`
        SET threads = ${threads};
        SET GLOBAL TimeZone = 'UTC';
        SET GLOBAL enable_geoparquet_conversion = false;
        -- Every file is local by now, so a buffer for each whole row group would only cost memory and page faults.
        SET GLOBAL disable_parquet_prefetching = true;
        -- Without those buffers nothing bounds the row groups that are opened ahead, and a wide file's fill the memory.
        SET GLOBAL read_ahead_depth = 0;
        SET allowed_directories = ${duckDb.list([...allowed].map(duckDb.text))};
        SET allowed_configs = ['max_temp_directory_size', 'memory_limit'];
        SET enable_external_access = false;
        SET lock_configuration = true;`);
      // DuckDB accepts this among the options of a new instance too, but does not enforce it then.
      if (options.spillSizeBytes) await connection.run(`SET max_temp_directory_size = '${options.spillSizeBytes}B'`);
      connection.closeSync();
      const { sources, store, tuning = DEFAULT_TUNING } = options;
      const context = { instance, scratchDir, memoryLimitBytes, threads, sources, store, tuning };
      const concurrency = options.concurrency ?? defaultConcurrency(memoryLimitBytes, threads);
      const spillLimit = options.spillSizeBytes ? undefined : new SpillLimit(spillDir);
      return new DuckDbEngine(context, [scratchDir, spillDir], concurrency, spillLimit);
    } catch (error) {
      throw engineError(error);
    }
  }

  /** A session that waits for no slot, for work that mostly runs elsewhere. The caller closes it. */
  openSession(signal?: AbortSignal): Promise<DuckDbSession> {
    return this.#open(this.#context, signal);
  }

  #open(context: DuckDbContext, signal?: AbortSignal): Promise<DuckDbSession> {
    return DuckDbSession.open(context, signal ? [signal, this.#closing.signal] : [this.#closing.signal]);
  }

  run<T>(work: Work<T>, signal?: AbortSignal, inputBytes = Infinity): Promise<T> {
    return this.#runIn("diffs", work, signal, inputBytes);
  }

  /** Like `run`, for reading stored change sets. Reads and diffs never wait for each other's slots. */
  read<T>(work: Work<T>, signal?: AbortSignal, inputBytes = Infinity): Promise<T> {
    return this.#runIn("reads", work, signal, inputBytes);
  }

  async #inSession<T>(slot: Slot, work: Work<T>, signal?: AbortSignal): Promise<T> {
    await slot.take();
    const { sources, store } = this.#context;
    const context = { ...this.#context, slot, sources: slot.around(sources), store: slot.around(store) };
    const session = await this.#open(context, signal);
    try {
      await this.#spillLimit?.refresh(session);
      return await work(session);
    } finally {
      await session.close();
    }
  }

  async #runIn<T>(kind: "diffs" | "reads", work: Work<T>, signal: AbortSignal | undefined, inputBytes: number) {
    const slot = new Slot(this.#lanes[kind][inputBytes < SMALL_INPUT_BYTES ? "small" : "large"], signal);
    const result = this.#inSession(slot, work, signal).finally(() => slot.close());
    this.#running.add(result);
    try {
      return await result;
    } finally {
      this.#running.delete(result);
    }
  }

  prefetch(files: FileScan[]): () => Promise<void> {
    return prefetchFiles(this.#context.sources, files);
  }

  /** Cancels running work, and waits for it to stop. */
  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled(this.#running);
    this.#context.instance.closeSync();
    await Promise.all(this.#ownFolders.map((folder) => rm(folder, { recursive: true, force: true })));
  }
}
