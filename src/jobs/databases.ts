/**
 * Decides which PostgreSQL addresses a job may read. An address is more than a host: its parameters can name another
 * server or a key file. So where callers are not trusted with the machine, they only pick a database from the operator's
 * list and name a table in it, and the connection is made with the operator's URL.
 */

import { type Dataset, describeDataset, isDatabaseLocation, withReadOptions } from "../datasets/dataset.ts";
import { parseDatabaseAddress, parseDatabaseUrl } from "../datasets/postgres/address.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { isExposed } from "../settings/api.ts";

const serverAndDatabase = (url: URL) => `${url.hostname.toLowerCase()}:${url.port || "5432"}${url.pathname}`;

function notAllowed(location: string, cause: string, remedy: string): DeltaCdcError {
  const message = `${describeDataset(location)} ${cause}.`;
  return new DeltaCdcError({ code: "DATABASE_NOT_ALLOWED", message, remedy });
}

export class AllowedDatabases {
  /** Undefined where any address may be read: on loopback, with no list of roots or databases. */
  readonly #urls: URL[] | undefined;

  constructor(settings: { host: string; allowedRoots: string[]; allowedDatabases: string[] }) {
    const isRestricted = isExposed(settings) || settings.allowedRoots.length + settings.allowedDatabases.length > 0;
    this.#urls = isRestricted ? settings.allowedDatabases.map(parseDatabaseUrl) : undefined;
  }

  /** Returns the dataset with the URL to connect by, which may hold a password. Throws DATABASE_NOT_ALLOWED. */
  readonly admit = (dataset: Dataset): Dataset => {
    const { location, ...read } = withReadOptions(dataset);
    if (!isDatabaseLocation(location)) return dataset;
    const { url: asked, table } = parseDatabaseAddress(location);
    if (!this.#urls) return dataset;
    const allowed = this.#urls.find(
      (url) => serverAndDatabase(url) === serverAndDatabase(asked) && ["", url.username].includes(asked.username),
    );
    if (!allowed) {
      const remedy = "Add the database's URL to --allowed-databases, and name it by the same host, port and database.";
      throw notAllowed(location, "is not in an allowed database", remedy);
    }
    if (asked.password !== "" || asked.searchParams.size > 0) {
      const remedy = "Give only the host, port, database and table. The rest comes from --allowed-databases.";
      throw notAllowed(location, "has a password or parameters of its own", remedy);
    }
    const url = new URL(allowed);
    url.searchParams.set("table", table);
    return { ...read, location: url.href };
  };
}
