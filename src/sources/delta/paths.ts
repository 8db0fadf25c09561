/** Paths in the log are URIs. Each is decoded here, once, into the one location that names its file. */
import { excerpt, hasCode, messageOf } from "../../foundation/errors.ts";
import { isLocal, joinLocation, parseLocation } from "../../storage/location.ts";
import { invalidLog } from "./errors.ts";

/** Matches paths that `joinLocation` could normalise or refuse: an empty or dot segment, a backslash. */
const NEEDS_NORMALISING = /(?:^|\/)\.{0,2}(?:\/|$)|\\/;

export function decodeUri(uri: string): string {
  // A % that starts no escape stands for itself, as it does for URL parsers.
  const path = uri.includes("%") ? uri.replace(/(?:%[0-9a-f]{2})+/gi, decodeURIComponent) : uri;
  if (path === "" || path.includes("\0")) throw new Error("It is empty or holds a NUL character.");
  return path;
}

function resolveAbsolute(uri: string): string {
  if (/^file:/i.test(uri)) return parseLocation(uri);
  const location = decodeUri(uri);
  try {
    return parseLocation(location);
  } catch (error) {
    // Storage refuses such a file when it is opened. Until then it must not stop the rest of the table.
    if (hasCode(error, "UNSUPPORTED_LOCATION")) return location;
    throw error;
  }
}

function resolve(folder: string, uri: string): string {
  if (!isLocal(uri)) return resolveAbsolute(uri);
  const path = decodeUri(uri);
  if (!NEEDS_NORMALISING.test(path) && folder !== "/") return `${folder}/${path}`;
  if (!uri.startsWith("/")) return joinLocation(folder, path);
  const diskOrBucket = isLocal(folder) ? "/" : folder.split("/", 3).join("/");
  return joinLocation(diskOrBucket, path);
}

/** Gives the location of a data file or deletion vector that a table's log names. */
export type PathResolver = (uri: string) => string;

/** The location of a path from the log, which is absolute or relative to `folder`. */
export function resolveLogPath(folder: string, uri: string): string {
  try {
    return resolve(folder, uri);
  } catch (error) {
    // An absolute URI is not quoted, since it can hold a credential.
    throw invalidLog(`The path ${isLocal(uri) ? excerpt(uri) : "of a file"} is not valid. ${messageOf(error)}`);
  }
}
