/** Finds the files of a version that may hold some keys, by the log's statistics and partition values. */
import { isDeepStrictEqual } from "node:util";
import { fieldNamed } from "../../model/common-type.ts";
import { type Field, physicalNameOf } from "../../model/data-types.ts";
import { type KeyRanges, overlaps, type Range, rangeOfPartition, rangeOfStatistics } from "../../model/key-bounds.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { KeyFiles } from "../table-source.ts";
import { fileSetOf, liveRows, partitionValueOf, type Reading } from "./file-sets.ts";
import { isObject, type JsonObject, parseJson } from "./json-shape.ts";
import type { CommitStep, DataFile, FileReader, VersionFiles } from "./model.ts";

/** The ranges of some columns in an `add` action. One from a Parquet checkpoint has them as `bounds`. */
export function rangesIn({ stats, bounds }: JsonObject, columns: readonly Field[]): DataFile["ranges"] {
  if (columns.length === 0) return undefined;
  const parsed = typeof stats === "string" ? parseJson(stats) : undefined;
  return columns.map((column, index) => {
    if (Array.isArray(bounds)) return rangeOfStatistics(column.type, bounds[2 * index], bounds[2 * index + 1]);
    if (!isObject(parsed) || !isObject(parsed.minValues) || !isObject(parsed.maxValues)) return undefined;
    const name = physicalNameOf(column);
    return rangeOfStatistics(column.type, parsed.minValues[name], parsed.maxValues[name]);
  });
}

/** The files that were live before a snapshot took these steps. */
function filesBefore(snapshot: Omit<VersionFiles, "commit">, steps: CommitStep[]): DataFile[] {
  const earlier = new Map<string, DataFile | undefined>();
  for (const { entered, left } of steps.toReversed()) {
    for (const { file } of entered) earlier.set(file.location, undefined);
    for (const { file } of left) earlier.set(file.location, file);
  }
  const files = [...snapshot.files.values()];
  if (earlier.size === 0) return files;
  return [...files.filter(({ location }) => !earlier.has(location)), ...[...earlier.values()].flatMap((f) => f ?? [])];
}

type RangeOf = (file: DataFile) => Range | undefined;

function rangeReader(log: FileReader, { metadata, partitionTimeZone }: Reading, field: Field): RangeOf {
  if (metadata.partitionColumns.includes(field.name)) {
    const known = new Map<string | null | undefined, Range | undefined>();
    const read: RangeOf = (file) =>
      rangeOfPartition(field.type, partitionValueOf(file, { field, source: field }, partitionTimeZone));
    return (file) => {
      const text = file.partitionValues[physicalNameOf(field)];
      if (text === undefined || !known.has(text)) known.set(text, read(file));
      return known.get(text);
    };
  }
  const index = log.keyColumns.findIndex(
    (kept) => physicalNameOf(kept) === physicalNameOf(field) && isDeepStrictEqual(kept.type, field.type),
  );
  return (file) => file.ranges?.[index];
}

/** `laterSteps` lead from the version in question to the snapshot. */
export function keyFilesOf(
  log: FileReader,
  snapshot: Omit<VersionFiles, "commit">,
  laterSteps: CommitStep[],
  { keys, partitionTimeZone }: CaptureOptions,
  ranges: KeyRanges = [],
): KeyFiles {
  const metadata = laterSteps[0]?.before ?? snapshot.metadata;
  const fields = keys.flatMap((key) => fieldNamed(metadata.schema, key) ?? []);
  const reading = { metadata, columns: fields.map((field) => ({ field, source: field })), partitionTimeZone };
  const live = filesBefore(snapshot, laterSteps);
  const candidates = fields.reduce((files, field, index) => {
    const [wanted, rangeOf] = [ranges[index], rangeReader(log, reading, field)];
    if (!wanted) return files;
    return files.filter((file) => {
      const range = rangeOf(file);
      return !range || overlaps(wanted, range);
    });
  }, live);
  return {
    candidates: fileSetOf(
      reading,
      candidates.map((file) => ({ file })),
    ),
    async liveRowsOf(files) {
      const locations = new Set(files.map(({ location }) => location));
      const chosen = candidates.filter(({ location }) => locations.has(location));
      return fileSetOf(reading, await liveRows(log, chosen));
    },
    allLocations: () => new Set(live.map(({ location }) => location)),
  };
}
