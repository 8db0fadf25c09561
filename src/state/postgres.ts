/**
 * The state's connections to PostgreSQL. They also work through a pooler in transaction mode, such as PgBouncer: that
 * refuses timeouts as startup parameters, and gives each transaction any server session, so each sets its own timeouts.
 */
import { type Dialect, PostgresDialect, type PostgresPoolClient } from "kysely";
import pg from "pg";
import { DeltaCdcError, messageOf } from "../foundation/errors.ts";
import { openFirst, PostgresClient } from "../foundation/postgres-connection.ts";
import { type PostgresServer, postgresServers } from "../foundation/postgres-options.ts";
import { liftTransactionTimeout } from "../foundation/postgres-session.ts";

export interface PostgresTarget {
  url: string;
  leaseMs: number;
  /** How long a statement may take. 0 is for ever. */
  timeoutMs?: number;
}

const DEFAULT_TIMEOUT_MS = 60_000;
const KEEP_ALIVE_MS = 10_000;

/** SQLSTATE classes that blame the query: data, integrity and syntax. 42501 is a missing privilege. */
const QUERY_FAULT = /^(22|23|42(?!501))/;

/** A pooler tells its clients a process id of its own making, so this changes no session that others share. */
const TIMEOUT_OF_OWN_SESSION = `
  SELECT set_config('statement_timeout', $1, false), ${liftTransactionTimeout("session")}
  WHERE pg_backend_pid() = $2::bigint`;

function codedError(error: unknown): unknown {
  if (error instanceof pg.DatabaseError && QUERY_FAULT.test(error.code ?? "")) return error;
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  return new DeltaCdcError({
    code: "DATABASE_UNAVAILABLE",
    message: `PostgreSQL can't be used: ${messageOf(first)}.`,
    remedy: "Check the server and --database-url. A running service carries on by itself once the server is back.",
  });
}

function openPool(options: pg.ClientConfig, timeoutMs: number): pg.Pool {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  types.setTypeParser(pg.types.builtins.NUMERIC, Number);
  const pool = new pg.Pool({
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    // A server that vanished in a failover never answers, and TCP takes a quarter of an hour to give up on it.
    query_timeout: timeoutMs * 1.25,
    ...options,
    types,
    Client: PostgresClient,
    onConnect(client) {
      // A broken connection fails its next query. Without a listener it would also end the process.
      client.on("error", () => {});
      return client.query(TIMEOUT_OF_OWN_SESSION, [String(timeoutMs), Reflect.get(client, "processID")]);
    },
  });
  return pool.on("error", () => {});
}

export function postgresDialect({ url, leaseMs, timeoutMs = DEFAULT_TIMEOUT_MS }: PostgresTarget): Dialect {
  // The idle timeout frees the rows that a replica had locked when it froze, so that its work can be taken over.
  const begin = `BEGIN;
    SET LOCAL statement_timeout = ${Math.ceil(timeoutMs)};
    SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(leaseMs)};
    SELECT ${liftTransactionTimeout()}`;
  /** One for each host and TLS mode that has been tried. */
  const pools = new Map<pg.ClientConfig, pg.Pool>();
  let servers: PostgresServer[] | undefined;
  /** The one that last gave a connection. It is used until it fails, and then every host is tried again. */
  let working: PostgresServer | undefined;

  async function checkOut(): Promise<pg.PoolClient> {
    servers ??= postgresServers(url);
    let used: pg.ClientConfig | undefined;
    const open = (options: pg.ClientConfig) => {
      used = options;
      const pool = pools.get(options) ?? openPool(options, timeoutMs);
      pools.set(options, pool);
      return pool.connect();
    };
    const client = await openFirst(working ? [working] : servers, { open, discard: (one) => one.release(true) });
    working ??= used && { first: used, mustBeWritable: false };
    return client;
  }

  function failed(error: unknown): unknown {
    const coded = codedError(error);
    if (coded !== error) working = undefined;
    return coded;
  }

  async function connect(): Promise<PostgresPoolClient> {
    const client = await checkOut().catch((error: unknown) => Promise.reject(failed(error)));
    let breakage: unknown;
    const query = async (text: string, values: unknown[]) => {
      // A ROLLBACK would wait as long again. Dropping the connection has the same effect.
      if (breakage) throw breakage;
      return (text === "begin" ? client.query(begin) : client.query(text, values)).catch((error: unknown) => {
        const coded = failed(error);
        if (coded !== error) breakage = coded;
        throw coded;
      });
    };
    return { query, release: () => client.release(breakage !== undefined) } as unknown as PostgresPoolClient;
  }

  const end = async () => void (await Promise.all([...pools.values()].map((pool) => pool.end())));
  return new PostgresDialect({ pool: { connect, end } });
}
