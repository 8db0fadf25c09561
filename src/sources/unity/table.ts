/** One name in a catalog: what the catalog last said of it, and the storage that holds its files. */
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import { catalogLocation, isCatalogLocation } from "../../storage/catalog-name.ts";
import type { RootStorage } from "../../storage/create.ts";
import { isLocal, isUnder, parseLocation } from "../../storage/location.ts";
import type { VendedSecrets } from "../../storage/remote/vended.ts";
import { restrictToRoots } from "../../storage/roots.ts";
import type { Storage } from "../../storage/storage.ts";
import { decodeUri } from "../delta/paths.ts";
import { Expiring, type Issued } from "../http/expiring.ts";
import { CATALOG_ERRORS, tableDropped, unavailable } from "./errors.ts";
import type { RatifiedCommit, TableEntry, TableName } from "./model.ts";
import type { CatalogServer } from "./server.ts";
import { primaryKeyOf } from "./tables-api.ts";

export interface TableState extends Pick<TableEntry, "id" | "isCatalogManaged" | "latestVersion" | "vend"> {
  /** Where the files really are. */
  folder: string;
  /** By version. */
  ratified: Map<number, RatifiedCommit>;
  /** Reads the files in `folder`, with the catalog's credentials where it gives any. */
  files(): Promise<Storage>;
}

function folderOf(name: TableName, written: string): string {
  try {
    if (isCatalogLocation(written) || !/^(\/|[a-z][a-z0-9]+:\/)/i.test(written)) throw new Error("It is not absolute.");
    // A catalog's locations are URIs. Of those that users write, only file: URLs are, which `parseLocation` decodes.
    return parseLocation(/^file:/i.test(written) ? written : decodeUri(written));
  } catch (error) {
    throw new DeltaCdcError({
      code: "UNSUPPORTED_LOCATION",
      message: `The catalog keeps ${name.join(".")} in a place that can't be read. ${messageOf(error)}`,
      remedy:
        "Use a table on S3, R2, Azure, Google Cloud Storage, or a disk that this machine shares with the catalog.",
    });
  }
}

export class CatalogTable {
  /** `uc://catalog.schema.table`. */
  readonly location: string;
  readonly #name: TableName;
  readonly #server: CatalogServer;
  readonly #storage: RootStorage;
  #state: TableState | undefined;
  #requests = 0;
  /** The number of the request that `#state` answers. */
  #answered = 0;

  constructor(name: TableName, server: CatalogServer, storage: RootStorage) {
    this.location = catalogLocation("uc", [...name]);
    this.#name = name;
    this.#server = server;
    this.#storage = storage;
  }

  /** Undefined until the catalog has answered once. */
  get known(): TableState | undefined {
    return this.#state;
  }

  /** Asks the catalog. It joins no request in flight, whose answer could be older than the caller's last commit. */
  async refresh(): Promise<TableState> {
    const request = ++this.#requests;
    const entry = await this.#server.load(this.#name);
    const old = this.#state;
    const { id, isCatalogManaged, latestVersion, vend } = entry;
    // Answers can overtake each other, and a replica of the catalog can lag. A ratified version is never taken back.
    const isBehind = old?.id === id && (latestVersion ?? Number.NaN) < (old.latestVersion ?? Number.NaN);
    if (old && (isBehind || (request < this.#answered && old.id !== id))) return old;

    const folder = folderOf(this.#name, entry.storageLocation);
    const files = old?.id === id && old.folder === folder ? old.files : this.#filesIn(folder);
    const ratified = new Map(entry.commits.map((commit) => [commit.version, commit]));
    this.#answered = Math.max(request, this.#answered);
    this.#state = { id, isCatalogManaged, latestVersion, vend, folder, ratified, files };
    return this.#state;
  }

  primaryKey(): Promise<string[] | undefined> {
    return primaryKeyOf(this.#server.client, this.#name);
  }

  #filesIn(folder: string): TableState["files"] {
    // A link in the table's folder must not lead out of it.
    if (isLocal(folder)) return async () => restrictToRoots(this.#storage, [folder]);
    if (this.#server.client.connection.vendedCredentials === false) return async () => this.#storage;
    const credentials = new Expiring(() => this.#secretsFor(folder), CATALOG_ERRORS.isOutage);
    const vending = this.#storage.withCredentials(credentials);
    return async () => (Object.values(await credentials.current()).some(Boolean) ? vending : this.#storage);
  }

  /** The grant with the longest prefix that holds the folder. */
  async #secretsFor(folder: string): Promise<Issued<VendedSecrets>> {
    const asDropped = (error: unknown) => (hasCode(error, "CATALOG_NOT_FOUND") ? tableDropped(this.location) : error);
    const grants = (await this.#state?.vend().catch((error) => Promise.reject(asDropped(error)))) ?? [];
    if (grants.length === 0) return { value: {}, expiresMs: undefined };
    const [grant] = grants
      .map((one) => ({ ...one, prefix: one.prefix === undefined ? folder : folderOf(this.#name, one.prefix) }))
      .filter(({ prefix }) => isUnder(folder, prefix))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    if (!grant) throw unavailable(`credentials for ${this.#name.join(".")}`, `gave none for its folder, ${folder}`);
    const { s3, azureSasToken, gcsToken } = grant.secrets;
    const value = /^(s3|r2):/.test(folder) ? { s3 } : folder.startsWith("gs:") ? { gcsToken } : { azureSasToken };
    return { value, expiresMs: grant.expiresMs };
  }
}
