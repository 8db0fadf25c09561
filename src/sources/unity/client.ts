/** Signed-in requests to one catalog server. */
import type { Static, TSchema } from "typebox";
import { Value } from "typebox/value";
import { secretOf } from "../../foundation/connections.ts";
import { type DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { findMismatch } from "../../foundation/validate.ts";
import type { Expiring } from "../http/expiring.ts";
import { type Http, type Reply, reasonIn } from "../http/http.ts";
import { type OAuthClient, oauthToken } from "../http/oauth.ts";
import { Retries } from "../http/retries.ts";
import type { CatalogConnection } from "./connection.ts";
import { CATALOG_ERRORS, refusal, unavailable } from "./errors.ts";

const API_ROOT = "/api/2.1/unity-catalog";
const PATIENCE = { attempts: 3, maxWaitMs: 2000 };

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
  readonly #retries: Retries;
  readonly #server: string;
  readonly #oauthToken: Expiring<string>;

  constructor(connection: CatalogConnection, http: Http) {
    this.connection = connection;
    this.#http = http;
    this.#retries = new Retries(http, PATIENCE);
    this.#server = connection.url.replace(/(\/api\/2\.1\/unity-catalog)?\/*$/, "");
    this.#oauthToken = oauthToken(http, () => this.#oauthClient());
  }

  call<Schema extends TSchema>(call: Call<Schema>): Promise<Static<Schema>> {
    return this.#retries.run({
      what: call.what,
      lane: call.what,
      attempt: (onRefused) => this.#callOnce(call, onRefused),
      isWorthRetrying: (error, attempt) =>
        hasCode(error, "CATALOG_UNAUTHENTICATED")
          ? attempt === 1 && this.connection.clientId !== undefined
          : CATALOG_ERRORS.isOutage(error) && (error as DeltaCdcError).details.status !== 501,
    });
  }

  async #callOnce<Schema extends TSchema>(call: Call<Schema>, onRefused: (reply: Reply) => void) {
    const { what, method, path, query = {}, body, reply: schema } = call;
    const { tokenEnv, clientId } = this.connection;
    const token = clientId ? await this.#oauthToken.current() : tokenEnv && secretOf(this.connection, tokenEnv).trim();
    const url = new URL(this.#server + API_ROOT + path);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, `${value}`);
    const headers = { authorization: token && `Bearer ${token}`, "content-type": body && "application/json" };
    const exchange = { method: method ?? "GET", url: url.href, headers, body: body && JSON.stringify(body) } as const;
    const { reply, json } = await this.#http.send(exchange, what, async (reply) => ({
      reply,
      json: await reply.json(),
    }));

    if (reply.status === 200) {
      if (Value.Check(schema, json)) return json;
      // Only the path is shown: the value may be a credential.
      const { path: field } = findMismatch(schema, json);
      throw unavailable(what, `gave a reply that is not Unity Catalog's${field && `, at "${field}"`}`);
    }
    onRefused(reply);
    const error = refusal(what, reply.status, reasonIn(json, token));
    if (token && error.code === "CATALOG_UNAUTHENTICATED") this.#oauthToken.discard(token);
    throw error;
  }

  /** The defaults are those of Databricks. */
  #oauthClient(): OAuthClient {
    const { clientId = "", clientSecretEnv = "", oauthScope: scope = "all-apis" } = this.connection;
    const { tokenUrl = `${this.#server}/oidc/v1/token` } = this.connection;
    return { tokenUrl, clientId, scope, secret: secretOf(this.connection, clientSecretEnv).trim() };
  }
}
