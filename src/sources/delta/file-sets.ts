/** Turns a Delta table's logical files into the rows to read. */
import { isDeepStrictEqual } from "node:util";
import { mapLimited } from "../../foundation/map-limited.ts";
import { sameName } from "../../foundation/names.ts";
import { checkReadable, describeType, type Field, physicalNameOf } from "../../model/data-types.ts";
import type { FileScan, FileSet } from "../../model/file-set.ts";
import { normalizePartitionValue } from "../../model/partition-values.ts";
import { subtractRows } from "../../model/row-set.ts";
import type { DataFile, FileReader, TableMetadata } from "./model.ts";

export interface SelectedFile {
  file: DataFile;
  rows?: FileScan["rows"];
}

/** A column to read, and the field of the files' own schema that it comes from, if any. */
export interface SourceColumn {
  field: Field;
  source: Field | undefined;
}

/** How one side of a plan reads its files. */
export interface Reading {
  metadata: TableMetadata;
  columns: SourceColumn[];
  partitionTimeZone: string | undefined;
}

const VECTORS_READ_AT_ONCE = 16;

/** All the live rows of each file. */
export function liveRows(log: FileReader, files: DataFile[]): Promise<SelectedFile[]> {
  return mapLimited(files, VECTORS_READ_AT_ONCE, async (file): Promise<SelectedFile> => {
    const positions = file.deletionVector && (await log.deletedRows(file));
    return positions?.count ? { file, rows: { keep: "except", positions } } : { file };
  });
}

/** The rows of `file` that are deleted in `other`, the same data file under another deletion vector. */
function rowsLostTo(file: SelectedFile, other: SelectedFile): SelectedFile[] {
  if (!other.rows) return [];
  const positions = file.rows ? subtractRows(other.rows.positions, file.rows.positions) : other.rows.positions;
  return positions.count > 0 ? [{ file: file.file, rows: { keep: "only", positions } }] : [];
}

/** A data file that is added again with other partition values holds other rows. */
export function inSamePartition(a: DataFile | undefined, b: DataFile | undefined): boolean {
  return a !== undefined && b !== undefined && isDeepStrictEqual(a.partitionValues, b.partitionValues);
}

/** Where one data file is on both sides, keeps only the difference of its two deletion vectors, unless it is `reread`. */
export function withoutSharedRows(
  left: SelectedFile[],
  entered: SelectedFile[],
  reread: ReadonlySet<string>,
): [SelectedFile[], SelectedFile[]] {
  const unpaired = new Map(entered.map((selected) => [selected.file.location, selected]));
  const partners = new Map<SelectedFile, SelectedFile>();
  for (const old of left) {
    const now = unpaired.get(old.file.location);
    if (!now || reread.has(old.file.location) || !inSamePartition(old.file, now.file)) continue;
    unpaired.delete(old.file.location);
    partners.set(old, now).set(now, old);
  }
  const own = (selected: SelectedFile): SelectedFile[] => {
    const partner = partners.get(selected);
    return partner ? rowsLostTo(selected, partner) : [selected];
  };
  return [left.flatMap(own), entered.flatMap(own)];
}

export const matchByOf = ({ columnMapping }: TableMetadata): FileSet["matchBy"] =>
  columnMapping === "id" ? "id" : "name";

/** The log's text is a value of the source's type, which is then widened to the field's as a stored value would be. */
export function partitionValueOf(
  file: DataFile,
  { field, source = field }: SourceColumn,
  timeZone: string | undefined,
) {
  const [name, keys] = [physicalNameOf(source), Object.keys(file.partitionValues)];
  const key = keys.includes(name) ? name : keys.find((candidate) => sameName(candidate, name));
  const text = key === undefined ? null : (file.partitionValues[key] ?? null);
  const value = normalizePartitionValue(text, source.type, timeZone);
  if (value === null || describeType(source.type) === describeType(field.type)) return value;
  // String() would drop the sign of a zero.
  const isRounded = source.type.kind === "float" && Number(value) !== 0;
  return normalizePartitionValue(isRounded ? String(Math.fround(Number(value))) : value, field.type);
}

export function fileSetOf({ metadata, columns, partitionTimeZone }: Reading, files: SelectedFile[]): FileSet {
  checkReadable(columns.flatMap(({ source }) => source ?? []));
  const partitions = columns.filter(({ source }) => source && metadata.partitionColumns.includes(source.name));
  const scanOf = ({ file, rows }: SelectedFile): FileScan => {
    const values = partitions.map((column) => [column.field.name, partitionValueOf(file, column, partitionTimeZone)]);
    return { location: file.location, sizeBytes: file.sizeBytes, partitionValues: Object.fromEntries(values), rows };
  };
  // The log's order depends on which checkpoint was read, and the order of events must not.
  const scans = files.map(scanOf).sort((a, b) => (a.location < b.location ? -1 : Number(a.location > b.location)));
  const covered = new Set([...metadata.partitionColumns, ...columns.map(({ source }) => source?.name)]);
  return {
    fields: columns.map(({ field }) => field),
    matchBy: matchByOf(metadata),
    files: scans,
    leavesOutColumns: metadata.schema.some(({ name }) => !covered.has(name)),
  };
}
