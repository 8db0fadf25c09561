/** Where the reading of a table's changes begins. The command line and the service both follow these rules. */

import { parseTime } from "../../foundation/parse-time.ts";
import { capturedFields, optionsAtStart, resolveOptions } from "../../model/capture-options.ts";
import { checkReadable } from "../../model/data-types.ts";
import type { CaptureOptions, TableStart } from "../../model/table-options.ts";
import type { TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";

export interface StartPoint {
  /** The version to open the table at. The changes of every later commit follow. */
  version: number;
  /** Whether all the rows of that version are given first, as inserts. */
  withRows: boolean;
}

/** The first version whose changes are given. */
export function firstVersionOf({ version, withRows }: StartPoint): number {
  return withRows ? version : version + 1;
}

/**
 * A time after every commit starts at the next commit. The result may lie outside the log: callers check that, because
 * they report it under different error codes.
 */
export async function findStart(source: TableSource, start: TableStart, latestVersion: number): Promise<StartPoint> {
  if (start === "latest" || start === "snapshot") return { version: latestVersion, withRows: start === "snapshot" };
  if (start === "earliest") return { version: await source.oldestVersion(), withRows: true };
  const first =
    "version" in start
      ? start.version
      : ((await source.versionAt(parseTime(start.timestamp), "at-or-after")) ?? latestVersion + 1);
  // The changes of version 0 are its rows, since nothing comes before it.
  return { version: Math.max(0, first - 1), withRows: first === 0 };
}

/** Users name columns as they are at `lastVersion`, so that version is opened too, but only when the options name one. */
async function spelledAt(
  source: TableSource,
  start: TableVersion,
  lastVersion: number,
  options: CaptureOptions,
): Promise<CaptureOptions> {
  const { keys, columns, exclude, ignore, comparators } = options;
  const namesColumns = keys.length > 0 || columns || exclude || ignore || comparators;
  if (!namesColumns || start.commit.version >= lastVersion) return resolveOptions(start.fields, options);
  const last = await source.resolve(lastVersion).catch((error: unknown) => {
    // Without column mapping no column has been renamed yet, so the versions before an unreadable one can still be read.
    if (start.fields.every(({ physicalName }) => physicalName === undefined)) return start;
    throw error;
  });
  return optionsAtStart(start.fields, last.fields, options);
}

/** Spells a user's options as the schema of `start` does, and checks that the columns they capture can be read. */
export async function optionsAt(
  source: TableSource,
  start: TableVersion,
  lastVersion: number,
  given: CaptureOptions,
): Promise<CaptureOptions> {
  const options = await spelledAt(source, start, lastVersion, given);
  checkReadable(capturedFields(start.fields, options));
  return options;
}
