import { untilAborted } from "../../foundation/waiting.ts";
import type { Warning } from "../../model/warning.ts";
import { isTableName, splitCatalogLocation } from "../../storage/catalog-name.ts";
import { isUnder, parseLocation } from "../../storage/location.ts";
import type { Storage } from "../../storage/storage.ts";
import { deltaSource } from "../delta/source.ts";
import { Http } from "../http/http.ts";
import { invalidName, Names } from "../names.ts";
import type { Listed, NamedTables, OpenOptions, SourceContext, SourceKind, TableSource } from "../table-source.ts";
import { CatalogClient } from "./client.ts";
import { CATALOG_CONNECTION, connectionFromVariables } from "./connection.ts";
import { CATALOG_ERRORS, notConfigured } from "./errors.ts";
import { CatalogFiles } from "./files.ts";
import { openCatalogLog } from "./log.ts";
import { CatalogServer } from "./server.ts";
import { CatalogTable } from "./table.ts";
import { kindOf, listChildren } from "./tables-api.ts";

class Catalogs implements NamedTables {
  readonly #options: SourceContext;
  readonly #roots: string[];
  readonly #names: Names;
  readonly #http: Http;
  /** By the scope of their connection. */
  readonly #servers = new Map<string, CatalogServer>();
  /** By location. The logs of one name share its state and its credentials. */
  readonly #tables = new Map<string, CatalogTable>();

  constructor(options: SourceContext) {
    this.#options = options;
    this.#roots = options.roots ?? [];
    this.#names = new Names(CATALOG_CONNECTION, options);
    this.#http = new Http(CATALOG_ERRORS, options.stopping);
  }

  open(location: string, options: OpenOptions): TableSource {
    const log = openCatalogLog(location, () => this.#tableAt(location, false), options);
    const primaryKey = async () => untilAborted(this.#tableAt(location, false).primaryKey(), options.signal);
    return { ...deltaSource(log, options.signal), primaryKey };
  }

  filesAt(location: string): Storage {
    const { storage } = this.#options;
    const copyLocal = async (path: string, signal?: AbortSignal) =>
      this.#roots.some((root) => isUnder(path, root)) ? storage.localCopy(path) : storage.copyIntoCache(path, signal);
    return new CatalogFiles(this.#tableAt(location, true), this.#roots.length > 0 ? copyLocal : undefined);
  }

  /** The catalogs, a catalog's schemas or a schema's tables, as `parts` has no, one or two names. Sorted by name. */
  async browse(parts: string[]): Promise<Listed[]> {
    const server = this.#serverFor(parts);
    const list = server && (() => listChildren(server.client, parts));
    return this.#names.browse(parts, { list, describe: (name) => this.#describe(parts, name), notConfigured });
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  /** A name that a connection's scope gives. If it is a table that can't be asked for, opening it reports why. */
  async #describe(parents: string[], name: string): Promise<Listed> {
    const server = parents.length === 2 && this.#serverFor([...parents, name]);
    return { name, ...(server && (await kindOf(server.client, [...parents, name]).catch(() => ({})))) };
  }

  #serverFor(parts: string[]): CatalogServer | undefined {
    const connection =
      this.#options.connections.find(CATALOG_CONNECTION, this.#names.locationOf(parts)) ?? connectionFromVariables();
    if (!connection) return undefined;
    const server = this.#servers.get(connection.scope) ?? new CatalogServer(new CatalogClient(connection, this.#http));
    this.#servers.set(connection.scope, server);
    return server;
  }

  #tableAt(location: string, mayHavePath: boolean): CatalogTable {
    const known = this.#tables.get(location);
    if (known) return known;
    const { parts = [], path } = splitCatalogLocation(parseLocation(location)) ?? {};
    const [catalog, schema, name] = parts;
    if (!catalog || !schema || !name || catalog.includes(".") || (path && !mayHavePath))
      throw invalidName("Write uc://catalog.schema.table.");
    const key = this.#names.locationOf(parts);
    this.#names.checkAllowed(parts);
    const server = this.#serverFor(parts);
    if (!server) throw notConfigured(`There is no connection for ${key}, and DATABRICKS_HOST is not set.`);
    const table = this.#tables.get(key) ?? new CatalogTable([catalog, schema, name], server, this.#options.storage);
    this.#tables.set(key, table);
    return table;
  }
}

export const UNITY_CATALOG: SourceKind = { connection: CATALOG_CONNECTION, start: (context) => new Catalogs(context) };

/** For a table that is read by path with `allowCatalogManaged`. */
export function catalogLagWarning(location: string, allowCatalogManaged: boolean | undefined): Warning | undefined {
  if (!allowCatalogManaged || isTableName(location)) return undefined;
  return {
    code: "CATALOG_MAY_LAG",
    message:
      "A catalog-managed table that is read by path shows only its published commits, so it can lag behind its catalog without any sign.",
    remedy:
      "Change the location to the table's name, uc://catalog.schema.table. A watched table carries on from there.",
  };
}
