/** Finds out what a dataset is and which files it has, without reading any rows. */

import type { Connections } from "../foundation/connections.ts";
import { DeltaCdcError, hasCode, invalidOptions } from "../foundation/errors.ts";
import { sameName } from "../foundation/names.ts";
import { parseTime } from "../foundation/parse-time.ts";
import { VOID } from "../model/common-type.ts";
import { checkReadable, type Field, isReadable } from "../model/data-types.ts";
import { ABSENT, type FileSet } from "../model/file-set.ts";
import type { Sources } from "../sources/sources.ts";
import type { TableSource } from "../sources/table-source.ts";
import { joinLocation, parseLocation } from "../storage/location.ts";
import type { Storage } from "../storage/storage.ts";
import {
  type Dataset,
  describeDataset,
  isDatabaseLocation,
  type ReadOptions,
  splitPin,
  withReadOptions,
} from "./dataset.ts";
import { findFiles } from "./find-files.ts";
import { type DatasetFile, mergedFields } from "./parquet/load.ts";
import { type DatabaseAddress, parseDatabaseAddress } from "./postgres/address.ts";
import { withConnection } from "./postgres/connection.ts";

export interface DatasetContext {
  storage: Storage;
  connections: Connections;
  sources: Sources;
  /** Text in these columns is never guessed to be a fraction. */
  keys?: string[];
  /** These are left as text where they are ambiguous. */
  ignore?: string[];
  /** Whether the columns that only this side has are ignored. */
  ignoreOneSided?: { left?: boolean; right?: boolean };
  aliases?: { left?: Record<string, string>; right?: Record<string, string> };
  /** Whether a column whose type is only guessed keeps its text too, as repair rows need. */
  keepsText?: boolean;
  /** Whether rows that are the same on both sides need only be counted. */
  skipsIdentical?: boolean;
  signal?: AbortSignal;
  onProgress?: (step: string) => void;
  /** Told of choices that were made in reading, such as a column that is left as text. */
  onNotice?: (message: string) => void;
}

export type ResolvedDataset = { name: string; options: ReadOptions; sizeBytes: number } & (
  | { format: "delta"; fields: Field[]; unreadable: string[]; version: number; fileSet: FileSet }
  | { format: "parquet"; fields: Field[]; unreadable: string[]; files: DatasetFile[] }
  | { format: "csv" | "jsonl" | "xlsx"; files: DatasetFile[] }
  | { format: "postgres"; address: DatabaseAddress }
);

const sizeOf = (files: { sizeBytes: number }[]) => files.reduce((sum, file) => sum + file.sizeBytes, 0);

function checkTimeZone(timeZone: string | undefined): void {
  if (timeZone === undefined) return;
  try {
    new Intl.DateTimeFormat("en", { timeZone });
    if (!/^[-+]/.test(timeZone)) return;
  } catch {
    // Refused below, like an offset, which only newer releases of Node.js accept.
  }
  throw invalidOptions(`"${timeZone}" is not the name of a time zone.`, "Use a name such as Europe/Paris or UTC.");
}

async function hasAnyFile(files: AsyncIterable<unknown>): Promise<boolean> {
  for await (const _ of files) return true;
  return false;
}

/** False for a location outside the allowed roots: when a root is the table itself, `table@v3` is outside it. */
async function exists(storage: Storage, location: string): Promise<boolean> {
  try {
    return Boolean(await storage.stat(location)) || (await hasAnyFile(storage.walk(location)));
  } catch (error) {
    if (hasCode(error, "LOCATION_NOT_ALLOWED")) return false;
    throw error;
  }
}

async function isDeltaTable(storage: Storage, location: string): Promise<boolean> {
  return !(await storage.stat(location)) && hasAnyFile(storage.list(joinLocation(location, "_delta_log")));
}

async function versionOf(source: TableSource, pin: string | undefined): Promise<number> {
  if (pin === undefined) return source.latestVersion();
  if (/^v/i.test(pin)) return Number(pin.slice(1));
  const version = await source.versionAt(parseTime(pin), "at-or-before");
  if (version !== undefined) return version;
  throw new DeltaCdcError({
    code: "VERSION_NOT_FOUND",
    message: `The log of ${source.location} has no version at or before ${pin}.`,
    remedy: "Give a later time, or a version as path@v3.",
  });
}

/** Refuses a column whose type we can't read. One that is ignored is read as null instead. */
function readableFields(location: string, schema: Field[], { ignore = [], onNotice }: DatasetContext) {
  const isSkipped = ({ name, type }: Field) => !isReadable(type) && ignore.some((other) => sameName(other, name));
  checkReadable(schema.filter((field) => !isSkipped(field)));
  const unreadable = schema.filter(isSkipped).map(({ name }) => name);
  for (const name of unreadable) {
    onNotice?.(`The ignored column "${name}" of ${location} has a type that can't be read, so it shows as null.`);
  }
  const fields = schema.map((field) =>
    isSkipped(field) ? { name: field.name, type: VOID, nullable: true, physicalName: ABSENT } : field,
  );
  return { fields, unreadable };
}

async function resolveDelta(location: string, pin: string | undefined, options: ReadOptions, context: DatasetContext) {
  const source = context.sources.open(location, {}, context.signal);
  const version = await versionOf(source, pin);
  const { mark, fields: schema } = await source.resolve(version);
  const { fields, unreadable } = readableFields(location, schema, context);
  const readable = schema.flatMap(({ name }) => (unreadable.includes(name) ? [] : name));
  const columns = unreadable.length > 0 ? readable : undefined;
  const { after } = await source.between(null, mark, { keys: [], columns, partitionTimeZone: options.timeZone });
  const fileSet = { ...after, fields };
  return { format: "delta" as const, version, fields, fileSet, unreadable, sizeBytes: sizeOf(fileSet.files) };
}

export async function resolveDataset(dataset: Dataset, context: DatasetContext): Promise<ResolvedDataset> {
  const { location: written, ...options } = withReadOptions(dataset);
  const { storage } = context;
  const common = { name: describeDataset(dataset), options };
  checkTimeZone(options.timeZone);
  // A format that is set for both sides is not meant for a database or a Delta table.
  if (isDatabaseLocation(written)) {
    const { url, table } = parseDatabaseAddress(written);
    const address = { url: withConnection(url, context.connections), table };
    return { ...common, format: "postgres", address, sizeBytes: 0 };
  }
  const { table, pin } = splitPin(written);
  context.onProgress?.(`Opening ${common.name}`);
  if (context.sources.isName(parseLocation(table)))
    return { ...common, ...(await resolveDelta(parseLocation(table), pin, options, context)) };
  const location = parseLocation(written);
  // A folder may have a name that only looks like `table@v3`.
  if (pin && !(await exists(storage, location))) {
    return { ...common, ...(await resolveDelta(parseLocation(table), pin, options, context)) };
  }
  if (options.format === "delta" || (await isDeltaTable(storage, location))) {
    return { ...common, ...(await resolveDelta(location, undefined, options, context)) };
  }
  const { format, files } = await findFiles(storage, location, options.format);
  const found = { ...common, files, sizeBytes: sizeOf(files) };
  return format === "parquet"
    ? { ...found, format, ...readableFields(location, await mergedFields(storage, files, context.signal), context) }
    : { ...found, format };
}
