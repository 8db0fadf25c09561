import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import { copyFile, rm } from "node:fs/promises";
import { join } from "node:path";
import {
  blobValue,
  type DuckDBConnection,
  type DuckDBInstance,
  type DuckDBResultReader,
  DuckDBScalarFunction,
  type DuckDBType,
  type DuckDBValue,
} from "@duckdb/node-api";
import type { DataFile, Storage } from "../../storage/storage.ts";
import type { ResultRow } from "../engine.ts";
import { duckDb, escapeGlob } from "./dialect.ts";
import { engineError, scratchError } from "./errors.ts";
import { Fallbacks, needsFallback } from "./fallbacks.ts";
import type { Slot } from "./slot.ts";
import type { Tuning } from "./tuning.ts";

/** Engine settings and resources that all connections share. */
export interface DuckDbContext {
  instance: DuckDBInstance;
  sources: Storage;
  store: Storage;
  scratchDir: string;
  memoryLimitBytes: number;
  threads: number;
  tuning: Tuning;
  /** One session and its extra connections share a slot. It is absent when the session waits for no slot. */
  slot?: Slot;
}

/** An interrupt is lost when it comes between two statements, so it is repeated until the connection closes. */
const INTERRUPT_EVERY_MS = 20;

const registeredFunctions = new WeakMap<DuckDBInstance, Set<string>>();

function plainValue(value: DuckDBValue): ResultRow[string] {
  if (typeof value === "bigint") return Number(value);
  return typeof value === "object" && value !== null ? String(value) : value;
}

/** A connection to DuckDB, with the tables, working files and local copies that last until it closes. */
export class Connection {
  readonly dialect = duckDb;
  readonly fallbacks = new Fallbacks();
  readonly context: DuckDbContext;
  readonly connection: DuckDBConnection;
  readonly #signals: AbortSignal[];
  readonly #stopped = new AbortController();
  readonly #cleanUps: (() => unknown)[] = [];
  #filesRead: string[] = [];
  #names = 0;

  /** Aborting any of the signals stops the running query. */
  constructor(context: DuckDbContext, connection: DuckDBConnection, signals: AbortSignal[]) {
    this.context = context;
    this.connection = connection;
    this.#signals = signals;
    setMaxListeners(0, this.#stopped.signal, ...signals);
    for (const signal of signals) {
      const stop = (): void => {
        this.#stopped.abort(signal.reason);
        const timer = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS);
        this.#cleanUps.push(() => clearInterval(timer));
      };
      if (signal.aborted) stop();
      signal.addEventListener("abort", stop, { once: true });
      this.#cleanUps.push(() => signal.removeEventListener("abort", stop));
    }
  }

  /** Runs work on a new connection, so that queries can run in parallel. It sees only the tables from `sharedTable`. */
  async withNewConnection<T>(work: (other: Connection) => Promise<T>): Promise<T> {
    this.#stopped.signal.throwIfAborted();
    const other = new Connection(this.context, await this.context.instance.connect(), this.#signals);
    other.#filesRead = this.#filesRead;
    try {
      return await work(other);
    } finally {
      await other.close();
    }
  }

  /** The name of an empty table with these column definitions, which lasts until this connection closes. */
  async sharedTable(columns: string[]): Promise<string> {
    const name = `shared_${randomUUID().replaceAll("-", "")}`;
    this.#cleanUps.push(async () => {
      const connection = await this.context.instance.connect();
      await connection.run(`DROP TABLE IF EXISTS ${name}`).finally(() => connection.closeSync());
    });
    await this.execute(`CREATE TABLE ${name} (${columns.join(", ")})`);
    return name;
  }

  async execute(sql: string, values?: DuckDBValue[]): Promise<DuckDBResultReader> {
    this.#stopped.signal.throwIfAborted();
    try {
      const query = () => {
        this.#stopped.signal.throwIfAborted();
        return this.connection.runAndReadAll(this.fallbacks.apply(sql), values);
      };
      return await (this.context.slot?.forQuery(query) ?? query());
    } catch (error) {
      this.#stopped.signal.throwIfAborted();
      if (needsFallback(error) && (await this.fallbacks.activate(sql))) return this.execute(sql, values);
      throw engineError(error, this.#filesRead);
    }
  }

  /** Leaves the engine to other sessions meanwhile. Calls to the context's storages do so by themselves. */
  waitForNetwork<T>(wait: () => Promise<T>): Promise<T> {
    return this.context.slot?.forNetwork(wait) ?? wait();
  }

  /** Lets SQL call a function of one value. A name is registered once, for the whole instance. */
  registerFunction(
    name: string,
    from: DuckDBType,
    to: DuckDBType,
    call: (value: DuckDBValue, type: DuckDBType) => DuckDBValue,
  ): void {
    const names = registeredFunctions.get(this.context.instance) ?? new Set();
    if (names.has(name)) return;
    const scalar = DuckDBScalarFunction.create({
      name,
      parameterTypes: [from],
      returnType: to,
      mainFunction(_info, input, output) {
        const values = input.getColumnVector(0);
        for (let row = 0; row < input.rowCount; row++) output.setItem(row, call(values.getItem(row), values.type));
        output.flush();
      },
    });
    this.connection.registerScalarFunction(scalar);
    registeredFunctions.set(this.context.instance, names.add(name));
  }

  async columnTypes(query: string): Promise<DuckDBType[]> {
    return (await this.execute(`SELECT * FROM (${query}) LIMIT 0`)).columnTypes();
  }

  async materialize(query: string): Promise<string> {
    const name = `result${this.#names++}`;
    await this.execute(`CREATE TEMP TABLE ${name} AS ${query}`);
    return name;
  }

  async rows(query: string): Promise<ResultRow[]> {
    const rows = (await this.execute(query)).getRowObjects();
    return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, plainValue(value)])));
  }

  /** SQL for a BIT constant of the bytes, which are bound so that the query's text stays short. */
  async bits(bytes: Uint8Array): Promise<string> {
    const name = `bits${this.#names++}`;
    await this.execute(`SET VARIABLE ${name} = CAST($1 AS BIT)`, [blobValue(bytes)]);
    return `getvariable('${name}')`;
  }

  /** A path that DuckDB can read the file at, until the connection closes. */
  async localPath(location: string, storage = this.context.sources): Promise<string> {
    return (await this.localFile(location, undefined, storage)).path;
  }

  async localFile(location: string, dataFile?: DataFile, storage = this.context.sources) {
    const file = await storage.localCopy(location, this.#stopped.signal, dataFile);
    this.#cleanUps.push(() => file.release());
    this.#filesRead.push(location);
    // DuckDB splits a pattern at backslashes, so no pattern matches a path that has one and needs escapes too.
    if (!file.path.includes("\\") || escapeGlob(file.path) === file.path) return file;
    const copy = this.scratchPath(".copy");
    await copyFile(file.path, copy).catch((error: unknown) => Promise.reject(scratchError(error)));
    return { ...file, path: copy };
  }

  /** A path for a working file, which is removed when the connection closes. */
  scratchPath(suffix: string): string {
    const path = join(this.context.scratchDir, `${randomUUID()}${suffix}`);
    this.#cleanUps.push(() => rm(path, { force: true, recursive: true }));
    return path;
  }

  async close(): Promise<void> {
    const cleaned = this.#cleanUps.splice(0).map(async (cleanUp) => cleanUp());
    this.connection.closeSync();
    await Promise.allSettled(cleaned);
  }
}
