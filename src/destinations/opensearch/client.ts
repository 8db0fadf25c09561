/**
 * Plain HTTP to one server, since each product's own client refuses the other product. No redirect is followed, so
 * credentials reach no other host. The server's error texts can quote rows, and are passed on only where a call asks.
 */
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Agent } from "undici";
import { backoffMs, retryAfterMs } from "../../foundation/backoff.ts";
import { secretOf } from "../../foundation/connections.ts";
import { type DeltaCdcError, excerpt } from "../../foundation/errors.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import type { SearchConnection } from "./address.ts";
import { indexError } from "./errors.ts";

const SILENCE_MS = 60_000;
const BACKOFF = { firstDelayMs: 100, maxDelayMs: 10_000 };
const MAX_RETRY_AFTER_MS = 60_000;
/** How often in a row a server may ask us to wait before the attempt fails. That takes about a minute. */
export const MAX_WAITS = 12;
/** The index of positions can't be read for a moment after another writer has created it. */
const MAX_SHARD_WAITS = 7;

export interface ServerError {
  type?: string;
  reason?: string;
  caused_by?: ServerError;
}

export interface Reply {
  status: number;
  text: string;
  retryAfter?: string;
}

export interface Call {
  /** A buffer is sent as NDJSON. */
  body?: object | Buffer;
  signal?: AbortSignal;
  /** The types of error for which the call gives undefined. */
  unless?: string[];
  /** Set where the request has no row data, so that the server's reason may be shown. */
  quotes?: boolean;
  parse?(text: string): unknown;
}

export function errorIn({ text }: Reply): ServerError {
  try {
    const { error, found } = JSON.parse(text);
    return found === false ? { type: "document_missing" } : Object(error);
  } catch {
    return {};
  }
}

/** The server's name for the kind of error, which holds no data. */
export const typeOf = ({ type = "" }: ServerError): string | undefined => /^[a-z_]{1,80}$/.exec(type)?.[0];

function waitsFor(reply: Reply): number {
  if (reply.status === 429) return MAX_WAITS;
  return reply.status === 503 && errorIn(reply).type === "no_shard_available_action_exception" ? MAX_SHARD_WAITS : 0;
}

export function waitAfter(failures: number, retryAfter: string | undefined, signal?: AbortSignal): Promise<void> {
  const askedMs = Math.min(retryAfterMs(retryAfter, Date.now()), MAX_RETRY_AFTER_MS);
  return sleep(Math.max(askedMs, backoffMs(failures, BACKOFF)), undefined, { signal });
}

function authorizationOf(connection: SearchConnection | undefined): string | undefined {
  if (connection?.apiKeyEnv) return `ApiKey ${secretOf(connection, connection.apiKeyEnv).trim()}`;
  if (!connection?.passwordEnv) return undefined;
  return `Basic ${Buffer.from(`${connection.user}:${secretOf(connection, connection.passwordEnv)}`).toString("base64")}`;
}

function readCertificates(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch {
    const message = `The connection's caFile ${path} can't be read.`;
    throw indexError({ code: "INDEX_UNAVAILABLE", message, remedy: "Correct caFile." });
  }
}

export class SearchClient {
  readonly origin: string;
  readonly #connection: SearchConnection | undefined;
  readonly #agent: Agent;

  constructor(server: string, connection: SearchConnection | undefined) {
    this.origin = `${connection?.tls ? "https" : "http"}://${server}`;
    this.#connection = connection;
    const ca = connection?.caFile && readCertificates(connection.caFile);
    this.#agent = new Agent({ connect: ca ? { ca } : {}, headersTimeout: SILENCE_MS, bodyTimeout: SILENCE_MS });
  }

  /** One exchange. Throws INDEX_UNAVAILABLE when no whole reply arrives. */
  async send(method: string, path: string, { body, signal }: Call): Promise<Reply> {
    const isLines = Buffer.isBuffer(body);
    const headers = {
      authorization: authorizationOf(this.#connection),
      "content-type": body && `application/${isLines ? "x-ndjson" : "json"}`,
      "user-agent": "delta-cdc",
    };
    const request = { origin: this.origin, method, path, headers, signal, body: isLines ? body : JSON.stringify(body) };
    try {
      // undici honours a signal only once it has connected.
      const reply = await untilAborted(this.#agent.request(request), signal);
      const [retryAfter] = [reply.headers["retry-after"]].flat();
      return { status: reply.statusCode, retryAfter, text: await reply.body.text() };
    } catch (error) {
      signal?.throwIfAborted();
      // The error itself is not kept, since it may quote a header.
      const { code = "no answer" } = error as { code?: string };
      throw indexError({
        code: "INDEX_UNAVAILABLE",
        message: `The search server at ${this.origin} could not be reached (${code}).`,
        remedy: `Check that it runs. If it uses TLS, it needs a connection with "tls: true", and "caFile" for a private authority.`,
      });
    }
  }

  /** Gives the reply's JSON. It waits while the server answers 429, and briefly for a shard that is starting. */
  call<Result>(method: string, path: string, call?: Omit<Call, "unless">): Promise<Result>;
  call<Result>(method: string, path: string, call: Call): Promise<Result | undefined>;
  async call(method: string, path: string, call: Call = {}): Promise<unknown> {
    let reply = await this.send(method, path, call);
    for (let waits = 1; waits <= waitsFor(reply); waits++) {
      await waitAfter(waits, reply.retryAfter, call.signal);
      reply = await this.send(method, path, call);
    }
    if (reply.status < 300) return this.#json(reply, call.parse);
    const error = errorIn(reply);
    if (call.unless?.includes(error.type ?? "")) return undefined;
    throw this.fault(`${method} ${path.split("?")[0]}`, reply.status, error, call.quotes);
  }

  #json({ text }: Reply, parse: (text: string) => unknown = JSON.parse): unknown {
    try {
      return parse(text);
    } catch {
      const message = `The server at ${this.origin} does not answer in JSON.`;
      throw indexError({ code: "INDEX_UNAVAILABLE", message, remedy: "Check the URL's host and port." });
    }
  }

  /** `what` names the request. */
  fault(what: string, status: number, error: ServerError, quotes = false): DeltaCdcError {
    const type = typeOf(error);
    const isDenied = status === 401 || (status === 403 && type !== "cluster_block_exception");
    const reason = quotes && !isDenied && error.reason ? `: ${excerpt(error.reason)}` : "";
    const message = `The search server at ${this.origin} answered ${status}${type ? ` (${type})` : ""} to ${what}${reason}.`;
    if (isDenied) {
      const remedy = "Check the connection's credentials, and the rights that docs/search-index.md lists.";
      return indexError({ code: "INDEX_ACCESS_DENIED", message, remedy });
    }
    if (status === 413) {
      const remedy = "Raise http.max_content_length or the proxy's limit, or leave the large column out.";
      return indexError({ code: "INDEX_REQUEST_TOO_LARGE", message, remedy });
    }
    if (type && status >= 400 && status < 500 && status !== 429) {
      const remedy = "Undo what is in the way on the server, if anything still is. The index then follows by itself.";
      return indexError({ code: "INDEX_ALTERED", message, remedy });
    }
    const remedy = "Check the URL, and the cluster's health, load and disks. The index then follows by itself.";
    return indexError({ code: "INDEX_UNAVAILABLE", message, remedy });
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}
