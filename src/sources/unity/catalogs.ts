import { DeltaCdcError } from "../../foundation/errors.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import type { Warning } from "../../model/warning.ts";
import {
  catalogLocation,
  isCatalogLocation,
  splitCatalogLocation,
  startsWithParts,
} from "../../storage/catalog-name.ts";
import { compareNames, isUnder, parseLocation } from "../../storage/location.ts";
import { locationNotAllowed } from "../../storage/roots.ts";
import type { Storage } from "../../storage/storage.ts";
import { deltaSource } from "../delta/source.ts";
import type { Listed, NamedTables, OpenOptions, SourceContext, SourceKind, TableSource } from "../table-source.ts";
import { CatalogClient } from "./client.ts";
import { CATALOG_CONNECTION, connectionFromVariables } from "./connection.ts";
import { notConfigured } from "./errors.ts";
import { CatalogFiles } from "./files.ts";
import { Http } from "./http.ts";
import { openCatalogLog } from "./log.ts";
import { CatalogServer } from "./server.ts";
import { CatalogTable } from "./table.ts";
import { kindOf, listChildren } from "./tables-api.ts";

function invalidName(remedy: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_LOCATION",
    message: "The name in the catalog is not complete or not valid.",
    remedy,
  });
}

const namesIn = (locations: string[]) => locations.flatMap((location) => splitCatalogLocation(location) ?? []);

class Catalogs implements NamedTables {
  readonly #options: SourceContext;
  readonly #roots: string[];
  readonly #http: Http;
  /** By the scope of their connection. */
  readonly #servers = new Map<string, CatalogServer>();
  /** By location. The logs of one name share its state and its credentials. */
  readonly #tables = new Map<string, CatalogTable>();

  constructor(options: SourceContext) {
    this.#options = options;
    this.#roots = options.roots ?? [];
    this.#http = new Http(options.stopping);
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
    const location = catalogLocation(parts);
    if (splitCatalogLocation(location)?.parts.join("/") !== parts.join("/")) throw invalidName("Check its spelling.");
    if (!this.#leadsToAllowed(parts)) {
      if (parts.length === 0) return [];
      throw locationNotAllowed(location, this.#roots);
    }
    // A narrower connection adds its own name. Its token may not be used to list what lies outside its scope.
    const scoped = namesIn(this.#options.connections.all(CATALOG_CONNECTION).map(({ scope }) => scope))
      .filter((scope) => startsWithParts(scope.parts, parts))
      .flatMap((scope) => scope.parts[parts.length] ?? []);
    const server = this.#serverFor(parts);
    if (!server && scoped.length === 0 && parts.length > 0)
      throw notConfigured(`There is no connection for ${location}.`);
    const allowed = scoped.filter((name) => this.#leadsToAllowed([...parts, name]));
    const listed = [
      ...(await Promise.all(allowed.map((name) => this.#describe(parts, name)))),
      ...(server ? await listChildren(server.client, parts) : []),
    ];
    return [...new Map(listed.map((item) => [item.name.toLowerCase(), item])).values()]
      .filter(({ name }) => this.#leadsToAllowed([...parts, name]))
      .sort((a, b) => compareNames(a.name, b.name));
  }

  close(): Promise<void> {
    return this.#http.close();
  }

  /** A name that a connection's scope gives. If it is a table that can't be asked for, opening it reports why. */
  async #describe(parents: string[], name: string): Promise<Listed> {
    const server = parents.length === 2 && this.#serverFor([...parents, name]);
    return { name, ...(server && (await kindOf(server.client, [...parents, name]).catch(() => ({})))) };
  }

  /** Whether the name lies under an allowed root, or above one. */
  #leadsToAllowed(parts: string[]): boolean {
    const overlaps = (root: string[]) => startsWithParts(parts, root) || startsWithParts(root, parts);
    return this.#roots.length === 0 || namesIn(this.#roots).some((root) => overlaps(root.parts));
  }

  #serverFor(parts: string[]): CatalogServer | undefined {
    const connection =
      this.#options.connections.find(CATALOG_CONNECTION, catalogLocation(parts)) ?? connectionFromVariables();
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
    if (!catalog || !schema || !name || (path && !mayHavePath)) throw invalidName("Write uc://catalog.schema.table.");
    const key = catalogLocation(parts);
    if (!this.#leadsToAllowed(parts)) throw locationNotAllowed(key, this.#roots);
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
  if (!allowCatalogManaged || isCatalogLocation(location)) return undefined;
  return {
    code: "CATALOG_MAY_LAG",
    message:
      "A catalog-managed table that is read by path shows only its published commits, so it can lag behind its catalog without any sign.",
    remedy:
      "Change the location to the table's name, uc://catalog.schema.table. A watched table carries on from there.",
  };
}
