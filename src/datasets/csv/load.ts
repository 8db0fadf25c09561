/**
 * Loads CSV files as text. DuckDB reads a file in place when it is plain RFC 4180; any other is first rewritten to
 * that form through csv-parse, which is slower, but more forgiving and can name the line at fault.
 */
import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { parse as parseAtOnce } from "csv-parse/sync";
import { duckDb, pathLiteral } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import type { ReadOptions } from "../dataset.ts";
import { MAX_RECORD_BYTES, type TextFile, writeScratch } from "../text/text-file.ts";
import type { TextTable } from "../text/text-table.ts";
import { type CellSource, combineCellFiles } from "./combine.ts";
import { type CsvLayout, detectCsvLayout, invalidCsv, isBlank, lineEndsIn, parserOptions } from "./layout.ts";

const START_CHARACTERS = 1 << 20;

/** A table function for a well-formed file. An empty cell is null, and `""` is an empty string. */
export function readCsvSql(
  { context }: DuckDbSession,
  path: string,
  width: number,
  options = { delimiter: ",", lineEnd: "\n", hasHeader: false },
): string {
  // Left to itself, DuckDB takes the first line end that it meets, even inside a cell.
  const newLine = options.lineEnd === "\n" ? "\\n" : "\\r\\n";
  // DuckDB's own buffers are 16 times the longest line, which is more than a small memory limit holds.
  // Its parallel reader loses its place in long cells, and gains nothing where rows are numbered in order.
  const lineBytes = Math.min(MAX_RECORD_BYTES, Math.floor(context.memoryLimitBytes / 15));
  const columns = Array.from({ length: width }, (_, index) => `c${index}: 'VARCHAR'`);
  return `read_csv(${pathLiteral(path)},
    auto_detect = false, hive_partitioning = false, compression = 'none',
    max_line_size = ${lineBytes}, buffer_size = ${2 * lineBytes}, parallel = false,
    header = ${options.hasHeader}, delim = ${duckDb.text(options.delimiter)}, quote = '"', escape = '"',
    new_line = '${newLine}', allow_quoted_nulls = false, columns = {${columns}})`;
}

async function firstText(file: TextFile): Promise<string> {
  let start = "";
  for await (const piece of file.text()) {
    start += piece;
    if (start.length >= START_CHARACTERS) break;
  }
  return start;
}

/** The header's line, or without one, that of the first row. */
const firstLine = ({ headerLine, hasHeader }: CsvLayout) => headerLine + (hasHeader ? 0 : 1);

const firstLineEnd = (text: string) => /\r?\n/.exec(text)?.[0] ?? "\n";

async function isWellFormed(file: TextFile, layout: CsvLayout, start: string): Promise<boolean> {
  const { delimiter, names } = layout;
  if (layout.trim || firstLine(layout) > 1 || !",;\t|".includes(delimiter) || start.startsWith('"')) return false;
  const lineEnd = firstLineEnd(start);
  const cell = `(?:"[^"]*(?:""[^"]*)*"|[^"${delimiter}\\r\\n]*)`;
  const record = new RegExp(`${cell}(?:[${delimiter}]${cell}){${names.length - 1}}${lineEnd}`, "y");
  let rest = "";
  const consume = (piece: string) => {
    const text = rest + piece;
    let end = 0;
    for (record.lastIndex = 0; record.test(text); ) end = record.lastIndex;
    rest = text.slice(end);
  };
  for await (const piece of file.text()) {
    consume(piece);
    if (rest.length > START_CHARACTERS) return false;
  }
  if (rest !== "") consume(lineEnd);
  return rest === "";
}

async function* afterLines(text: AsyncIterable<string>, count: number): AsyncIterable<string> {
  const lines = new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n|\\r(?!\\n|$)|\\n)){${count}}`);
  let start = "";
  let isPast = false;
  for await (const piece of text) {
    if (isPast) {
      yield piece;
      continue;
    }
    start += piece;
    isPast = lines.test(start);
    if (isPast) yield start.replace(lines, "");
  }
}

async function* rewritten(file: TextFile, layout: CsvLayout): AsyncIterable<string> {
  const options = parserOptions(layout);
  const width = layout.names.length;
  const parser = parse({ ...options, raw: true, max_record_size: MAX_RECORD_BYTES / 4 });
  const records: AsyncIterable<{ record: string[]; raw: string }> = pipeline(
    afterLines(file.text(), firstLine(layout) - 1),
    parser,
    () => {},
  );
  // Asking of every cell whether it was quoted is slow, so only the records where it matters are read again.
  const withNulls = (record: string[], raw: string): (string | null)[] =>
    raw.includes('""') && record.includes("")
      ? (parseAtOnce(raw, { ...options, cast: (cell, { quoting }) => (quoting ? cell : cell || null) })[0] ?? [])
      : record.map((cell) => cell || null);
  let nextLine = firstLine(layout);
  let lines = "";
  try {
    for await (const { record, raw } of records) {
      const line = nextLine;
      nextLine += 1 + lineEndsIn(record.join());
      if (line === layout.headerLine || record.every(isBlank)) continue;
      const isShort = layout.names.slice(record.length).some((name) => name !== "");
      if (isShort || !record.slice(width).every(isBlank)) {
        const cause = `has ${record.length} cells on line ${line}, but ${width} ${layout.hasHeader ? "in its header " : ""}on line ${firstLine(layout)}`;
        const remedy =
          'Fix or remove the line, and quote cells that hold the delimiter; or set "delimiter" or "headerLine".';
        throw invalidCsv(file.name, cause, remedy);
      }
      const cells = withNulls(record, raw);
      lines += `${layout.names.map((_, index) => cells[index]?.replaceAll('"', '""').replace(/^.*$/s, '"$&"') ?? "")}\n`;
      if (lines.length < 1 << 16) continue;
      yield lines;
      lines = "";
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      error.code === "CSV_MAX_RECORD_SIZE" ? "a record of over 4 MiB" : "a quote that is not closed properly";
    const line = firstLine(layout) - 1 + Number(error.lines);
    throw invalidCsv(
      file.name,
      `has ${cause}, on or before line ${line}`,
      'Close the quote, and write a " inside a cell as "".',
    );
  }
  yield lines;
}

/** A writer that quotes every cell, as PowerShell does, has no way to write null but "". */
function quotesEmptyCells(start: string, { delimiter }: CsvLayout): boolean {
  if (!start.startsWith('"')) return false;
  // Each quoted cell becomes one quote, and a cell that the end of `start` cuts short is dropped.
  const outline = start.replace(/"[^"]*(?:""[^"]*)*(?:"|$)/g, (cell) => (cell === '""' ? "\0" : '"'));
  const lines = outline.split(/[\r\n]+/).slice(0, start.length < START_CHARACTERS ? undefined : -1);
  const isQuoted = (line: string) => line.split(delimiter).every((cell) => cell === '"' || cell === "\0");
  return outline.includes("\0") && lines.every((line) => line === "" || isQuoted(line));
}

async function fileSql(session: DuckDbSession, file: TextFile, options: ReadOptions) {
  const start = await firstText(file);
  const layout = detectCsvLayout(file.name, start, options);
  const { delimiter, names } = layout;
  const source =
    file.plainPath && (await isWellFormed(file, layout, start))
      ? readCsvSql(session, file.plainPath, names.length, {
          delimiter,
          lineEnd: firstLineEnd(start),
          hasHeader: layout.hasHeader,
        })
      : readCsvSql(session, await writeScratch(session, ".csv", rewritten(file, layout)), names.length);
  const emptyIsNull = !options.nullValues && quotesEmptyCells(start, layout);
  const cells = names.map((_, index) => `nullif(c${index}, '') AS c${index}`);
  return { ...layout, name: file.name, emptyIsNull, source: emptyIsNull ? `(SELECT ${cells} FROM ${source})` : source };
}

export async function loadCsv(
  session: DuckDbSession,
  source: CellSource,
  files: TextFile[],
  notice?: (message: string) => void,
): Promise<TextTable> {
  const parts = [];
  for (const file of files) parts.push(await fileSql(session, file, source.options));
  if (parts.some(({ emptyIsNull }) => emptyIsNull)) {
    notice?.(
      `${source.name} quotes every cell, so "" is read as null. To keep it as empty text, set "nullValues" to [].`,
    );
  }
  return { ...(await combineCellFiles(session, source, parts, notice)), delimiter: parts[0]?.delimiter };
}
