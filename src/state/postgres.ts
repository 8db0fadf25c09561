import { type Dialect, PostgresDialect, type PostgresPoolClient } from "kysely";
import pg from "pg";
import { DeltaCdcError, messageOf } from "../errors.ts";

const STATEMENT_TIMEOUT_MS = 60_000;

/** SQLSTATE classes that blame the query: data, integrity and syntax. 42501 is a missing privilege. */
const QUERY_FAULT = /^(22|23|42(?!501))/;

function codedError(error: unknown): unknown {
  if (error instanceof pg.DatabaseError && QUERY_FAULT.test(error.code ?? "")) return error;
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  return new DeltaCdcError({
    code: "DATABASE_UNAVAILABLE",
    kind: "transient",
    message: `PostgreSQL can't be used: ${messageOf(first)}.`,
    remedy: "Check the server and --database-url. A running service carries on by itself once the server is back.",
  });
}

function rethrow(error: unknown): never {
  throw codedError(error);
}

export function postgresDialect(url: string, leaseMs: number): Dialect {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  types.setTypeParser(pg.types.builtins.NUMERIC, Number);
  const pool = new pg.Pool({
    connectionString: url,
    application_name: "delta-cdc",
    types,
    keepAlive: true,
    connectionTimeoutMillis: 10_000,
    statement_timeout: STATEMENT_TIMEOUT_MS,
    // Frees the rows that a replica had locked when it froze, so that its work can be taken over.
    idle_in_transaction_session_timeout: leaseMs,
  });
  // A broken connection fails its next query. Without a listener it would also end the process.
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));

  async function connect(): Promise<PostgresPoolClient> {
    const client = await pool.connect().catch(rethrow);
    let broken = false;
    const query = (text: string, values: unknown[]) =>
      client.query(text, values).catch((error: unknown) => {
        const coded = codedError(error);
        broken ||= coded !== error;
        throw coded;
      });
    return { query, release: () => client.release(broken) } as unknown as PostgresPoolClient;
  }

  return new PostgresDialect({ pool: { connect, end: () => pool.end() } });
}
