/**
 * The connections that all mirrors share, with a bound for each server. All work is done in transactions and leaves
 * nothing in the session, so PgBouncer can be in between.
 */

import type { Client, QueryResult } from "pg";
import { liftTransactionTimeout } from "../../foundation/postgres-session.ts";
import { Semaphore } from "../../foundation/semaphore.ts";
import { serverOf } from "./address.ts";
import { type Backend, SilenceWatch } from "./silence.ts";

const IDLE_MS = 30_000;
/** Other statements may rightly take hours, so only the start of a transaction has a deadline. */
const BEGIN_TIMEOUT_MS = 15_000;

/**
 * A waiting ALTER TABLE holds up every reader behind it, so locks are given up soon and tried again later. With
 * `row_security` off, a policy that would hide a row from us fails the statement instead. With its default cost of a
 * random page, the planner would read a whole mirror to change one row in a hundred.
 */
const SETTINGS = `
  SET LOCAL lock_timeout = '3s';
  SET LOCAL statement_timeout = 0;
  SET LOCAL idle_in_transaction_session_timeout = '10min';
  SET LOCAL row_security = off;
  SET LOCAL extra_float_digits = 3;
  SET LOCAL random_page_cost = 1.1;
  SET LOCAL jit = off`;

const IDENTIFY = `SELECT pg_backend_pid() AS pid, extract(epoch FROM now())::text AS began, ${liftTransactionTimeout()}`;

export const READ_WRITE = "ISOLATION LEVEL READ COMMITTED READ WRITE";
export const ONE_SNAPSHOT = "ISOLATION LEVEL REPEATABLE READ READ ONLY";

/** Runs several statements in one round trip, and gives the rows of each. */
export async function queryAll<Row = Record<string, string>>(client: Client, statements: string[]): Promise<Row[][]> {
  const results: QueryResult | QueryResult[] = await client.query(statements.join(";\n"));
  return [results].flat().map(({ rows }) => rows);
}

interface Idle {
  url: string;
  client: Client;
  timer: NodeJS.Timeout;
}

interface Server {
  turns: Semaphore;
  busy: number;
  /** Oldest first. */
  idle: Idle[];
}

const disconnect = (client: Client, reason?: Error): void => void client.connection.stream.destroy(reason);

/** The signal ends only the connecting: the client outlives the work that it was opened for. */
async function connect(url: string, signal?: AbortSignal): Promise<Client> {
  const { connectPostgres } = await import("../../foundation/postgres-connection.ts");
  signal?.throwIfAborted();
  const connecting = new AbortController();
  const abort = () => connecting.abort();
  signal?.addEventListener("abort", abort);
  return connectPostgres(url, {}, connecting.signal).finally(() => signal?.removeEventListener("abort", abort));
}

export class Pool {
  readonly #size: number;
  readonly #servers = new Map<string, Server>();
  readonly #silence = new SilenceWatch(connect);

  constructor(connectionsPerServer: number) {
    this.#size = connectionsPerServer;
  }

  /** Commits unless `work` throws. A connection on which it threw is dropped, which rolls its work back. */
  transaction<Result>(url: string, mode: string, work: (client: Client) => Promise<Result>, signal?: AbortSignal) {
    const name = serverOf(new URL(url));
    const server = this.#servers.get(name) ?? { turns: new Semaphore(this.#size), busy: 0, idle: [] };
    this.#servers.set(name, server);
    const run = async (): Promise<Result> => {
      server.busy++;
      try {
        return await this.#run(server, url, mode, work, signal);
      } finally {
        server.busy--;
      }
    };
    return server.turns.run(run, signal);
  }

  close(): void {
    for (const server of this.#servers.values()) for (const idle of [...server.idle]) this.#end(server, idle);
  }

  async #run<Result>(
    server: Server,
    url: string,
    mode: string,
    work: (client: Client) => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    const idle = server.idle.findLast((one) => one.url === url);
    if (idle) this.#forget(server, idle);
    for (const other of server.idle.slice(0, Math.max(0, server.busy + server.idle.length - this.#size))) {
      this.#end(server, other);
    }
    const client = idle?.client ?? (await connect(url, signal));
    const abort = () => disconnect(client);
    signal?.addEventListener("abort", abort);
    let stopWatching: (() => void) | undefined;
    try {
      signal?.throwIfAborted();
      stopWatching = this.#silence.watch(client, url, await begin(client, mode));
      const result = await work(client);
      await client.query("COMMIT");
      const kept: Idle = { url, client, timer: setTimeout(() => this.#end(server, kept), IDLE_MS) };
      server.idle.push(kept);
      return result;
    } catch (error) {
      disconnect(client);
      if (stopWatching || !idle || signal?.aborted) throw error;
    } finally {
      stopWatching?.();
      signal?.removeEventListener("abort", abort);
    }
    // The idle connection was closed, as by a restart of the server, and so were the others. A new one is tried at once.
    for (const other of server.idle.filter((one) => one.url === url)) this.#end(server, other);
    return this.#run(server, url, mode, work, signal);
  }

  #forget(server: Server, idle: Idle): void {
    clearTimeout(idle.timer);
    server.idle.splice(server.idle.indexOf(idle), 1);
  }

  #end(server: Server, idle: Idle): void {
    this.#forget(server, idle);
    // It says goodbye, but a silent server must not keep the process alive.
    void idle.client.end().catch(() => {});
    setTimeout(() => disconnect(idle.client), 1000).unref();
  }
}

async function begin(client: Client, mode: string): Promise<Backend> {
  const timer = setTimeout(() => disconnect(client, new Error("The server did not answer")), BEGIN_TIMEOUT_MS);
  const results = await queryAll<Backend>(client, [`BEGIN ${mode}`, SETTINGS, IDENTIFY]).finally(() =>
    clearTimeout(timer),
  );
  return results.at(-1)?.[0] ?? { pid: 0, began: "" };
}
