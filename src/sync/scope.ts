/** The tables that a sync's `from` stands for: one table, or those of a folder or schema whose names fit a pattern. */
import { basename, dirname } from "node:path";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Sources } from "../sources/sources.ts";
import { dottedName, isCatalogLocation, splitAtProfile, splitCatalogLocation } from "../storage/catalog-name.ts";
import { isLocal, parseLocation } from "../storage/location.ts";

export interface Scope {
  isPattern: boolean;
  /** The names of the tables. In a folder, some may turn out to be no Delta tables. */
  list(sources: Sources): Promise<string[]>;
  locationOf(name: string): string;
  /** Undefined for a location outside the scope. */
  nameAt(location: string): string | undefined;
}

/** `*` stands for any text. Each piece between two stars is taken at its first place, so the time is linear. */
export function fitsPattern(pattern: string, name: string): boolean {
  const [first = "", ...pieces] = pattern.split("*");
  const last = pieces.pop();
  if (last === undefined) return name === first;
  let at = name.startsWith(first) ? first.length : -1;
  for (const piece of pieces) at = at < 0 || !name.includes(piece, at) ? -1 : name.indexOf(piece, at) + piece.length;
  return at >= 0 && name.slice(at).endsWith(last);
}

interface Parent {
  /** The location of each table, less its name. */
  prefix: string;
  pattern: string;
  fits(name: string): boolean;
  children(sources: Sources): Promise<string[]>;
}

function inSchema(server: string, parts: string[]): Parent {
  const [schema, pattern] = [parts.slice(0, 2), parts[2]];
  if (pattern === undefined) throw invalidPattern("names no table");
  return {
    prefix: `${server}${dottedName(schema)}.`,
    pattern,
    fits: (name) => fitsPattern(pattern.toLowerCase(), name.toLowerCase()),
    async children(sources) {
      const listed = await sources.browse(server.replace(/:\/\/$/, ""), schema);
      return listed.flatMap(({ name, format }) => (format === undefined || format === "DELTA" ? name : []));
    },
  };
}

function inFolder(location: string): Parent {
  const pattern = basename(location);
  const folder = isLocal(location) ? dirname(location) : location.slice(0, -pattern.length - 1);
  if (folder.endsWith(":/") && pattern.includes("*")) throw invalidPattern("has * in the name of its bucket");
  return {
    prefix: location.slice(0, -pattern.length),
    pattern,
    // Writers keep their own files in folders whose names start with one of these.
    fits: (name) => !name.includes("/") && fitsPattern(pattern, name) && !(pattern[0] === "*" && /^[._]/.test(name)),
    async children(sources) {
      const names: string[] = [];
      for await (const { name } of sources.files.list(folder, { folders: true })) names.push(name);
      return names;
    },
  };
}

function invalidPattern(problem: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_LOCATION",
    message: `The location to sync ${problem}.`,
    remedy: "Give one table, or put * in the last part only, as in s3://lake/gold/* or uc://main.gold.*.",
  });
}

function parentOf(from: string): Parent {
  const shared = splitAtProfile(from);
  if (shared) return inSchema(`${parseLocation(shared.profileFile)}#`, shared.parts);
  const location = parseLocation(from);
  const name = isCatalogLocation(location) ? splitCatalogLocation(location) : undefined;
  return name ? inSchema(`${name.scheme}://`, name.parts) : inFolder(location);
}

export function parseScope(from: string): Scope {
  const { prefix, pattern, fits, children } = parentOf(from.trim());
  if (prefix.includes("*")) throw invalidPattern("has * before its last part");
  const isPattern = pattern.includes("*");
  return {
    isPattern,
    list: async (sources) => (isPattern ? (await children(sources)).filter(fits) : [pattern]),
    locationOf: (name) => prefix + name,
    nameAt(location) {
      const name = location.slice(prefix.length);
      return location.startsWith(prefix) && fits(name) ? name : undefined;
    },
  };
}
