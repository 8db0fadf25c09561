/** Checks a registration or a new location against the table, and builds the table's record. It stores nothing. */

import { realpath } from "node:fs/promises";
import { resolve } from "node:path";
import { findStart, firstVersionOf, optionsAt, type StartPoint } from "../../changes/plan/start.ts";
import { checkSchedule } from "../../foundation/cron.ts";
import { asCodedError, DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import { givenOptions } from "../../foundation/options.ts";
import { parseTime } from "../../foundation/parse-time.ts";
import { validate } from "../../foundation/validate.ts";
import { normalizeTime } from "../../model/partition-times.ts";
import type { CaptureOptions, TableChoices, TableStart } from "../../model/table-options.ts";
import { captureOptionsIn, TABLE_CHOICES } from "../../model/table-options.ts";
import { type Position, storedVersionOf } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import { newId } from "../../state/ids.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { isCatalogLocation } from "../../storage/catalog-name.ts";
import { isLocal, parseLocation } from "../../storage/location.ts";
import { retentionMsOf } from "../change-sets/retention.ts";
import type { CaptureContext } from "../context.ts";
import { isRetryable } from "../follow/diagnose.ts";
import type { TableRegistration } from "./requests.ts";
import { TableRegistrationSchema } from "./requests.ts";

/** Safe in a URL path, a metric label and a file name. */
const TABLE_NAME = /^\w[\w.-]{0,127}$/;

/** Checks what can be checked without the table, and splits the request into the fields of a table's record. */
export function readRegistration(context: CaptureContext, registration: unknown) {
  const given = validate(TableRegistrationSchema, registration, "the table");
  const { name, location, start = "latest", schedule, engine } = given;
  if (!TABLE_NAME.test(name)) {
    throw new DeltaCdcError({
      code: "INVALID_NAME",
      message: `"${name.slice(0, 200)}" can't be the name of a table.`,
      remedy: 'Use up to 128 letters, digits, "_", "-" and ".", and start with a letter, a digit or "_".',
    });
  }
  if (schedule !== undefined) checkSchedule(schedule);
  retentionMsOf(given, context.settings);
  context.engines.check(engine ?? context.settings.engine, location);
  // An unknown zone would otherwise show only at the first timestamp partition.
  normalizeTime("2000-01-01 00:00:00", given.partitionTimeZone);
  const choices: TableChoices = { start, ...givenOptions(TABLE_CHOICES, given) };
  return { name, location: parseLocation(location), choices, options: captureOptionsIn(given) };
}

/** Nothing is ever written under a watched table. Its VACUUM would also delete files that its log doesn't name. */
async function checkStoreIsOutside({ store, settings }: CaptureContext, table: string): Promise<void> {
  const asFolder = async (location: string) =>
    `${isLocal(location) ? await realpath(location).catch(() => location) : location}/`;
  for (const own of [store.location, resolve(settings.dataDir)]) {
    if (!(await asFolder(own)).startsWith(await asFolder(table))) continue;
    throw new DeltaCdcError({
      code: "STORE_INSIDE_TABLE",
      message: `delta-cdc keeps its own files in ${own}, which is inside the table, where VACUUM would delete them.`,
      remedy: "Start the service with a --data-dir and a --store outside the table's folder.",
    });
  }
}

function invalidStart(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_START", message, remedy });
}

/** Throws INVALID_START for a start that lies outside the log. */
async function checkedStart(source: TableSource, start: TableStart, latest: number): Promise<StartPoint> {
  const point = await findStart(source, start, latest);
  if (typeof start === "string") return point;
  const first = firstVersionOf(point);
  if ("timestamp" in start && first > latest && parseTime(start.timestamp) > Date.now()) {
    throw invalidStart(
      `The start time ${start.timestamp} is in the future.`,
      'Use "latest" to capture later commits only.',
    );
  }
  if (first > latest + 1) {
    throw invalidStart(`The table has no version ${first}: its latest is ${latest}.`, "Start at an earlier version.");
  }
  const oldest = await source.oldestVersion();
  if (point.version < oldest) {
    throw invalidStart(
      `The changes of version ${first} can't be derived: the table's log has expired before version ${oldest}.`,
      `Start at version ${oldest + 1} or later, or with "earliest" for the rows of version ${oldest} and all since.`,
    );
  }
  return point;
}

/** The fields of a new table's record that say where its feed begins. */
type Beginning = Pick<TableRecord, "source" | "options" | "watermark" | "resync" | "expiredTimestampMs">;

async function startAt(
  source: TableSource,
  start: TableStart,
  latest: number,
  given: CaptureOptions,
): Promise<Beginning> {
  const { version, withRows } = await checkedStart(source, start, latest);
  const base = await source.resolve(version);
  return {
    source: storedVersionOf(base),
    options: await optionsAt(source, base, latest, given),
    watermark: withRows ? null : version,
    resync: null,
    expiredTimestampMs: (await source.latestTimeUpTo(withRows ? version - 1 : version)) ?? null,
  };
}

async function resumeAt(
  source: TableSource,
  mark: Position,
  latest: number,
  given: CaptureOptions,
  { onGap }: TableChoices,
): Promise<Beginning> {
  const held = { watermark: mark.version, expiredTimestampMs: null };
  try {
    const base = await source.resolve(mark);
    const options = await optionsAt(source, base, latest, given);
    const resync = latest > mark.version ? { resumes: true } : null;
    return { ...held, source: { ...storedVersionOf(base), hasDistinctKeys: true }, options, resync };
  } catch (error) {
    const blocks = onGap === "block" && !hasCode(error, "HISTORY_NOT_SHARED");
    if (isRetryable(asCodedError(error)) || blocks) throw error;
  }
  // That version is gone, or lacks a column that the options name. The newest one's columns stand in for its own.
  const newest = await source.resolve(latest);
  const options = await optionsAt(source, newest, latest, given);
  return { ...held, source: { ...storedVersionOf(newest), mark }, options, resync: { reset: true, resumes: true } };
}

export async function newTable(
  context: CaptureContext,
  registration: TableRegistration,
  resumeFrom?: Position,
): Promise<TableRecord> {
  const { name, location, choices, options } = readRegistration(context, registration);
  const source = context.sources.open(location, choices);
  const latestVersion = await source.latestVersion();
  await checkStoreIsOutside(context, source.storedAt());
  const beginning = resumeFrom
    ? await resumeAt(source, resumeFrom, latestVersion, options, choices)
    : await startAt(source, choices.start, latestVersion, options);
  return {
    ...beginning,
    id: newId("tbl"),
    name,
    location,
    createdMs: Date.now(),
    revision: 1,
    status: "active",
    error: null,
    choices,
    earlierOptions: null,
    repeatedKeys: null,
    renames: [],
    declaration: null,
    awaitedSubscriptions: null,
    latestVersion,
    behindSinceMs: null,
    lastSequence: 0,
    resetSequence: 0,
    purgedRevision: 0,
    expiredSequence: 0,
    expiredVersion: null,
    syncsAsked: 0,
    syncsDone: 0,
  };
}

/** Throws LOCATION_CHANGED unless `location` is a name in a catalog or ends a redirect, and has the history that was captured so far. */
export async function checkRelocation(context: CaptureContext, table: TableRecord, location: string): Promise<void> {
  const refuse = (cause: string) =>
    new DeltaCdcError({
      code: "LOCATION_CHANGED",
      message: `The table "${table.name}" can't move from ${table.location} to ${location}. ${cause}`,
      remedy: "Register the new location under another name, or delete the table first.",
    });
  if (!isCatalogLocation(location) && table.error?.code !== "TABLE_REDIRECTED") {
    throw refuse("A location can change only to the same table's uc:// name, or to where it is redirected.");
  }
  // Without the catalog's id, the log itself has to prove that it is the same table.
  const { catalogTableId, ...mark } = table.source.mark;
  const source = context.sources.open(location, table.choices);
  try {
    await source.latestVersion();
    await source.poll(mark);
    if (catalogTableId !== undefined) await source.poll(table.source.mark);
  } catch (error) {
    throw hasCode(error, "TABLE_REPLACED") ? refuse(messageOf(error)) : error;
  }
}
