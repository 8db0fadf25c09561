/**
 * Reads a file set with Spark's plain Parquet reader. What the Delta log knows of each file comes from two small side
 * tables, joined to the rows: the file's place and partition values by its path, and its row positions by 64-bit word.
 */

import { sameName } from "../../foundation/names.ts";
import { type Field, physicalNameOf } from "../../model/data-types.ts";
import { type FileScan, type FileSet, selectedRows } from "../../model/file-set.ts";
import type { RowSet } from "../../model/row-set.ts";
import type { Storage } from "../../storage/storage.ts";
import type { Scan } from "../engine.ts";
import type { Footer } from "../parquet/footer.ts";
import { correctRowCounts } from "../parquet/footer-counts.ts";
import { mapFooters } from "../parquet/footers.ts";
import { checkFields, checkFile, commonValue, partitionValue, storedName, storedType } from "./columns.ts";
import { quoteName, spark } from "./dialect.ts";
import { notShared, unsupported } from "./errors.ts";
import { expression, type Relation, readFiles } from "./messages.ts";
import { dataFilePath, filePathValues } from "./paths.ts";
import type { RemoteSession } from "./remote.ts";

export interface ScanContext {
  remote: RemoteSession;
  sources: Storage;
  signal: AbortSignal;
  /** Gives a view of JSON lines, with the columns of a DDL schema. */
  sideTable(lines: Iterable<string>, schema: string): Promise<string>;
}

/** `pos` holds the row's place in its file in this many low bits, and the file's place above them. */
const ROW_BITS = 40;
/** The files' paths go to Spark in one message, which has a limit of 128 MB. */
const MAX_FILES = 500_000;
const MAX_FILES_OF_ONE_SIZE = 8;
const WORD_BITS = 6;
/** Up to here the words take some 100 MB on each executor. Beyond, Spark chooses how to join them. */
const MAX_BROADCAST_WORDS = 2_000_000;

const isPartitionedBy = (file: FileScan, field: Field): boolean => Object.hasOwn(file.partitionValues, field.name);

/** The words that have a bit set, keyed by the `pos` of their rows less its low bits. */
function* wordLines(files: FileScan[]): Iterable<string> {
  for (const [place, file] of files.entries()) {
    if (!file.rows) continue;
    const { bitmap } = file.rows.positions;
    const padded = Buffer.concat([bitmap], Math.ceil(bitmap.length / 8) * 8);
    for (let offset = 0; offset < padded.length; offset += 8) {
      const bits = padded.readBigInt64LE(offset);
      if (bits !== 0n) yield `{"word":${place * 2 ** (ROW_BITS - WORD_BITS) + offset / 8},"bits":${bits}}`;
    }
  }
}

const mostWords = ({ bitmap, count }: RowSet): number => Math.min(count, Math.ceil(bitmap.length / 8));

/** The files' own columns, named as in the result, with each row's `path`, `file_size` and `row_place`. */
function storedRows(set: FileSet, stored: Field[], paths: string[]): Relation {
  const fields: Field[] = stored.length > 0 ? stored : [{ name: "none", type: { kind: "void" }, nullable: true }];
  const schema = JSON.stringify(storedType({ kind: "struct", fields }, set.matchBy));
  // Spark prefixes its metadata column with underscores until no column of the file has that name.
  let metadata = "_metadata";
  while (stored.some((field) => sameName(physicalNameOf(field), metadata))) metadata = `_${metadata}`;
  const values = stored.map(
    (field, index) =>
      `${commonValue(quoteName(storedName(field, index)), field.type)} AS c${set.fields.indexOf(field)}`,
  );
  const expressions = [
    ...values,
    `${metadata}.file_path AS path`,
    `${metadata}.file_size AS file_size`,
    `${metadata}.row_index AS row_place`,
  ];
  return {
    project: { input: readFiles("parquet", [...new Set(paths)], schema), expressions: expressions.map(expression) },
  };
}

/** What differs from file to file, as `[name, type, value]`. A partition column's `has` is false where it is stored. */
function factsOf(file: FileScan, place: number, fields: Field[], partitions: Field[]) {
  type Fact = [name: string, type: "BIGINT" | "BOOLEAN" | "STRING", value: string | number | boolean | null];
  return [
    ["file_place", "BIGINT", place],
    ["keeps_listed", "BOOLEAN", file.rows?.keep === "only"],
    ...partitions.flatMap((field): Fact[] => {
      const has = isPartitionedBy(file, field);
      return [
        [`has${fields.indexOf(field)}`, "BOOLEAN", has],
        [`p${fields.indexOf(field)}`, "STRING", has ? (file.partitionValues[field.name] ?? null) : null],
      ];
    }),
  ] satisfies Fact[];
}

/** Hashing a path for each row takes half as long as reading the row, so a file is looked up by its size if that is rare. */
function sameFile(files: FileScan[]): string {
  const sizes = files.map(({ sizeBytes }) => sizeBytes).sort((a, b) => a - b);
  const areRare = sizes.every((size, at) => size !== sizes[at + MAX_FILES_OF_ONE_SIZE]);
  return areRare ? "file_size = listed_size AND path BETWEEN listed_path AND listed_path" : "path = listed_path";
}

/** A query for the stored rows with their files' facts. One file's facts are constants, which saves a join. */
async function rowsWithFacts(context: ScanContext, set: FileSet, stored: Field[], paths: string[]): Promise<string> {
  const partitions = set.fields.filter((field) => set.files.some((file) => isPartitionedBy(file, field)));
  const facts = set.files.map((file, place) => factsOf(file, place, set.fields, partitions));
  const [first = []] = facts;
  const relation = storedRows(set, stored, paths);
  if (facts.length === 1) {
    const literal = (value: unknown) => (value === null ? "NULL" : spark.text(String(value)));
    const constants = first.map(([name, type, value]) => `CAST(${literal(value)} AS ${type}) AS ${name}`);
    return `SELECT *, ${constants.join(", ")} FROM ${await context.remote.defineView(relation)}`;
  }

  const spellings = filePathValues(await context.remote.inputFiles(relation));
  const lines = paths.map((path, place) => {
    if (!spellings.has(path)) throw notShared(`Spark did not list ${path}.`);
    const values = (facts[place] ?? []).map(([name, , value]) => [name, value]);
    return JSON.stringify({
      listed_path: spellings.get(path),
      listed_size: set.files[place]?.sizeBytes,
      ...Object.fromEntries(values),
    });
  });
  const schema = ["listed_path STRING", "listed_size BIGINT", ...first.map(([name, type]) => `${name} ${type}`)].join(
    ", ",
  );
  const [rows, files] = await Promise.all([context.remote.defineView(relation), context.sideTable(lines, schema)]);
  // An inner join would drop rows in silence, should Spark ever spell a path in two ways.
  return `
    SELECT /*+ BROADCAST(files) */ * FROM ${rows} LEFT JOIN ${files} AS files ON ${sameFile(set.files)}
    WHERE CASE WHEN file_place IS NULL THEN raise_error('Rows came from an unknown file: ' || path) IS NULL ELSE TRUE END`;
}

async function scanQuery(context: ScanContext, set: FileSet, stored: Field[], paths: string[]): Promise<string> {
  const values = set.fields.map((field, index) => {
    if (!set.files.some((file) => isPartitionedBy(file, field))) return `c${index}`;
    const fromLog = partitionValue(`p${index}`, field.type);
    return `${stored.includes(field) ? `CASE WHEN has${index} THEN ${fromLog} ELSE c${index} END` : fromLog} AS c${index}`;
  });
  const columns = [...values, "pos"].join(", ");
  const rows = `(
    SELECT *, shiftleft(file_place, ${ROW_BITS}) + row_place AS pos
    FROM (${await rowsWithFacts(context, set, stored, paths)})
  )`;
  if (set.files.every((file) => !file.rows)) return `SELECT ${columns} FROM ${rows}`;

  const words = await context.sideTable(wordLines(set.files), "word BIGINT, bits BIGINT");
  const wordCount = set.files.reduce((sum, file) => sum + (file.rows ? mostWords(file.rows.positions) : 0), 0);
  return `
    SELECT ${wordCount <= MAX_BROADCAST_WORDS ? "/*+ BROADCAST(words) */" : ""} ${columns}
    FROM ${rows} LEFT JOIN ${words} AS words ON word = shiftright(pos, ${WORD_BITS})
    WHERE (bit_get(coalesce(bits, 0L), CAST(pos & ${2 ** WORD_BITS - 1} AS INT)) = 1) = keeps_listed`;
}

function emptyQuery({ fields }: FileSet): string {
  const nulls = fields.map((field, index) => `CAST(NULL AS ${spark.typeName(field.type)}) AS c${index}`);
  return `SELECT ${[...nulls, "0L AS pos"].join(", ")} WHERE FALSE`;
}

/** Roughly, in Spark's memory: a word for each value, besides the bytes that the file holds once decompressed. */
function bytesPerRow({ row_groups: groups, num_rows: rows }: Footer): number {
  const chunks = groups.flatMap(({ columns }) => columns.flatMap((chunk) => chunk.meta_data ?? []));
  const bytes = chunks.reduce(
    (sum, chunk) => sum + 8 * Number(chunk.num_values) + Number(chunk.total_uncompressed_size),
    0,
  );
  return bytes / Math.max(Number(rows), 1);
}

/** Whatever Spark can't read is refused here, from the schema and the files' footers, before any job starts. */
export async function scanFiles(context: ScanContext, set: FileSet): Promise<Scan & { rowBytes: number }> {
  if (set.files.length > MAX_FILES) throw unsupported(`read more than ${MAX_FILES} files at once`);
  checkFields(set.fields);
  const paths = set.files.map((file) => dataFilePath(file.location));
  const stored = set.fields.filter((field) => !set.files.every((file) => isPartitionedBy(file, field)));
  const files = await mapFooters(
    context.sources,
    set.files,
    async (footer, file, source) => {
      // Spark reads the file itself, and so can't be given a corrected footer.
      if (await correctRowCounts(source, footer))
        throw unsupported(`read ${file.location}, whose footer has a false row count`);
      checkFile(file.location, footer, stored, set.matchBy);
      const hasIds = footer.schema.some((element) => element.field_id !== undefined);
      const rows = selectedRows(file, Number(footer.num_rows));
      return { scan: file, hasIds, rows, rowBytes: rows * bytesPerRow(footer) };
    },
    context.signal,
  );
  // A file with no ids at all can only be matched by name, and one read has one way to match.
  const matchBy = files.some((file) => file.hasIds) ? set.matchBy : "name";
  const odd = matchBy === "id" && files.find((file) => !file.hasIds);
  if (odd) throw unsupported(`read ${odd.scan.location}, which has no field ids, together with files that have them`);
  const measured = { ...set, matchBy, files: files.map(({ scan }) => scan) };
  const query = paths.length === 0 ? emptyQuery(set) : await scanQuery(context, measured, stored, paths);
  return {
    relation: await context.remote.defineView({ sql: { query } }),
    rows: files.reduce((sum, file) => sum + file.rows, 0),
    rowBytes: files.reduce((sum, file) => sum + file.rowBytes, 0),
  };
}
