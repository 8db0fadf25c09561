/**
 * Finds the files whose rows a change of metadata alters, though the commit leaves the files alone.
 *
 * A file's value for a column comes from the log if the column partitions the table. Otherwise it comes from the stored
 * column that has the field's physical name or id, and is null if there is none. So a file's rows stay the same exactly
 * when each field, at any depth, comes from the same place as before and is read as a comparable type.
 *
 * After ADD COLUMN, the new field is null on the old side and is looked up on the new side. The footers show that no
 * file has it, and nothing more is read. But a file from before the column was once dropped still holds it.
 */
import { isDeepStrictEqual } from "node:util";
import { findColumn, matchingOf, type StoredColumn, storedColumnsOf } from "../../engine/parquet/columns.ts";
import type { Footer } from "../../engine/parquet/footer.ts";
import { mapFooters } from "../../engine/parquet/footers.ts";
import { type DataType, describeType, type Field, holdsNothing, physicalNameOf } from "../../model/data-types.ts";
import type { FileSet } from "../../model/file-set.ts";
import type { Storage } from "../../storage/storage.ts";
import { matchByOf, partitionValueOf, type Reading, type SourceColumn } from "./file-sets.ts";
import type { DataFile, TableMetadata } from "./model.ts";

type MatchBy = FileSet["matchBy"];

/** False when only properties differ, which change nothing of how files are read. */
export function changesLayout(before: TableMetadata, after: TableMetadata): boolean {
  const layoutOf = ({ schema, partitionColumns, columnMapping }: TableMetadata) => [
    schema,
    partitionColumns,
    columnMapping,
  ];
  return before !== after && !isDeepStrictEqual(layoutOf(before), layoutOf(after));
}

function partsOf(type: DataType): DataType[] {
  return type.kind === "array" ? [type.element] : type.kind === "map" ? [type.key, type.value] : [];
}

/** How a field is looked up. Fields with equal lookups give equal values in every file. */
function lookupOf(field: Field, matchBy: MatchBy): unknown {
  const within = (type: DataType): unknown => {
    if (type.kind === "struct") return type.fields.map((inner) => lookupOf(inner, matchBy));
    return partsOf(type).length > 0 ? [type.kind, partsOf(type).map(within)] : describeType(type);
  };
  return [physicalNameOf(field), matchBy === "id" && field.fieldId, within(field.type)];
}

/** What that lookup finds among one file's columns. Null when it finds nothing. */
function placeOf(field: Field, columns: StoredColumn[], matchBy: MatchBy): unknown {
  const within = (type: DataType, stored: StoredColumn | undefined): unknown => {
    const children = stored?.children ?? [];
    if (type.kind === "struct") return type.fields.map((inner) => placeOf(inner, children, matchBy));
    const parts = partsOf(type).map((part, index) => within(part, children[index]));
    return parts.length > 0 ? [type.kind, parts] : describeType(type);
  };
  const index = holdsNothing(field.type) ? -1 : findColumn(field, columns, matchBy);
  return index < 0 ? null : [index, within(field.type, columns[index])];
}

/** One side's way to read the columns. Each function gives null for a column that the other one is for. */
function sideOf({ metadata, partitionTimeZone }: Reading) {
  const matchBy = matchByOf(metadata);
  const partitions = ({ source }: SourceColumn) => source && metadata.partitionColumns.includes(source.name);
  return {
    lookup: (column: SourceColumn) => (column.source && !partitions(column) ? lookupOf(column.field, matchBy) : null),
    inLog(column: SourceColumn, file: DataFile) {
      const value = partitions(column) ? partitionValueOf(file, column, partitionTimeZone) : null;
      return value === null ? null : [value, describeType(column.field.type)];
    },
    inFooter(columns: SourceColumn[], footer: Footer) {
      const [stored, usable] = [storedColumnsOf(footer), matchingOf(footer, matchBy)];
      return columns.map((column) => (partitions(column) ? null : placeOf(column.field, stored, usable)));
    },
  };
}

/** The locations of those of `files` whose rows may differ between the two readings, which have the same columns. */
export async function filesToReread(storage: Storage, before: Reading, after: Reading, files: DataFile[]) {
  const [old, now] = [sideOf(before), sideOf(after)];
  const differ = (a: unknown, b: unknown): boolean => !isDeepStrictEqual(a, b);
  const pairs = after.columns.map((is, index) => ({ was: before.columns[index] as SourceColumn, is }));
  const partitioned = pairs.filter(({ was, is }) => old.lookup(was) === null || now.lookup(is) === null);
  const doubtful = pairs.filter(({ was, is }) => differ(old.lookup(was), now.lookup(is)));

  const changed = files.filter((file) =>
    partitioned.some(({ was, is }) => differ(old.inLog(was, file), now.inLog(is, file))),
  );
  const locations = new Set(changed.map(({ location }) => location));
  if (doubtful.length === 0) return locations;
  const [oldColumns, newColumns] = [doubtful.map(({ was }) => was), doubtful.map(({ is }) => is)];
  const undecided = files.filter(({ location }) => !locations.has(location));
  await mapFooters(storage, undecided, (footer, { location }) => {
    if (differ(old.inFooter(oldColumns, footer), now.inFooter(newColumns, footer))) locations.add(location);
  });
  return locations;
}
