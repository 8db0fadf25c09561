/** The one way into the sources. It reads users' data by path or by name, within the allowed roots. */
import type { ConnectionKind } from "../foundation/connections.ts";
import { declareCatalogSchemes, schemeOf, splitAtProfile } from "../storage/catalog-name.ts";
import { cancellable } from "../storage/intercept.ts";
import { restrictToRoots } from "../storage/roots.ts";
import { routedBy } from "../storage/routed.ts";
import type { Storage } from "../storage/storage.ts";
import { openDeltaLog } from "./delta/log.ts";
import { deltaSource } from "./delta/source.ts";
import { DELTA_SHARING } from "./sharing/shares.ts";
import type { Listed, NamedTables, OpenOptions, SourceContext, SourceKind, TableSource } from "./table-source.ts";
import { UNITY_CATALOG } from "./unity/catalogs.ts";

export { catalogLagWarning } from "./unity/catalogs.ts";

/** A location that belongs to none of these is the folder of a Delta table. */
const KINDS: SourceKind[] = [UNITY_CATALOG, DELTA_SHARING];

export const SOURCE_CONNECTIONS: ConnectionKind[] = KINDS.map(({ connection }) => connection);

declareCatalogSchemes(SOURCE_CONNECTIONS.flatMap(({ schemes }) => schemes));

export class Sources {
  /** Reads the files that plans name, and those of any other dataset. */
  readonly files: Storage;
  readonly #engine: OpenOptions["engine"];
  readonly #kinds: (SourceKind & { tables: NamedTables })[];

  /** The engine reads through `files`, so it is opened later and given as a function. */
  constructor(context: SourceContext, engine: OpenOptions["engine"]) {
    const { storage, roots = [] } = context;
    const byPath = roots.length > 0 ? restrictToRoots(storage, roots) : storage;
    this.#engine = engine;
    this.#kinds = KINDS.map((kind) => ({ ...kind, tables: kind.start(context) }));
    this.files = routedBy((location) => this.#tablesAt(location)?.filesAt(location) ?? byPath);
  }

  /** `location` is as `parseLocation` gives it. Nothing is read until a method of the source is called. */
  open(
    location: string,
    choices: Pick<OpenOptions, "allowCatalogManaged" | "keyColumns"> = {},
    signal?: AbortSignal,
  ): TableSource {
    const storage = signal ? cancellable(this.files, signal) : this.files;
    const { allowCatalogManaged, keyColumns } = choices;
    const options = { storage, engine: this.#engine, allowCatalogManaged, keyColumns, signal };
    return this.#tablesAt(location)?.open(location, options) ?? deltaSource(openDeltaLog(location, options), signal);
  }

  /** Whether a location is the name of a table, as opposed to a path. */
  isName(location: string): boolean {
    return this.#tablesAt(location) !== undefined;
  }

  /**
   * What lies one level below a partial name, such as the tables of `["main", "sales"]`. `server` is a scheme, such as
   * `uc`, or the path of a profile file with its `#`.
   */
  async browse(server: string, parts: string[]): Promise<Listed[]> {
    if (server.endsWith("#")) return this.#readerOfProfiles()?.browse(parts, server.slice(0, -1)) ?? [];
    return this.#tablesAt(`${server}://`)?.browse(parts) ?? [];
  }

  async close(): Promise<void> {
    await Promise.all(this.#kinds.map(({ tables }) => tables.close()));
  }

  #tablesAt(location: string): NamedTables | undefined {
    if (splitAtProfile(location)) return this.#readerOfProfiles();
    const scheme = schemeOf(location);
    return this.#kinds.find(({ connection }) => connection.schemes.includes(scheme))?.tables;
  }

  #readerOfProfiles(): NamedTables | undefined {
    return this.#kinds.find(({ readsProfiles }) => readsProfiles)?.tables;
  }
}
