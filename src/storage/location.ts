/** Turns what users write into locations, in the canonical form that `storage.ts` describes. */
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { DeltaCdcError } from "../foundation/errors.ts";
import { catalogLocation, isCatalogLocation, schemeOf, splitCatalogLocation } from "./catalog-name.ts";

export interface RemoteLocation {
  scheme: "s3" | "r2" | "az" | "abfss" | "gs";
  /** The bucket or container; for `abfss`, `container@account.dfs.core.windows.net`, and alike for `r2`. */
  authority: string;
  key: string;
}

type Store = "s3" | "r2" | "az" | "gs";

/** Hadoop and delta-rs have several names for each store. Each maps to one, so that a file has one location. */
const SCHEMES = new Map<string, Store>([
  ["s3", "s3"],
  ["s3a", "s3"],
  ["s3n", "s3"],
  ["r2", "r2"],
  ["az", "az"],
  ["azure", "az"],
  ["abfs", "az"],
  ["abfss", "az"],
  ["wasb", "az"],
  ["wasbs", "az"],
  ["gs", "gs"],
  ["gcs", "gs"],
]);

export function schemesOf(store: Store): string[] {
  return [...SCHEMES].flatMap(([scheme, canonical]) => (canonical === store ? scheme : []));
}

const URI = /^([a-z][a-z0-9+.-]{1,31}):\/(\/?)([^/]*)\/?(.*)$/is;
const BUCKET = /^[a-z0-9][\w.-]{0,254}$/i;
/**
 * Only Microsoft's own domains: requests to this host carry the service's credentials. A zone such as `.z07` follows the
 * account in Azure DNS zone endpoints, and the workspace in OneLake's private links.
 */
const AZURE_ACCOUNT =
  /^([a-z0-9][\w-]{0,62})@([a-z0-9-]{1,63}(?:\.z[0-9a-f]{1,2}(?=\.\w+\.(?:storage|fabric)\.))?)\.(?:dfs|blob)\.(core\.windows\.net|core\.chinacloudapi\.cn|core\.usgovcloudapi\.net|storage\.azure\.net|fabric\.microsoft\.com)$/i;
/** Only Cloudflare's own domain, for the same reason. A jurisdiction such as `.eu` may follow the account. */
const R2_ACCOUNT = /^[a-z0-9][a-z0-9-]{0,62}@[a-z0-9-]{1,63}(?:\.[a-z]{2,16})?\.r2\.cloudflarestorage\.com$/i;
const SECRET_PARAMETER = /[?&](?:sig|[\w.-]{0,64}(?:signature|credential|secret|token|password|key|key_?id))=/i;
const MAX_LOCATION_LENGTH = 8192;

/** It never quotes the text, which may hold a credential in a form that we don't recognise. */
function invalidLocation(reason: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "INVALID_LOCATION",
    message: `The location ${reason}.`,
    remedy:
      "Write a path, file:///path, s3://bucket/key, gs://bucket/key, az://container/key, " +
      "abfss://container@account.dfs.core.windows.net/key or a table's name, such as uc://catalog.schema.table.",
  });
}

function unsupportedLocation(what: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "UNSUPPORTED_LOCATION",
    message: `${what} are not supported.`,
    remedy: "Use a local path or file://, or an ordinary bucket or container with s3://, gs://, az:// or abfss://.",
  });
}

function credentialInLocation(): DeltaCdcError {
  return new DeltaCdcError({
    code: "CREDENTIAL_IN_LOCATION",
    message: "The location holds a credential, which would show in replies and logs.",
    remedy: "Take it out, and give it through a connection or the store's variables (docs/connections.md).",
  });
}

function parseFileUrl(text: string): string {
  try {
    // A URL parser would cut the path short at either character.
    return resolve(fileURLToPath(text.replace(/[?#]/g, encodeURIComponent)));
  } catch {
    throw invalidLocation("is not a file URL of this machine, or has a % that is not written as %25");
  }
}

function normalizeKey(key: string): string {
  const segments: string[] = [];
  for (const segment of key.split("/")) {
    if (segment === "..") {
      if (segments.pop() === undefined) throw invalidLocation("leaves its bucket through ..");
    } else if (segment !== "" && segment !== ".") {
      // Azure reads a backslash as a slash.
      if (segment.split("\\").includes("..")) throw invalidLocation("has .. beside a backslash");
      segments.push(segment);
    }
  }
  return segments.join("/");
}

/** The parts of a location in an object store. */
export function splitRemote(location: string): RemoteLocation {
  const [, written = "", slash, authority = "", key = ""] = URI.exec(location) ?? [];
  const scheme = SCHEMES.get(written.toLowerCase());
  if (!scheme) throw unsupportedLocation(`Locations that start with "${written}:"`);
  if (!slash) throw invalidLocation("needs two slashes after its scheme");
  if (/:/.test(authority) && location.includes("@")) throw credentialInLocation();

  if (scheme === "r2") {
    if (R2_ACCOUNT.test(authority)) return { scheme, authority: authority.toLowerCase(), key: normalizeKey(key) };
    throw invalidLocation("is not of the form r2://bucket@account.r2.cloudflarestorage.com/key");
  }
  const [, container, account, domain] = (scheme === "az" && AZURE_ACCOUNT.exec(authority)) || [];
  if (container) {
    const host = `${account}.dfs.${domain}`.toLowerCase();
    return { scheme: "abfss", authority: `${container}@${host}`, key: normalizeKey(key) };
  }
  if (!BUCKET.test(authority)) throw invalidLocation("does not start with a valid bucket or container");
  if (scheme === "s3" && authority.endsWith("--x-s3")) {
    throw unsupportedLocation("S3 directory buckets, which list their files in no order,");
  }
  return { scheme, authority, key: normalizeKey(key) };
}

function formatRemote({ scheme, authority, key }: RemoteLocation): string {
  return key === "" ? `${scheme}://${authority}` : `${scheme}://${authority}/${key}`;
}

/** The canonical form of a location that is not local. */
function normalizeRemote(location: string): string {
  if (!isCatalogLocation(location)) return formatRemote(splitRemote(location));
  if (/^[^/]*\/\/[^/@]*:[^/]*@/.test(location)) throw credentialInLocation();
  const name = splitCatalogLocation(location);
  if (!name) throw invalidLocation(`is not a name of the form ${schemeOf(location)}://catalog.schema.table`);
  const path = normalizeKey(name.path);
  const table = catalogLocation(name.scheme, name.parts);
  return path === "" ? table : `${table}/${path}`;
}

/**
 * A relative path starts at the folder `base`, or else at the working directory. Only `file:` URLs are
 * percent-decoded: paths and object keys are taken as written. Parsing the result again changes nothing.
 */
export function parseLocation(text: string, base?: string): string {
  if (text.trim() === "") throw invalidLocation("is empty");
  if (text.length > MAX_LOCATION_LENGTH) throw invalidLocation(`is longer than ${MAX_LOCATION_LENGTH} characters`);
  if (text.includes("\0") || /^file:.*%00/is.test(text)) throw invalidLocation("holds a NUL character");
  if (/^file:\//i.test(text)) return parseFileUrl(text);
  if (!isLocal(text)) {
    const query = text.indexOf("?");
    if (query >= 0 && SECRET_PARAMETER.test(text.slice(query))) throw credentialInLocation();
    return normalizeRemote(text);
  }
  if (base !== undefined && !isLocal(base) && !text.startsWith("/")) return joinLocation(base, text);
  return base !== undefined && isLocal(base) ? resolve(base, text) : resolve(text);
}

export function isLocal(location: string): boolean {
  return !URI.test(location);
}

/** Whether the location is the folder, or lies at any depth under it. */
export function isUnder(location: string, folder: string): boolean {
  return location === folder || location.startsWith(folder.endsWith("/") ? folder : `${folder}/`);
}

/** Segments are taken as written, and may hold slashes and `..`. */
export function joinLocation(folder: string, ...segments: string[]): string {
  if (isLocal(folder)) return resolve(join(folder, ...segments));
  return normalizeRemote([folder, ...segments].join("/"));
}

/** Compares as the names' UTF-8 bytes do, which is the order of object stores. */
export function compareNames(a: string, b: string): number {
  if (/[\ud800-\udfff]/.test(a + b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : a > b ? 1 : 0;
}
