/** Signed-in requests to one sharing server. The profile is read for each, so a new token needs no restart. */
import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../../foundation/errors.ts";
import { isObject } from "../delta/json-shape.ts";
import type { Expiring } from "../http/expiring.ts";
import { type Http, type Reply, reasonIn } from "../http/http.ts";
import { type OAuthClient, oauthToken } from "../http/oauth.ts";
import { Retries } from "../http/retries.ts";
import { SHARE_ERRORS, unauthenticated, unavailable } from "./errors.ts";
import { readProfile } from "./profile.ts";

const PATIENCE = { attempts: 5, maxWaitMs: 60_000 };
/** A query makes the server replay the table's log, and sign a URL for each file. */
const TIMEOUT_MS = { GET: 60_000, POST: 600_000 };
const MAX_LIST_PAGES = 10_000;

export interface Call {
  /** What is asked for, in errors. */
  what: string;
  /** The segments that follow the endpoint. */
  path: string[];
  query?: Record<string, string>;
  /** With a body, the request is a POST. */
  body?: object;
  capabilities?: string;
}

/** `masked` makes a message of the server's safe to show. */
type Reader<T> = (reply: Reply, masked: (message: string) => string) => Promise<T>;

export class SharingClient {
  readonly #profileFile: string;
  readonly #http: Http;
  readonly #retries: Retries;
  #oauth: { client: OAuthClient; token: Expiring<string> } | undefined;

  constructor(profileFile: string, http: Http) {
    this.#profileFile = profileFile;
    this.#http = http;
    this.#retries = new Retries(http, PATIENCE);
  }

  /** `read` gets a reply that is a success. It is called again if that reply breaks off. */
  call<T>(call: Call, read: Reader<T>): Promise<T> {
    return this.#retries.run({
      what: call.what,
      // Providers limit the requests of a recipient, whatever their table.
      lane: "",
      attempt: (onRefused) => this.#callOnce(call, read, onRefused),
      isWorthRetrying: (error, attempt) =>
        hasCode(error, "SHARE_UNAUTHENTICATED")
          ? attempt === 1 && this.#oauth !== undefined
          : SHARE_ERRORS.isOutage(error),
    });
  }

  /** The shares, a share's schemas or a schema's tables, as `parts` has no, one or two names. */
  async list(parts: string[]): Promise<string[]> {
    const levels = ["shares", "schemas", "tables"].slice(0, parts.length + 1);
    const path = levels.flatMap((level, index) => [level, ...parts.slice(index, index + 1)]);
    const what = `the ${levels.at(-1)}${parts.length > 0 ? ` of ${parts.join(".")}` : ""}`;
    const names: string[] = [];
    let query = {};
    for (let page = 0; page < MAX_LIST_PAGES; page++) {
      const json = await this.call({ what, path, query }, (reply) => reply.json());
      const items: unknown = isObject(json) && (json.items ?? []);
      if (!isObject(json) || !Array.isArray(items) || !items.every((item) => typeof item?.name === "string")) {
        throw unavailable(what, "gave a reply that is not a list of names");
      }
      for (const { name } of items) names.push(name);
      if (!json.nextPageToken) return names;
      query = { pageToken: String(json.nextPageToken) };
    }
    throw unavailable(what, `gave more than ${MAX_LIST_PAGES} pages`);
  }

  async #callOnce<T>(call: Call, read: Reader<T>, onRefused: (reply: Reply) => void): Promise<T> {
    const { what, path, query = {}, body, capabilities } = call;
    const { endpoint, signIn } = await readProfile(this.#profileFile);
    const token = "token" in signIn ? signIn.token : await this.#oauthToken(signIn).current();
    const url = new URL([endpoint, ...path.map(encodeURIComponent)].join("/"));
    url.search = new URLSearchParams(query).toString();
    const headers = {
      authorization: `Bearer ${token}`,
      accept: "*/*",
      "content-type": body && "application/json; charset=utf-8",
      "delta-sharing-capabilities": capabilities,
    };
    const method = body ? "POST" : "GET";
    const exchange = {
      method,
      url: url.href,
      headers,
      body: JSON.stringify(body),
      timeoutMs: TIMEOUT_MS[method],
    } as const;
    return this.#http.send(exchange, what, async (reply) => {
      if (reply.status === 200) return read(reply, (message) => reasonIn({ message }, token));
      onRefused(reply);
      const error = SHARE_ERRORS.refusal(what, reply.status, reasonIn(await reply.json(), token));
      if (reply.status === 401) this.#oauth?.token.discard(token);
      // To a query, 403 may only mean that history is not shared.
      const blamesToken = reply.status === 401 || (reply.status === 403 && !body);
      const hasExpired = blamesToken && "token" in signIn && signIn.expiresMs < Date.now();
      if (!hasExpired) throw error;
      throw unauthenticated(
        `${error.message} The profile's token expired at ${new Date(signIn.expiresMs).toISOString()}.`,
      );
    });
  }

  #oauthToken(client: OAuthClient): Expiring<string> {
    if (!this.#oauth || !isDeepStrictEqual(this.#oauth.client, client)) {
      this.#oauth = { client, token: oauthToken(this.#http, () => client) };
    }
    return this.#oauth.token;
  }
}
