/** Signed-in requests to one catalog server, with a few quick retries. Longer waits are left to the caller. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Static, TSchema } from "typebox";
import { Value } from "typebox/value";
import { backoffMs, retryAfterMs } from "../../foundation/backoff.ts";
import { secretOf } from "../../foundation/connections.ts";
import { type DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { findMismatch } from "../../foundation/validate.ts";
import { isObject } from "../delta/json-shape.ts";
import type { CatalogConnection } from "./connection.ts";
import { noTokenService, rateLimited, refusal, unauthenticated, unavailable } from "./errors.ts";
import { Expiring, type Issued } from "./expiring.ts";
import { type Http, reasonIn } from "./http.ts";

const API_ROOT = "/api/2.1/unity-catalog";
const ATTEMPTS = 3;
const BACKOFF = { firstDelayMs: 200, maxDelayMs: 1000 };
/** A `Retry-After` up to this long is waited for. During a longer one, the request fails at once. */
const MAX_WAIT_MS = 2000;
const MAX_RETRY_AFTER_MS = 5 * 60_000;

export interface Call<Schema extends TSchema> {
  /** What is asked for, in errors. */
  what: string;
  method?: "POST";
  path: string;
  query?: Record<string, string | number | undefined>;
  body?: object;
  reply: Schema;
}

export class CatalogClient {
  readonly connection: CatalogConnection;
  readonly #http: Http;
  readonly #server: string;
  readonly #oauthToken = new Expiring(() => this.#signIn());
  /** When each request that was answered with `Retry-After` may be sent again, by its `what`. */
  readonly #notBeforeMs = new Map<string, number>();

  constructor(connection: CatalogConnection, http: Http) {
    this.connection = connection;
    this.#http = http;
    this.#server = connection.url.replace(/(\/api\/2\.1\/unity-catalog)?\/*$/, "");
  }

  async call<Schema extends TSchema>(call: Call<Schema>): Promise<Static<Schema>> {
    for (let attempt = 1; ; attempt++) {
      const waitMs = (this.#notBeforeMs.get(call.what) ?? 0) - Date.now();
      if (waitMs > MAX_WAIT_MS) throw rateLimited(call.what);
      if (waitMs > 0) await sleep(waitMs);
      this.#notBeforeMs.delete(call.what);
      const startedMs = performance.now();
      try {
        return await this.#callOnce(call);
      } catch (error) {
        const wasQuick = performance.now() - startedMs < MAX_WAIT_MS;
        if (attempt >= ATTEMPTS || !wasQuick || !this.#isWorthRetrying(error, attempt)) throw error;
      }
      await sleep(backoffMs(attempt, BACKOFF));
    }
  }

  #isWorthRetrying(error: unknown, attempt: number): boolean {
    if (hasCode(error, "CATALOG_UNAUTHENTICATED")) return attempt === 1 && this.connection.clientId !== undefined;
    return (
      hasCode(error, "CATALOG_UNAVAILABLE", "CATALOG_RATE_LIMITED") && (error as DeltaCdcError).details.status !== 501
    );
  }

  async #callOnce<Schema extends TSchema>({ what, method, path, query = {}, body, reply: schema }: Call<Schema>) {
    const { tokenEnv, clientId } = this.connection;
    const token = clientId ? await this.#oauthToken.current() : tokenEnv && secretOf(this.connection, tokenEnv).trim();
    const url = new URL(this.#server + API_ROOT + path);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`);
    const headers = { authorization: token && `Bearer ${token}`, "content-type": body && "application/json" };
    const exchange = { method: method ?? "GET", url: url.href, headers, body: body && JSON.stringify(body) } as const;
    const reply = await this.#http.send(exchange, what);

    if (reply.status === 200) {
      if (Value.Check(schema, reply.json)) return reply.json;
      // Only the path is shown: the value may be a credential.
      const { path: field } = findMismatch(schema, reply.json);
      throw unavailable(what, `gave a reply that is not Unity Catalog's${field && `, at "${field}"`}`);
    }
    const error = refusal(what, reply.status, reasonIn(reply, token));
    if (token && error.code === "CATALOG_UNAUTHENTICATED") this.#oauthToken.discard(token);
    if (reply.status === 429 && reply.retryAfter) {
      const nowMs = Date.now();
      this.#notBeforeMs.set(what, nowMs + Math.min(retryAfterMs(reply.retryAfter, nowMs), MAX_RETRY_AFTER_MS));
    }
    throw error;
  }

  /** OAuth's client credentials grant. The defaults are those of Databricks. */
  async #signIn(): Promise<Issued<string>> {
    const { clientId, clientSecretEnv = "", oauthScope = "all-apis" } = this.connection;
    const { tokenUrl = `${this.#server}/oidc/v1/token` } = this.connection;
    const secret = secretOf(this.connection, clientSecretEnv).trim();
    const basic = Buffer.from(`${clientId}:${secret}`).toString("base64");
    const headers = { authorization: `Basic ${basic}`, "content-type": "application/x-www-form-urlencoded" };
    const body = new URLSearchParams({ grant_type: "client_credentials", scope: oauthScope }).toString();
    const what = "an OAuth token";
    const reply = await this.#http.send({ method: "POST", url: tokenUrl, headers, body }, what);

    const { access_token: value, expires_in: seconds } = isObject(reply.json) ? reply.json : {};
    if (reply.status === 200 && typeof value === "string") {
      return { value, expiresMs: Number(seconds) > 0 ? Date.now() + Number(seconds) * 1000 : undefined };
    }
    if (reply.status === 404) throw noTokenService(tokenUrl);
    const reason = reasonIn(reply, secret).replaceAll(basic, "***");
    if (reply.status === 429 || reply.status >= 500) throw refusal(what, reply.status, reason);
    throw unauthenticated(
      `${tokenUrl} gave the client ${clientId} no token (HTTP ${reply.status}${reason && `, ${reason}`}).`,
    );
  }
}
