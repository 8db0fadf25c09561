/**
 * Turns a PostgreSQL URL into the driver's options. With no `sslmode` it does as psql: unverified TLS where the server
 * has it, and else plain text. One rule is stricter than psql's: `allow`, `prefer` and `require` verify the server's
 * certificate and host name, unless the URL opts out with `uselibpqcompat=true`.
 */
import type { ClientConfig } from "pg";
import { parseIntoClientConfig } from "pg-connection-string";
import { messageOf } from "./errors.ts";
import { WITHOUT_ENVIRONMENT } from "./postgres-session.ts";

export interface ClientOptions extends ClientConfig {
  requiresChannelBinding?: boolean;
  withoutEnvironment?: boolean;
}

/** The options for one server of a URL. `fallback` has no TLS, and is tried when the server refuses TLS. */
export interface PostgresServer {
  first: ClientOptions;
  fallback?: ClientOptions;
  /** Whether the URL asks to pass over a standby, with `target_session_attrs`. */
  mustBeWritable: boolean;
}

/** The message names the setting that fixes it. */
export class PostgresSetupError extends Error {
  readonly code: string;

  /** `code` is the SQLSTATE of a refused sign-in, by which callers tell one from an outage. */
  constructor(message: string, code = "POSTGRES_TLS") {
    super(message);
    this.code = code;
  }
}

const URL_PARTS = /^([^/]*\/\/(?:[^/?]*@)?)([^/?]*)([^?]*)\??(.*)$/s;
const VERIFIED_MODES = ["allow", "prefer", "require", "verify-ca"];
/** These demand a protection that the driver would leave out in silence. */
const UNENFORCED = /^((require_auth|requirepeer|sslcrl|sslcrldir)=.|(gssencmode|sslcertmode)=require$)/;

function parse(url: string): ClientConfig {
  try {
    return parseIntoClientConfig(url);
  } catch (error) {
    if (!(error instanceof Error && "syscall" in error)) throw error;
    throw new PostgresSetupError(
      `A TLS file can't be read: ${messageOf(error)}. Check sslrootcert, sslcert and sslkey`,
    );
  }
}

function notTrusted(cause: string): PostgresSetupError {
  const rule = "A service with a token signs in only to servers that its config file or --allowed-databases names";
  return new PostgresSetupError(`${cause}. ${rule}, so add a connection for this one`, "28P01");
}

/** Fills in each option that the driver would otherwise take from a variable, from `.pgpass` or from the system. */
function withoutEnvironment({ user, password, host, port, database, sslnegotiation }: ClientConfig): ClientOptions {
  if (!user) throw notTrusted("The URL names no user");
  return {
    withoutEnvironment: true,
    password: password || (() => Promise.reject(notTrusted("The server asks for a password"))),
    host: host || "localhost",
    port: port || 5432,
    database: database || user,
    sslnegotiation: sslnegotiation || "postgres",
  };
}

function requiresChannelBinding(params: URLSearchParams): boolean {
  const choice = params.get("channel_binding") || process.env.PGCHANNELBINDING || "prefer";
  if (["require", "prefer", "disable"].includes(choice)) return choice === "require";
  throw new PostgresSetupError("channel_binding must be require, prefer or disable");
}

/** The parameters that make the driver's own parser give the TLS options that we mean. */
function tlsParameters(params: URLSearchParams): string[] {
  const [mode, roots] = [params.get("sslmode") ?? "", params.get("sslrootcert")];
  if (roots === "system") return ["sslmode=verify-full"];
  if (mode === "verify-ca" && roots) return ["uselibpqcompat=true"];
  // The driver treats these modes so today, but warns that its next major release will stop verifying.
  return params.get("uselibpqcompat") !== "true" && VERIFIED_MODES.includes(mode) ? ["sslmode=verify-full"] : [];
}

/** The client options for each host of a URL, in order. `extra` options replace the URL's. */
export function postgresServers(url: string, extra: ClientConfig = {}): PostgresServer[] {
  const [, start = "", hosts = "", path = "", query = ""] = URL_PARTS.exec(url.trim()) ?? [];
  const params = new URLSearchParams(query);
  const [unenforced] = [...params].find(([name, value]) => UNENFORCED.test(`${name}=${value}`)) ?? [];
  if (unenforced) throw new PostgresSetupError(`The parameter ${unenforced} is not supported. Take it out of the URL`);
  const isIsolated = params.has(WITHOUT_ENVIRONMENT);
  if (isIsolated && (params.has("sslcert") || params.has("sslkey"))) throw notTrusted("The URL names a key file");
  const kept = [...query.split("&").filter((param) => param !== "sslrootcert=system"), ...tlsParameters(params)];
  const timeoutSeconds = Number(params.get("connect_timeout"));
  const isBound = requiresChannelBinding(params);

  return hosts.split(",").map((host) => {
    const parsed = parse(`${start}${host}${path || "/"}?${kept.join("&")}`);
    const passphrase = params.get("sslpassword");
    const given: ClientOptions = {
      application_name: "delta-cdc",
      keepAlive: true,
      connectionTimeoutMillis: timeoutSeconds > 0 ? timeoutSeconds * 1000 : 10_000,
      ...parsed,
      enableChannelBinding: isBound,
      requiresChannelBinding: isBound,
      ...(params.has("dbname") && !parsed.database && { database: params.get("dbname") ?? undefined }),
      ...(params.has("hostaddr") && !parsed.host && { host: params.get("hostaddr") ?? undefined }),
      ...(passphrase !== null && typeof parsed.ssl === "object" && { ssl: { ...parsed.ssl, passphrase } }),
      ...(params.get("ssl") === "no-verify" && !parsed.ssl && { ssl: { rejectUnauthorized: false } }),
      ...(params.get("ssl") === "require" && !parsed.ssl && { ssl: true }),
      ...extra,
    };
    const options = isIsolated ? { ...given, ...withoutEnvironment(given) } : given;
    const hasNoMode = options.ssl === undefined && ["", "allow"].includes(process.env.PGSSLMODE ?? "");
    const mayBePlain = params.get("uselibpqcompat") === "true" && /^(prefer|allow)$/.test(params.get("sslmode") ?? "");
    return {
      first: hasNoMode ? { ...options, ssl: { rejectUnauthorized: false } } : options,
      ...((hasNoMode || mayBePlain) && !isBound && { fallback: { ...options, ssl: false } }),
      mustBeWritable: ["read-write", "primary"].includes(params.get("target_session_attrs") ?? ""),
    };
  });
}
