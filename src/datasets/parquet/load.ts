/** Plain Parquet files as a `FileSet`: their schemas merged, and folders such as `year=2026` as columns. */

import { readFooter } from "../../engine/parquet/footer.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { mapLimited } from "../../foundation/map-limited.ts";
import { ANY_NUMBER, commonType, fieldNamed, pairFields, VOID } from "../../model/common-type.ts";
import { containsType, type DataType, describeType, type Field, isReadable } from "../../model/data-types.ts";
import type { FileSet } from "../../model/file-set.ts";
import { normalizePartitionValue } from "../../model/partition-values.ts";
import type { FileInfo, Storage } from "../../storage/storage.ts";
import { fieldsOfFooter } from "./schema.ts";

const FOOTERS_AT_ONCE = 16;
const HIVE_NULL = "__HIVE_DEFAULT_PARTITION__";

export interface DatasetFile extends FileInfo {
  /** From the `name=value` folders between the dataset's folder and the file. */
  partitions: Map<string, string | null>;
}

/** Hive escapes with %XX, and leaves any other % as it is. */
function unescaped(text: string): string {
  const bytes = (escapes: string) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString();
  return text.replace(/(%[0-9a-f]{2})+/gi, bytes);
}

export function partitionsOf(folders: string[]): DatasetFile["partitions"] {
  return new Map(
    folders.flatMap((folder) => {
      const [, name, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      return name ? [[unescaped(name), value && value !== HIVE_NULL ? unescaped(value) : null] as const] : [];
    }),
  );
}

function merged(fields: Field[], more: Field[], location: string): Field[] {
  return pairFields(fields, more).map(({ name, left, right }) => {
    const unreadable = [left, right].find((field) => field && !isReadable(field.type));
    const type = unreadable?.type ?? commonType(left?.type ?? VOID, right?.type ?? VOID);
    if (type && !containsType(type, (inner) => inner === ANY_NUMBER)) return { name, type, nullable: true };
    const [before, now] = [left, right].map((field) => describeType(field?.type ?? VOID));
    throw new DeltaCdcError({
      code: "DATA_FILE_MISMATCH",
      message: `The column "${name}" is ${now} in ${location}, but ${before} in the files before it.`,
      remedy: "Keep one dataset's files in a folder, or rewrite that file with the others' types.",
    });
  });
}

export async function mergedFields(storage: Storage, files: FileInfo[], signal?: AbortSignal): Promise<Field[]> {
  const schemas = await mapLimited(files, FOOTERS_AT_ONCE, async ({ location, sizeBytes }) => {
    signal?.throwIfAborted();
    const read = (offset: number, length: number) => storage.read(location, { offset, length });
    return { location, own: fieldsOfFooter(await readFooter({ location, sizeBytes, read })) };
  });
  return schemas.reduce((fields: Field[], { location, own }) => merged(fields, own, location), []);
}

/** Whether the type holds the text without loss: 007 is not a number here, though a Delta log would read it as one. */
function fits(text: string, type: DataType): boolean {
  if (type.kind !== "string" && /^[-+]?0\d/.test(text)) return false;
  try {
    normalizePartitionValue(text, type);
    return true;
  } catch {
    return false;
  }
}

function partitionType(values: string[], other: DataType | undefined): DataType {
  const guesses: [RegExp, DataType][] = [
    [/^-?\d+$/, { kind: "long" }],
    [/^\d{4}-\d\d-\d\d$/, { kind: "date" }],
  ];
  const guessed = guesses.filter(([pattern]) => values.every((text) => pattern.test(text))).map(([, type]) => type);
  const candidates = other && other.kind !== "void" ? [other, ...guessed] : guessed;
  return candidates.find((type) => values.every((text) => fits(text, type))) ?? { kind: "string" };
}

/** A folder's name has no type, so partition columns take that of the same column in `others`. */
export function parquetFileSet(
  stored: Field[],
  files: DatasetFile[],
  others: readonly Field[],
  timeZone?: string,
): FileSet {
  const names = new Set(files.flatMap(({ partitions }) => [...partitions.keys()]));
  const partitionFields = [...names]
    .filter((name) => !fieldNamed(stored, name))
    .map((name): Field => {
      const values = new Set(files.flatMap(({ partitions }) => partitions.get(name) ?? []));
      return { name, type: partitionType([...values], fieldNamed(others, name)?.type), nullable: true };
    });
  return {
    fields: [...stored, ...partitionFields],
    matchBy: "name",
    files: files.map(({ location, sizeBytes, partitions }) => ({
      location,
      sizeBytes,
      partitionValues: Object.fromEntries(
        partitionFields.map(({ name, type }) => [
          name,
          normalizePartitionValue(partitions.get(name) ?? null, type, timeZone),
        ]),
      ),
    })),
  };
}
