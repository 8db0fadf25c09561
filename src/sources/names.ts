/** Which names of one kind of source this process may reach, by its allowed roots and its connections. */
import type { ConnectionKind } from "../foundation/connections.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { catalogLocation, splitCatalogLocation, startsWithParts } from "../storage/catalog-name.ts";
import { compareNames } from "../storage/location.ts";
import { locationNotAllowed } from "../storage/roots.ts";
import type { Listed, SourceContext } from "./table-source.ts";

export function invalidName(remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_LOCATION", message: "The name is not complete or not valid.", remedy });
}

export function readOnly(location: string): Promise<never> {
  const message = `${location} belongs to a table that is read by name, and delta-cdc only reads those.`;
  return Promise.reject(
    new DeltaCdcError({ code: "UNSUPPORTED_LOCATION", message, remedy: "Write to a folder or bucket." }),
  );
}

/** The `segments` of a connection whose scope is a partial name. */
export function nameSegments(location: string): string[] | undefined {
  const name = splitCatalogLocation(location);
  return name?.path === "" ? name.parts.map((part) => part.toLowerCase()) : undefined;
}

export interface Lister {
  /** Asks the server what lies below the name. Absent when no connection covers the name. */
  list?: () => Promise<Listed[]>;
  /** Describes a name that only the scope of a connection gives. */
  describe?: (name: string) => Promise<Listed>;
  /** False for a server that no connection led to. */
  withScopes?: boolean;
  notConfigured(message: string): DeltaCdcError;
}

export class Names {
  readonly #scheme: string;
  readonly #roots: string[];
  readonly #allowed: string[][];
  readonly #scopes: string[][];

  constructor(kind: ConnectionKind, { connections, roots = [] }: SourceContext) {
    const namesIn = (locations: string[]) =>
      locations
        .flatMap((location) => splitCatalogLocation(location) ?? [])
        .flatMap(({ scheme, parts }) => (kind.schemes.includes(scheme) ? [parts] : []));
    this.#scheme = kind.schemes[0] ?? "";
    this.#roots = roots;
    this.#allowed = namesIn(roots);
    this.#scopes = namesIn(connections.all(kind).map(({ scope }) => scope));
  }

  locationOf(parts: string[]): string {
    return catalogLocation(this.#scheme, parts);
  }

  /** Throws unless the name lies under an allowed root, or above one. */
  checkAllowed(parts: string[]): void {
    if (!this.#leadsToAllowed(parts)) throw locationNotAllowed(this.locationOf(parts), this.#roots);
  }

  /** What lies one level below a partial name and may be reached, sorted by name. */
  async browse(
    parts: string[],
    { list, describe = async (name) => ({ name }), withScopes = true, notConfigured }: Lister,
  ) {
    const location = this.locationOf(parts);
    const isValid = parts.length < 3 && splitCatalogLocation(location)?.parts.join("/") === parts.join("/");
    if (!isValid) throw invalidName("Check its spelling.");
    if (parts.length === 0 && !this.#leadsToAllowed(parts)) return [];
    this.checkAllowed(parts);
    // A narrower connection adds its own name. Its token may not be used to list what lies outside its scope.
    const scoped = this.#scopes
      .filter((scope) => withScopes && startsWithParts(scope, parts))
      .flatMap((scope) => scope[parts.length] ?? []);
    if (!list && scoped.length === 0 && parts.length > 0)
      throw notConfigured(`There is no connection for ${location}.`);
    const isAllowed = (name: string) => this.#leadsToAllowed([...parts, name]);
    const listed = [...(await Promise.all(scoped.filter(isAllowed).map(describe))), ...((await list?.()) ?? [])];
    return [...new Map(listed.map((item) => [item.name.toLowerCase(), item])).values()]
      .filter(({ name }) => isAllowed(name))
      .sort((a, b) => compareNames(a.name, b.name));
  }

  #leadsToAllowed(parts: string[]): boolean {
    const overlaps = (root: string[]) => startsWithParts(parts, root) || startsWithParts(root, parts);
    return this.#roots.length === 0 || this.#allowed.some(overlaps);
  }
}
