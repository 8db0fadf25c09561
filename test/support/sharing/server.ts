/**
 * A stand-in for a Delta Sharing server, which shares Delta tables in local folders. It follows the protocol, and the
 * reference server where the protocol is silent. The interop suite has the official Python client read it.
 */
import { createHash, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { temporaryFolder } from "../folders.ts";
import { type FileAction, pathOf, readVersions, type Version, vectorPathOf } from "./log.ts";
import { listen, SigningStore } from "./store.ts";

export const SHARING_TOKEN = "sharing-token-0123456789";
export const SHARING_CLIENT = { clientId: "recipient", clientSecret: "client-secret-0123456789" };

/** The ways in which servers may differ. */
export interface Manner {
  /** `parquet` ignores the capabilities header, as old servers do. Without it, `parquet` is used where it will do. */
  format?: "delta" | "parquet";
  /** The first version that is shared, or false for no history. */
  history?: number | false;
  /** The most files, or names, in a reply. */
  pageSize?: number;
  /** Gives a file other ids when it is added, removed and listed, and gives deletion vectors none. */
  otherIds?: boolean;
  /** Passes on a `remove` that has no size or partition values as it is. */
  bareRemoves?: boolean;
  /** Ignores `endingVersion`, and sends the lines of a range in reverse. */
  loose?: boolean;
  urlLifeMs?: number;
}

interface Query {
  version?: number;
  startingVersion?: number;
  endingVersion?: number;
  includeRefreshToken?: boolean;
  refreshToken?: string;
  pageToken?: string;
}

export interface SharingRequest {
  /** The last segment of the path, such as `metadata` or `query`. */
  resource: string;
  body: Query;
  headers: IncomingMessage["headers"];
  timeMs: number;
}

export interface SharingReply {
  status: number;
  headers?: Record<string, string | number>;
  lines: object[];
}

export const refused = (status: number, message: string, headers = {}): SharingReply => ({
  status,
  headers,
  lines: [{ errorCode: "INVALID_PARAMETER_VALUE", message }],
});

const md5 = (value: string) => createHash("md5").update(value).digest("hex");
const NO_HISTORY = refused(400, "Reading by version or timestamp is not supported: history sharing is not enabled.");

export class TestShare {
  /** With no slash at its end. */
  endpoint = "";
  /** The folder of each table, by `share.schema.table`. */
  readonly tables = new Map<string, string>();
  readonly requests: SharingRequest[] = [];
  readonly tokens = new Set([SHARING_TOKEN]);
  readonly store: SigningStore;
  manner: Manner;
  /** May replace any reply. */
  intercept: ((request: SharingRequest, reply: SharingReply) => SharingReply | undefined) | undefined;
  readonly profileFile = join(temporaryFolder(), "config.share");

  private constructor(store: SigningStore, manner: Manner) {
    this.store = store;
    this.manner = manner;
  }

  static async start(manner: Manner = {}): Promise<TestShare> {
    const share = new TestShare(await SigningStore.start(), manner);
    share.endpoint = `${await listen((request, response) => share.#answer(request, response))}/sharing`;
    share.writeProfile({ shareCredentialsVersion: 1, bearerToken: SHARING_TOKEN });
    return share;
  }

  writeProfile(fields: object): void {
    writeFileSync(this.profileFile, JSON.stringify({ endpoint: `${this.endpoint}/`, ...fields }));
  }

  /** Gives `PROFILE#share.schema.table`. */
  add(name: string, folder: string): string {
    this.tables.set(name, folder);
    return `${this.profileFile}#${name}`;
  }

  /** The path of a config file with a connection for it. */
  config(scope = "delta-sharing://"): string {
    const path = join(temporaryFolder(), "cdc.json");
    writeFileSync(path, JSON.stringify({ connections: [{ scope, profileFile: this.profileFile }] }));
    return path;
  }

  async #answer(incoming: IncomingMessage, response: ServerResponse) {
    const url = new URL(incoming.url ?? "", this.endpoint);
    const path = url.pathname.split("/").slice(2).map(decodeURIComponent);
    const sent = await text(incoming);
    const body = sent.startsWith("{") ? JSON.parse(sent) : Object.fromEntries(new URLSearchParams(sent || url.search));
    const request = { resource: path.at(-1) ?? "", body, headers: incoming.headers, timeMs: Date.now() };
    this.requests.push(request);
    const own = this.#route(request, path, url.searchParams);
    const { status, headers, lines } = this.intercept?.(request, own) ?? own;
    response.writeHead(status, { "content-type": "application/x-ndjson; charset=utf-8", ...headers });
    response.end(lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  }

  #route(request: SharingRequest, path: string[], search: URLSearchParams): SharingReply {
    const [scheme, credential = ""] = request.headers.authorization?.split(" ") ?? [];
    if (request.resource === "token") {
      if (atob(credential) !== Object.values(SHARING_CLIENT).join(":"))
        return { status: 401, lines: [{ error: "invalid_client" }] };
      const token = randomUUID();
      this.tokens.add(token);
      return { status: 200, lines: [{ access_token: token, token_type: "bearer", expires_in: "3600" }] };
    }
    if (scheme !== "Bearer" || !this.tokens.has(credential)) return refused(401, `${credential} is no valid token.`);
    const parts = path.filter((_, index) => index % 2 === 1).map((part) => part.toLowerCase());
    if (parts.length < 3) return this.#list(parts, Number(search.get("pageToken")));
    const folder = this.tables.get(parts.join("."));
    const versions = folder ? readVersions(folder) : [];
    if (!folder || versions.length === 0) return refused(404, "There is no such table.");
    if (request.resource === "version") return this.#version(versions, search.get("startingTimestamp"));
    return this.#query(request, folder, versions);
  }

  #list(parts: string[], start: number): SharingReply {
    const all = [...this.tables.keys()].map((name) => /^(.+)\.(.+)\.(.+)$/.exec(name)?.slice(1) ?? []);
    const below = all.filter((name) => parts.every((part, index) => name[index] === part));
    if (below.length === 0 && parts.length > 0) return refused(404, "There is no such share or schema.");
    const names = [...new Set(below.map((name) => name[parts.length]))];
    const end = start + (this.manner.pageSize ?? 500);
    const items = names.slice(start, end).map((name) => ({ name, share: parts[0], schema: parts[1] }));
    return { status: 200, lines: [{ items, nextPageToken: end < names.length ? String(end) : "" }] };
  }

  #version(versions: Version[], time: string | null): SharingReply {
    const { history = 0 } = this.manner;
    if (time && history === false) return NO_HISTORY;
    const found = time ? versions.find(({ timestamp }) => timestamp >= Date.parse(time)) : versions.at(-1);
    if (!found || (time && found.version < Number(history))) return refused(400, "No version is shared for that time.");
    return { status: 200, headers: { "delta-table-version": found.version }, lines: [] };
  }

  #query({ resource, body, headers }: SharingRequest, folder: string, versions: Version[]): SharingReply {
    const { history = 0, format, pageSize = Number.POSITIVE_INFINITY, loose } = this.manner;
    const first = body.startingVersion === undefined ? undefined : Number(body.startingVersion);
    const asked = first ?? body.version;
    if (asked !== undefined && history === false) return NO_HISTORY;
    if (asked !== undefined && asked < Number(history))
      return refused(400, `You can only query since version ${history}.`);
    if ((asked !== undefined || body.pageToken) && (body.includeRefreshToken || body.refreshToken)) {
      return refused(400, "A refresh token belongs to the first page of the newest version.");
    }
    const [pinned, start = 0] = body.pageToken?.split(":").map(Number) ?? [];
    const at = versions[pinned ?? asked ?? Number(body.refreshToken ?? versions.length - 1)];
    const last = Number(body.endingVersion ?? versions.length - 1);
    if (!at || last >= versions.length) return refused(400, "The table has no such version.");

    const capabilities = format === "parquet" ? "" : String(headers["delta-sharing-capabilities"]).toLowerCase();
    const accepted = /responseformat=([\w,]+)/.exec(capabilities)?.[1] ?? "parquet";
    const isBasic = at.protocol.minReaderVersion === 1;
    const isDelta = accepted.includes("delta") && (format === "delta" || !isBasic || !accepted.includes("parquet"));
    const range = first === undefined ? [] : versions.slice(first, loose ? undefined : last + 1);
    if (!isDelta && [at, ...range].some(({ protocol }) => protocol.minReaderVersion > 1)) {
      return refused(400, "The table has features that need the delta format.");
    }
    const metadataLine = ({ metaData }: Version, version: number | undefined) => ({
      metaData: isDelta ? { deltaMetadata: metaData, version } : { ...metaData, configuration: {}, version },
    });
    const rest: object[] = range.flatMap((commit) => [
      ...(commit.setsMetadata && commit !== at ? [metadataLine(commit, commit.version)] : []),
      ...commit.changes
        .filter(({ action }) => action.dataChange)
        .map(({ kind, action, was }) => {
          const described = this.manner.bareRemoves ? {} : { size: was?.size, partitionValues: was?.partitionValues };
          return this.#fileLine(folder, kind, { ...described, ...action }, commit, isDelta);
        }),
    ]);
    if (resource === "query" && first === undefined) {
      for (const file of at.files)
        rest.push(this.#fileLine(folder, "file", file, asked === undefined ? undefined : at, isDelta));
    }
    const page = (loose ? rest.reverse() : rest).slice(start, start + pageSize);
    const nextPageToken = start + pageSize < rest.length ? `${at.version}:${start + pageSize}` : undefined;
    const refreshToken = body.includeRefreshToken ? String(at.version) : undefined;
    const hasEnd = capabilities.includes("includeendstreamaction=true");
    const used = `responseformat=${isDelta ? "delta" : "parquet"}${hasEnd ? ";includeendstreamaction=true" : ""}`;
    return {
      status: 200,
      headers: {
        "delta-table-version": at.version,
        ...(format !== "parquet" && { "delta-sharing-capabilities": used }),
      },
      lines: [
        { protocol: isDelta ? { deltaProtocol: at.protocol } : { minReaderVersion: 1 } },
        metadataLine(at, loose ? undefined : first),
        ...page,
        ...(hasEnd || nextPageToken || refreshToken ? [{ endStreamAction: { nextPageToken, refreshToken } }] : []),
      ],
    };
  }

  #fileLine(folder: string, kind: string, action: FileAction, at: Version | undefined, isDelta: boolean): object {
    const { otherIds, urlLifeMs = 3_600_000 } = this.manner;
    const url = this.store.sign(pathOf(folder, action.path));
    const id = md5(otherIds ? kind + action.path : action.path);
    const facts = { id, version: at?.version, timestamp: at?.timestamp, expirationTimestamp: Date.now() + urlLifeMs };
    const { size, partitionValues, stats, deletionVector: vector } = action;
    if (!isDelta) return { [kind]: { url, ...facts, size, partitionValues, stats } };
    const stored = vector && vector.storageType !== "i" ? vectorPathOf(folder, vector) : undefined;
    const deletionVector = stored ? { ...vector, storageType: "p", pathOrInlineDv: this.store.sign(stored) } : vector;
    const deltaSingleAction = { [kind === "remove" ? kind : "add"]: { ...action, path: url, deletionVector } };
    return {
      file: { ...facts, deletionVectorFileId: stored && !otherIds ? md5(stored) : undefined, deltaSingleAction },
    };
  }
}
