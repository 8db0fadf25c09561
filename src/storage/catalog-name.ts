/**
 * `scheme://catalog.schema.table` is the location of a table that a server knows by name. Its files are
 * `scheme://catalog.schema.table/path`, wherever they are kept. Scopes and allowed roots may have fewer parts, down to
 * `scheme://`. In `PROFILE#catalog.schema.table`, a local file says where the server is.
 */
import { existsSync } from "node:fs";

export interface CatalogName {
  scheme: string;
  parts: string[];
  path: string;
}

/** Servers forbid the other characters in a name. Backticks around a part are SQL's quotes. */
const WORD = "[^\\p{Cc} ./`]{1,255}";
/** Only the first part may hold dots, as the name of a share can. */
const FIRST_PART = `${WORD}|\`${WORD}(?:\\.${WORD}){0,127}\``;
const NAME = new RegExp(`^(${FIRST_PART})(?:\\.(${WORD}|\`${WORD}\`))?(?:\\.(${WORD}|\`${WORD}\`))?$`, "u");

const schemes = new Set<string>();

/** `sources.ts` calls it with the schemes of its kinds, so that this layer needs to know none of them. */
export function declareCatalogSchemes(declared: readonly string[]): void {
  for (const scheme of declared) schemes.add(scheme);
}

export const schemeOf = (location: string): string => /^([^/:]+):\/\//.exec(location)?.[1]?.toLowerCase() ?? "";

export function isCatalogLocation(location: string): boolean {
  return schemes.has(schemeOf(location));
}

function partsOf(name: string): string[] | undefined {
  if (name === "") return [];
  const written = NAME.exec(name)?.slice(1);
  return written?.flatMap((part) => part?.replaceAll("`", "") ?? []);
}

/** Undefined when the name is malformed. */
export function splitCatalogLocation(location: string): CatalogName | undefined {
  const [, name, path = ""] = /^[^/:]+:\/\/([^/]*)\/?(.*)$/s.exec(location) ?? [];
  const parts = name === undefined || (name === "" && path !== "") ? undefined : partsOf(name);
  return parts && { scheme: schemeOf(location), parts, path };
}

export const dottedName = (parts: string[]): string =>
  parts.map((part) => (part.includes(".") ? `\`${part}\`` : part)).join(".");

export const catalogLocation = (scheme: string, parts: string[]): string => `${scheme}://${dottedName(parts)}`;

/** Undefined for any other location. A file or folder that really has such a name stays a path. */
export function splitAtProfile(location: string): { profileFile: string; parts: string[] } | undefined {
  const at = location.lastIndexOf("#");
  const parts = at > 0 && !/^[a-z][a-z0-9+.-]+:\/\//i.test(location) && partsOf(location.slice(at + 1));
  return parts && parts.length === 3 && !existsSync(location)
    ? { profileFile: location.slice(0, at), parts }
    : undefined;
}

/** Whether a location is the name of a table, in either spelling, as opposed to a path. */
export function isTableName(location: string): boolean {
  return isCatalogLocation(location) || splitAtProfile(location) !== undefined;
}

/** Names are not case-sensitive. */
export function startsWithParts(parts: string[], prefix: string[]): boolean {
  return prefix.every((part, index) => part.toLowerCase() === parts[index]?.toLowerCase());
}
