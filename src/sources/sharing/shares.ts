/** Delta Sharing as a kind of source: which profile a name goes by, and where its files are read. */
import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { resolve } from "node:path";
import Type from "typebox";
import { connectionKind } from "../../foundation/connections.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import { splitAtProfile, splitCatalogLocation } from "../../storage/catalog-name.ts";
import { fileNotFound } from "../../storage/faults.ts";
import type { Storage } from "../../storage/storage.ts";
import { Http } from "../http/http.ts";
import { invalidName, Names, nameSegments } from "../names.ts";
import type { Listed, NamedTables, OpenOptions, SourceContext, SourceKind, TableSource } from "../table-source.ts";
import { SharingClient } from "./client.ts";
import { notConfigured, SHARE_ERRORS } from "./errors.ts";
import { TableQueries } from "./queries.ts";
import type { SignedUrls } from "./signed-urls.ts";
import { sharedSource } from "./source.ts";
import { SharedTable } from "./table.ts";
import { UrlBucket } from "./url-bucket.ts";

const SHARING_CONNECTION = connectionKind({
  schemes: ["delta-sharing"],
  fields: { profileFile: Type.String({ minLength: 1 }) },
  segments: nameSegments,
});

const folderOf = (file: string): string => file.slice(0, file.lastIndexOf("/"));

class Shares implements NamedTables {
  readonly #context: SourceContext;
  readonly #names: Names;
  readonly #closing = new AbortController();
  readonly #http: Http;
  readonly #files: Storage;
  /** By profile file. */
  readonly #clients = new Map<string, SharingClient>();
  /** By the folder that their files' locations start with. All sources of a table share what is known of it. */
  readonly #tables = new Map<string, SharedTable>();

  constructor(context: SourceContext) {
    const stopping = AbortSignal.any([this.#closing.signal, ...(context.stopping ? [context.stopping] : [])]);
    setMaxListeners(0, stopping);
    this.#context = context;
    this.#names = new Names(SHARING_CONNECTION, context);
    this.#http = new Http(SHARE_ERRORS, stopping);
    const files = context.storage.overBucket(new UrlBucket((file) => this.#urlsOf(file), context.guard));
    // A long wait for new URLs must not count as a store that has stalled, so it comes before the download.
    const signed = (file: string, signal?: AbortSignal) => untilAborted(this.#urlsOf(file).current(file), signal);
    this.#files = {
      ...files,
      stat: async (file) => (this.#tables.get(folderOf(file))?.queries.urls.has(file) ? files.stat(file) : undefined),
      read: (file, ...rest) => signed(file).then(() => files.read(file, ...rest)),
      localCopy: (file, signal, ...rest) => signed(file, signal).then(() => files.localCopy(file, signal, ...rest)),
    };
  }

  open(location: string, options: OpenOptions): TableSource {
    let table: SharedTable | undefined;
    return sharedSource(location, () => (table ??= this.#tableAt(location)), options);
  }

  filesAt(location: string): Storage {
    const name = splitCatalogLocation(location);
    if (name) this.#names.checkAllowed(name.parts);
    else this.#checkMayNameProfiles();
    return this.#files;
  }

  async browse(parts: string[], namedProfile?: string): Promise<Listed[]> {
    if (namedProfile !== undefined) this.#checkMayNameProfiles();
    const profileFile = namedProfile ?? this.#profileFor(parts);
    const client = profileFile !== undefined && this.#clientOf(profileFile);
    const describe = async (name: string): Promise<Listed> => ({
      name,
      ...(parts.length === 2 && { format: "DELTA" }),
    });
    const list = client ? async () => Promise.all((await client.list(parts)).map(describe)) : undefined;
    // The scopes of connections say nothing of a profile that is named.
    return this.#names.browse(parts, { list, describe, notConfigured, withScopes: namedProfile === undefined });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#http.close();
  }

  #profileFor(parts: string[]): string | undefined {
    return this.#context.connections.find(SHARING_CONNECTION, this.#names.locationOf(parts))?.profileFile;
  }

  /** A profile file gives a token and a server to send it to, so where callers are confined only the operator names one. */
  #checkMayNameProfiles(): void {
    if (!this.#context.roots?.length) return;
    throw new DeltaCdcError({
      code: "LOCATION_NOT_ALLOWED",
      message: "A service that has allowed roots reads only the profile files that its connections name.",
      remedy: "Write delta-sharing://share.schema.table, with a connection and an allowed root for it.",
    });
  }

  #clientOf(written: string): SharingClient {
    const profileFile = resolve(written);
    const client = this.#clients.get(profileFile) ?? new SharingClient(profileFile, this.#http);
    this.#clients.set(profileFile, client);
    return client;
  }

  #tableAt(location: string): SharedTable {
    const named = splitAtProfile(location);
    if (named) this.#checkMayNameProfiles();
    const { parts = [], path = "" } = named ? { parts: named.parts } : (splitCatalogLocation(location) ?? {});
    if (parts.length < 3 || path !== "") throw invalidName("Write delta-sharing://share.schema.table.");
    this.#names.checkAllowed(parts);
    const name = this.#names.locationOf(parts);
    const profileFile = named?.profileFile ?? this.#profileFor(parts);
    if (profileFile === undefined) throw notConfigured(`There is no connection for ${name}.`);
    // Two providers may use one name.
    const folder = named ? `${name}/${createHash("sha256").update(profileFile).digest("hex").slice(0, 16)}` : name;
    const table =
      this.#tables.get(folder) ??
      new SharedTable(new TableQueries(location, folder, parts, this.#clientOf(profileFile)));
    this.#tables.set(folder, table);
    return table;
  }

  #urlsOf(file: string): SignedUrls {
    const table = this.#tables.get(folderOf(file));
    if (!table) throw fileNotFound(file);
    return table.queries.urls;
  }
}

export const DELTA_SHARING: SourceKind = {
  connection: SHARING_CONNECTION,
  readsProfiles: true,
  start: (context) => new Shares(context),
};
