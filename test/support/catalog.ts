/**
 * A stand-in for Unity Catalog on loopback, for what the open-source server can't do: faults, keys that expire, and
 * Databricks' own behaviour. The interop suite checks its replies against that server's.
 */
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, renameSync, statSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { basename, join } from "node:path";
import type { TestTable } from "./table-writer.ts";

const ROOT = "/api/2.1/unity-catalog";
const PAGE_SIZE = 2;
export const CATALOG_TOKEN = "catalog-test-token";
export const OAUTH_CLIENT = { id: "test-client", secret: "test-client-secret" };

export interface StagedCommit {
  version: number;
  fileName: string;
  sizeBytes: number;
  modifiedMs: number;
}

export interface CatalogEntry {
  id: string;
  location: string;
  /** Set for a catalog-managed table. */
  latest?: number;
  commits: StagedCommit[];
  format?: string;
  /** Databricks' `table_constraints`, which it leaves out of lists. */
  constraints?: object[];
  /** In place of those that go with `latest`. */
  properties?: Record<string, string>;
}

export interface Vended {
  config: Record<string, string>;
  expiresMs: number | null;
  prefix?: string;
}

export interface CatalogReply {
  status: number;
  headers?: Record<string, string>;
  json: object;
}

const ok = (json: object): CatalogReply => ({ status: 200, json });

export const catalogError = (status: number, type: string, message: string): CatalogReply => ({
  status,
  json: { error: { message, type, code: status, stack: null } },
});

const propertiesOf = ({ latest, properties }: CatalogEntry) =>
  properties ?? (latest === undefined ? {} : { "delta.feature.catalogManaged": "supported" });

function deltaTable(entry: CatalogEntry) {
  const { id, location, latest, commits } = entry;
  const type = latest === undefined ? "EXTERNAL" : "MANAGED";
  return {
    metadata: { etag: "etag-1", "table-type": type, "table-uuid": id, location, properties: propertiesOf(entry) },
    commits: commits.toReversed().map(({ version, fileName, sizeBytes, modifiedMs }) => ({
      version,
      timestamp: modifiedMs,
      "file-name": fileName,
      "file-size": sizeBytes,
      "file-modification-timestamp": modifiedMs,
    })),
    "latest-table-version": latest,
  };
}

function olderTable(fullName: string, entry: CatalogEntry) {
  const [catalog_name, schema_name, name] = fullName.split(".");
  const { id: table_id, location: storage_location, latest, format: data_source_format = "DELTA" } = entry;
  const table_type = latest === undefined ? "EXTERNAL" : "MANAGED";
  return {
    name,
    catalog_name,
    schema_name,
    table_type,
    data_source_format,
    storage_location,
    properties: propertiesOf(entry),
    table_id,
  };
}

function olderCredentials({ config, expiresMs, prefix }: Vended, location: string) {
  const { "s3.access-key-id": access_key_id, "azure.sas-token": sas_token, "gcs.oauth-token": oauth_token } = config;
  const keys = {
    access_key_id,
    secret_access_key: config["s3.secret-access-key"],
    session_token: config["s3.session-token"],
  };
  return {
    [location.startsWith("r2:") ? "r2_temp_credentials" : "aws_temp_credentials"]: access_key_id ? keys : null,
    azure_user_delegation_sas: sas_token ? { sas_token } : null,
    gcp_oauth_token: oauth_token ? { oauth_token } : null,
    expiration_time: expiresMs,
    url: prefix ?? location,
  };
}

export class TestCatalog {
  url = "";
  /** By `catalog.schema.table`. */
  readonly tables = new Map<string, CatalogEntry>();
  /** The tokens that it accepts. Its token service adds to them. */
  readonly tokens = new Set([CATALOG_TOKEN]);
  /** Each is a method and a path under the API's root. */
  requests: string[] = [];
  userAgent: string | undefined;
  vend: (entry: CatalogEntry) => Vended = () => ({ config: {}, expiresMs: null });
  /** Answers in the catalog's place. */
  spoil: (path: string) => CatalogReply | "reset" | undefined = () => undefined;
  readonly #api: "delta" | "older";
  readonly #server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const reply = this.#answer(request, body);
    if (reply === "reset") return void response.destroy();
    response.writeHead(reply.status, { "content-type": "application/json", ...reply.headers });
    response.end(JSON.stringify(reply.json));
  });

  private constructor(api: "delta" | "older") {
    this.#api = api;
  }

  /** With `older`, it is a server from before the Delta API. */
  static async start(api: "delta" | "older" = "delta"): Promise<TestCatalog> {
    const catalog = new TestCatalog(api);
    await once(catalog.#server.listen(0, "127.0.0.1"), "listening");
    catalog.url = `http://127.0.0.1:${(catalog.#server.address() as AddressInfo).port}`;
    return catalog;
  }

  readonly stop = (): void => this.#server.close().closeAllConnections();

  /** Creates the name, or creates it again. With `latest`, the catalog manages the table's commits. */
  put(name: string, location: string, latest?: number): CatalogEntry {
    const entry = { id: randomUUID(), location, latest, commits: [] };
    this.tables.set(name, entry);
    return entry;
  }

  #answer(request: IncomingMessage, body: string): CatalogReply | "reset" {
    const { pathname, searchParams } = new URL(request.url ?? "", this.url);
    const path = decodeURIComponent(pathname.replace(ROOT, ""));
    this.requests.push(`${request.method} ${path}`);
    this.userAgent = request.headers["user-agent"];
    const { authorization = "" } = request.headers;
    const spoiled = this.spoil(path);
    if (spoiled) return spoiled;
    if (path === "/oidc/v1/token") return this.#token(authorization, body);
    if (!this.tokens.has(authorization.replace("Bearer ", "")))
      return catalogError(401, "NotAuthorizedException", "Bad token");
    const reply = path.startsWith("/delta/v1/") ? this.#deltaApi(path) : this.#olderApi(path, searchParams, body);
    return reply ?? catalogError(404, "NoSuchTableException", `Not found: ${path}`);
  }

  #token(authorization: string, body: string): CatalogReply {
    const isKnown = authorization === `Basic ${btoa(`${OAUTH_CLIENT.id}:${OAUTH_CLIENT.secret}`)}`;
    if (!isKnown || body !== "grant_type=client_credentials&scope=all-apis")
      return { status: 401, json: { error: "invalid_client" } };
    const token = `oauth-${randomUUID()}`;
    this.tokens.add(token);
    return ok({ access_token: token, token_type: "Bearer", expires_in: 3600 });
  }

  #deltaApi(path: string): CatalogReply | undefined {
    if (this.#api === "older") return undefined;
    if (path === "/delta/v1/config") {
      const table = "GET /v1/catalogs/{catalog}/schemas/{schema}/tables/{table}";
      return ok({ endpoints: [table, `${table}/credentials`], "protocol-version": "1.0" });
    }
    const [, catalog, schema, table, credentials] =
      /catalogs\/(.+)\/schemas\/(.+)\/tables\/([^/]+)(\/credentials)?$/.exec(path) ?? [];
    const entry = this.tables.get(`${catalog}.${schema}.${table}`);
    if (!entry) return undefined;
    if (entry.format) return catalogError(400, "UnsupportedTableFormatException", "Not a Delta table");
    if (!credentials) return ok(deltaTable(entry));
    const { config, expiresMs, prefix = entry.location } = this.vend(entry);
    return ok({ "storage-credentials": [{ prefix, operation: "READ", config, "expiration-time-ms": expiresMs }] });
  }

  #olderApi(path: string, query: URLSearchParams, body: string): CatalogReply | undefined {
    if (/^\/(catalogs|schemas|tables)$/.test(path)) return this.#list(path.slice(1), query);
    const { table_id: id, start_version: start } = JSON.parse(body || "{}");
    const [name, entry] = [...this.tables].find(([key, one]) => one.id === id || path === `/tables/${key}`) ?? [];
    if (!name || !entry) return undefined;
    if (path === "/temporary-table-credentials") return ok(olderCredentials(this.vend(entry), entry.location));
    if (path !== "/delta/preview/commits")
      return ok({ ...olderTable(name, entry), table_constraints: entry.constraints });
    const page = entry.commits.filter(({ version }) => version >= start).slice(0, PAGE_SIZE);
    const commits = page.toReversed().map(({ version, fileName, sizeBytes, modifiedMs }) => ({
      version,
      timestamp: modifiedMs,
      file_name: fileName,
      file_size: sizeBytes,
      file_modification_timestamp: modifiedMs,
    }));
    return ok({ commits, latest_table_version: entry.latest });
  }

  #list(kind: string, query: URLSearchParams): CatalogReply {
    if (!query.has("max_results")) return catalogError(400, "BadRequestException", "Lists must be paged");
    const parents = ["catalog_name", "schema_name"].flatMap((name) => query.get(name) ?? []);
    const items = new Map<string, object>();
    for (const [fullName, entry] of this.tables) {
      const parts = fullName.split(".");
      const name = parts[parents.length] ?? "";
      if (parents.every((parent, index) => parent === parts[index]))
        items.set(name, kind === "tables" ? olderTable(fullName, entry) : { name });
    }
    const start = Number(query.get("page_token"));
    const next_page_token = start + PAGE_SIZE < items.size ? String(start + PAGE_SIZE) : null;
    return ok({ [kind]: [...items.values()].slice(start, start + PAGE_SIZE), next_page_token });
  }
}

/** Takes the table's last commit out of its log and makes it a staged one, which no catalog has ratified yet. */
export function stageLast(table: TestTable): StagedCommit & { path: string } {
  const folder = join(table.location, "_delta_log", "_staged_commits");
  const published = table.logPath(table.version);
  const fileName = basename(published).replace(".json", `.${randomUUID()}.json`);
  const path = join(folder, fileName);
  mkdirSync(folder, { recursive: true });
  renameSync(published, path);
  const { size, mtimeMs } = statSync(path);
  return { version: table.version, fileName, sizeBytes: size, modifiedMs: Math.floor(mtimeMs), path };
}

/** Makes the table's last commit ratified and not published. */
export function ratifyLast(entry: CatalogEntry, table: TestTable): StagedCommit & { path: string } {
  const commit = stageLast(table);
  entry.commits.push(commit);
  entry.latest = commit.version;
  return commit;
}
