/**
 * Two writer features move a table's later commits out of its log: a redirect, and a commit coordinator. Readers may
 * ignore both, and would then see a table that looks healthy and never changes. They matter only at the end of the log,
 * so the history before it stays readable, and so does a table whose redirect was dropped.
 */
import { DeltaCdcError, excerpt } from "../../foundation/errors.ts";
import { isCatalogLocation } from "../../storage/catalog-name.ts";
import { parseLocation } from "../../storage/location.ts";
import { isObject, type JsonObject, parseJson } from "./json-shape.ts";
import { commitName, type LogFolder } from "./log-folder.ts";
import type { Snapshot, TableMetadata } from "./model.ts";

const REDIRECT = /^delta\.redirect(ReaderWriter|WriterOnly)(-preview)?$/i;
const COORDINATOR = /^delta\.(coordinatedCommits\.commitCoordinator|managedCommits?\.commitOwner)(-preview|-dev)?$/i;
/** Later releases of Spark use the first. */
const STAGING_FOLDERS = ["_staged_commits", "_commits"];

const propertyOf = ({ configuration }: TableMetadata, name: RegExp): string | undefined =>
  Object.entries(configuration).find(([key, value]) => name.test(key) && value !== "")?.[1];

/** Whether commits can be made that don't appear in the log's own folder at once. */
export const hasCoordinator = (metadata: TableMetadata): boolean => propertyOf(metadata, COORDINATOR) !== undefined;

export const mayHideCommits = (metadata: TableMetadata): boolean =>
  hasCoordinator(metadata) || propertyOf(metadata, REDIRECT) !== undefined;

/** Spark nests JSON as text and names its fields in lower case. The feature's proposal has capitals. */
function fieldsOf(json: unknown): JsonObject {
  const object = typeof json === "string" ? parseJson(json) : json;
  const entries = Object.entries(isObject(object) ? object : {});
  return Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), value]));
}

/** Undefined for a place that we can't read, or one that holds a credential and so must not be shown. */
function readableLocation(text: string): string | undefined {
  try {
    return parseLocation(text);
  } catch {
    return undefined;
  }
}

function redirectError({ table }: LogFolder, storedAt: string, metadata: TableMetadata): DeltaCdcError | undefined {
  const property = propertyOf(metadata, REDIRECT);
  if (property === undefined) return undefined;
  const { state, spec } = fieldsOf(property);
  if (state === "ENABLE-REDIRECT-IN-PROGRESS") return undefined;
  const { destpath, tablepath, location } = fieldsOf(spec);
  const path = destpath ?? tablepath ?? location;
  const movedTo = typeof path === "string" ? readableLocation(path) : undefined;
  // The destination has the same property. A redirect that names no path is followed by the catalog.
  if (movedTo === storedAt || (path === undefined && isCatalogLocation(table))) return undefined;
  return new DeltaCdcError({
    code: "TABLE_REDIRECTED",
    message: `The table at ${table} is redirected, and its later commits are ${movedTo ? `at ${movedTo}` : "elsewhere"}.`,
    remedy:
      `Change the location to ${movedTo ?? "the table's uc:// name, or the path that its redirect property gives"}. ` +
      "A watched table carries on from there.",
    details: movedTo ? { movedTo } : {},
  });
}

async function unpublishedError(folder: LogFolder, version: number, coordinator: string) {
  const prefix = commitName(version).slice(0, -".json".length);
  for (const staging of STAGING_FOLDERS) {
    for await (const { name } of folder.storage.list(`${folder.location}/${staging}`, { afterName: prefix })) {
      if (!name.startsWith(prefix)) break;
      return new DeltaCdcError({
        code: "COMMIT_INCOMPLETE",
        message: `Version ${version} is staged with the commit coordinator ${excerpt(coordinator)}, but is not published in the log yet.`,
        remedy:
          "Reading goes on once a writer publishes it. " +
          "Set `allowCatalogManaged` to accept the published commits, which can lag.",
        details: { version },
      });
    }
  }
  return undefined;
}

/** The error to give if the snapshot is the last in its log, and yet is not the table's newest version. */
export async function errorAtEnd(
  folder: LogFolder,
  storedAt: string,
  { metadata, mark }: Snapshot,
  allowsLag: boolean,
) {
  const coordinator = allowsLag ? undefined : propertyOf(metadata, COORDINATOR);
  const error =
    redirectError(folder, storedAt, metadata) ??
    (coordinator === undefined ? undefined : await unpublishedError(folder, mark.version + 1, coordinator));
  return error && (await folder.latestVersion(mark.version)) <= mark.version ? error : undefined;
}
