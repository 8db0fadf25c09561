/** Connects to PostgreSQL by a URL as psql takes it. It loads the driver, so import it on first use. */
import pg from "pg";
import { hasCode, messageOf } from "./errors.ts";
import { type ClientOptions, type PostgresServer, PostgresSetupError, postgresServers } from "./postgres-options.ts";

const NO_TLS_OFFERED = /does not support SSL/;
const TLS_DEMANDED = /no encryption|SSL off|(SSL|TLS).* required|sslmode=require/i;
const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|^CERT_|INVALID_CA/;

/** The parameters that the driver takes from the environment whenever its options leave them empty. */
const AMBIENT_PARAMETERS = ["options", "replication", "client_encoding"];

/** The driver uses channel binding where the server offers it, and goes on without where it doesn't. This refuses to. */
function requireChannelBinding({ connection }: pg.Client): void {
  let isBound = false;
  const refuse = () => {
    connection.removeAllListeners("readyForQuery");
    const message = "The server signs in without channel binding, which channel_binding=require forbids";
    connection.emit("error", new PostgresSetupError(`${message}. It needs TLS, and scram-sha-256 in pg_hba.conf`));
    connection.stream.destroy();
  };
  // These come before the driver's own listeners, so that no password is sent.
  connection.on("authenticationCleartextPassword", refuse).on("authenticationMD5Password", refuse);
  connection.on("authenticationSASL", ({ mechanisms }) => mechanisms.includes("SCRAM-SHA-256-PLUS") || refuse());
  // The driver checks the server's proof in this message.
  connection.on("authenticationSASLFinal", () => {
    isBound = true;
  });
  connection.on("authenticationOk", () => isBound || refuse()).once("readyForQuery", () => isBound || refuse());
}

/** The driver's client, with the two options that it lacks. */
export class PostgresClient extends pg.Client {
  constructor(options: ClientOptions = {}) {
    super(options);
    if (options.requiresChannelBinding) requireChannelBinding(this);
    const parameters: object = Object(Reflect.get(this, "connectionParameters"));
    for (const name of options.withoutEnvironment ? AMBIENT_PARAMETERS : []) {
      Reflect.set(parameters, name, Reflect.get(options, name));
    }
  }
}

function tlsAdviceFor(error: unknown): string | undefined {
  if (error instanceof PostgresSetupError) return undefined;
  const code = error instanceof Error && "code" in error ? String(error.code) : "";
  const message = messageOf(error);
  const unverified = "or set sslmode=no-verify to encrypt without checking the certificate";
  if (UNTRUSTED.test(code))
    return `Add sslrootcert=FILE with the authority's certificate to the URL or its connection, ${unverified}`;
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    return `Connect by the certificate's host name, or set sslmode=verify-ca with sslrootcert=FILE, ${unverified}`;
  }
  if (NO_TLS_OFFERED.test(message)) return "Turn TLS on in the server, or set sslmode=disable in the URL";
  if (/client certificate|certificate required/i.test(message)) return "Add sslcert=FILE and sslkey=FILE to the URL";
  if (TLS_DEMANDED.test(message)) return "If the server accepts only TLS, set sslmode=verify-full in the URL";
  if (/\b(SSL|TLS)\b/.test(message) || /^ERR_O?SSL/.test(code)) return "Check the URL's sslmode, sslcert and sslkey";
  return undefined;
}

function withTlsAdvice(error: unknown): unknown {
  const advice = tlsAdviceFor(error);
  // A login that pg_hba.conf rejects keeps its SQLSTATE, by which callers tell refused access from an outage.
  if (advice && error instanceof pg.DatabaseError) {
    return Object.assign(error, { message: `${error.message}. This may be about TLS. ${advice}` });
  }
  return advice ? new PostgresSetupError(`TLS failed: ${messageOf(error).trim()}. ${advice}`) : error;
}

interface Opened {
  query(text: string): Promise<pg.QueryResult>;
}

export interface Opener<Client extends Opened> {
  open(options: pg.ClientConfig): Promise<Client>;
  discard(client: Client): unknown;
}

async function openServer<Client extends Opened>({ first, fallback }: PostgresServer, opener: Opener<Client>) {
  try {
    return await opener.open(first);
  } catch (error) {
    // As psql does, it goes on without TLS when the server has none, the handshake fails, or pg_hba.conf rejects TLS.
    const isRejected = hasCode(error, "28000");
    const isAboutTls = isRejected || (!(error instanceof pg.DatabaseError) && /\b(SSL|TLS)\b/.test(messageOf(error)));
    if (!fallback || !isAboutTls) throw withTlsAdvice(error);
    return opener.open(fallback).catch((second: unknown) => {
      // A server that accepts only TLS had its own reason for the first refusal.
      throw withTlsAdvice(!NO_TLS_OFFERED.test(messageOf(error)) && hasCode(second, "28000") ? error : second);
    });
  }
}

/** Opens the first of the servers that accepts the connection. Throws the error of the first one when none does. */
export async function openFirst<Client extends Opened>(servers: PostgresServer[], opener: Opener<Client>) {
  const failures: unknown[] = [];
  for (const server of servers) {
    let client: Client | undefined;
    try {
      client = await openServer(server, opener);
      if (!server.mustBeWritable) return client;
      const { rows } = await client.query("SHOW transaction_read_only");
      if (rows[0]?.transaction_read_only === "off") return client;
      throw new Error("The server is read-only, and target_session_attrs asks for one that can be written");
    } catch (error) {
      if (client) opener.discard(client);
      failures.push(error);
    }
  }
  throw failures[0];
}

/**
 * A connected client, which the caller ends. Aborting `signal` drops its connection, then or later. It sends no startup
 * parameter that PgBouncer refuses, so set timeouts with SET LOCAL. Throws the driver's errors, or `PostgresSetupError`.
 */
export async function connectPostgres(url: string, extra?: pg.ClientConfig, signal?: AbortSignal): Promise<pg.Client> {
  async function open(options: pg.ClientConfig): Promise<pg.Client> {
    signal?.throwIfAborted();
    const client = new PostgresClient(options);
    const disconnect = () => client.connection.stream.destroy();
    signal?.addEventListener("abort", disconnect);
    client.once("end", () => signal?.removeEventListener("abort", disconnect));
    // The running query gets the same error. Without a listener it would also end the process.
    client.on("error", () => {});
    try {
      await client.connect();
      return client;
    } catch (error) {
      disconnect();
      throw error;
    }
  }
  return openFirst(postgresServers(url, extra), { open, discard: (client) => client.connection.stream.destroy() });
}
