/** Finds the delimiter and the header of a CSV from its first lines, and refuses where it would have to guess. */
import { parse } from "csv-parse/sync";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { ReadOptions } from "../dataset.ts";

export interface CsvLine {
  cells: string[];
  /** Counted from 1. A cell may hold line ends, so a record has a first and a last line. */
  line: number;
  lastLine: number;
}

export interface Header {
  /** Trimmed. A column without a name has an empty one. */
  names: string[];
  /** The header's line, or that of the first row where there is no header. */
  line: number;
  linesAboveRows: number;
}

export interface CsvLayout extends Header {
  delimiter: string;
  trim: boolean;
}

export const DELIMITERS = [",", ";", "\t", "|"];
export const SAMPLE_RECORDS = 60;
export const HEADER_OPTIONS = 'set "headerLine" (--header-line), or --no-header if there is none';

export function invalidCsv(name: string, cause: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_CSV", message: `${name} ${cause}.`, remedy });
}

export const isBlank = (cell = "") => cell.trim() === "";

/** Of the first `limit` records from the line `fromLine` on, those that hold anything. */
export function csvLines(text: string, delimiter: string, { fromLine = 1, limit = SAMPLE_RECORDS, isStrict = false }) {
  const records = parse(text.replace(new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n?|\\n|$)){${fromLine - 1}}`), ""), {
    ...{ delimiter, record_delimiter: ["\r\n", "\n", "\r"], trim: true, to: limit },
    ...{ relax_column_count: true, relax_quotes: true, skip_records_with_error: !isStrict },
  });
  let lastLine = fromLine - 1;
  return records
    .map((cells): CsvLine => {
      const line = lastLine + 1;
      lastLine += cells.join().split(/\r\n?|\n/).length;
      return { cells, line, lastLine };
    })
    .filter(({ cells }) => !cells.every(isBlank));
}

/** What nobody names a column by: numbers, amounts, dates, booleans, mail and web addresses, and UUIDs. */
const VALUE =
  /^([-+]?\p{Sc}? ?\d[\d.,:/ TZ+-]*\p{Sc}?|true|false|[\w.+-]+@[\w-]+\.[\w.-]+|\w+:\/\/\S+|[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8})$/iu;

const isValue = (cell = "") => VALUE.test(cell.trim());

/** The most common number of cells, and how many lines have it. */
function usualWidth(lines: CsvLine[]): { width: number; count: number } {
  const counts = new Map<number, number>();
  for (const { cells } of lines) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width = 0, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [];
  return { width, count };
}

function findDelimiter(name: string, sample: (delimiter: string) => CsvLine[]): string {
  const [best, second] = DELIMITERS.flatMap((delimiter) => {
    const lines = sample(delimiter);
    const split = lines.filter(({ cells }) => cells.length > 1);
    const { width, count } = usualWidth(split);
    // One column of values such as 1,5 or a|b under its header is not a table under a title.
    const isOneColumn = split[0]?.line === 2 && (delimiter === "|" || split[0].cells.every(isValue));
    const isLikely = split[0] === lines[0] || (!isOneColumn && (count > 1 || lines.at(-1) === split[0]));
    return count > 0 && isLikely ? [{ delimiter, width, count }] : [];
  }).sort((a, b) => b.count - a.count || b.width - a.width);
  if (best && best.count === second?.count && best.width === second.width) {
    const both = `${JSON.stringify(best.delimiter)} and at ${JSON.stringify(second.delimiter)}`;
    throw invalidCsv(name, `splits evenly both at ${both}`, 'Set "delimiter" (--delimiter).');
  }
  return best?.delimiter ?? ",";
}

/**
 * The header is the first line that names every column in use. Lines above it could as well be a header with unnamed
 * columns. So they are skipped only if they are plainly titles, or if values start right under the header.
 */
function findHeader(name: string, lines: CsvLine[]): CsvLine | undefined {
  const columns = Array.from({ length: usualWidth(lines).width }, (_, index) => index);
  const used = columns.filter((index) => lines.some(({ cells }) => !isBlank(cells[index])));
  // pandas leaves the first name empty.
  const found = lines.findIndex(({ cells }) => used.every((index) => index === 0 || !isBlank(cells[index])));
  const at = Math.max(found, 0);
  const [header, above, below] = [lines[at], lines.slice(0, at), lines.slice(at + 1)];
  if (!header) return undefined;
  const filledIn = ({ cells }: CsvLine) => cells.filter((cell) => !isBlank(cell)).length;
  const isApart = header.line > (above.at(-1)?.lastLine ?? 0) + 1;
  const areTitles = above.every((line) => filledIn(line) === 1 && (isApart || line.cells.length === 1));
  const leadsValues =
    (isApart || above.every((line) => filledIn(line) <= used.length / 2)) &&
    used.some(
      (index) => isValue(below[0]?.cells[index]) && below.every(({ cells }) => !cells[index] || isValue(cells[index])),
    );
  // Years name the columns of many a table, though not its first.
  const value = header.cells.find((cell, index) => isValue(cell) && !(index > 0 && /^(19|20)\d\d$/.test(cell)));
  if (value === undefined && (areTitles || leadsValues)) return header;
  const cause = above[0]
    ? `line ${above[0].line} has ${filledIn(above[0])} names, but line ${header.line} has ${filledIn(header)} cells`
    : `"${value}" on line ${header.line} looks like a value`;
  throw invalidCsv(name, `has no clear header: ${cause}`, `Name every column, or ${HEADER_OPTIONS}.`);
}

/** `lines` are the first that hold anything, from the option `headerLine` on. */
export function headerOf(name: string, lines: CsvLine[], { header, headerLine }: ReadOptions): Header {
  const found = headerLine || header !== undefined ? lines[0] : findHeader(name, lines);
  if (!found) {
    const cause = headerLine ? `has nothing from line ${headerLine} on` : "is empty, or has no header that can be read";
    throw invalidCsv(name, cause, "Check the export. It needs a line of column names, even with no rows.");
  }
  const { cells, line, lastLine } = found;
  if (header === false) return { line, linesAboveRows: line - 1, names: cells.map((_, at) => `column_${at + 1}`) };
  const names = cells.map((cell) => cell.trim().normalize());
  // Only the header may end in a delimiter.
  while (names.at(-1) === "" && lines.some((row) => row.line > line && row.cells.length < names.length)) names.pop();
  return { line, linesAboveRows: lastLine, names };
}

/** `start` is the start of the file, or all of it. */
export function detectCsvLayout(name: string, start: string, options: ReadOptions): CsvLayout {
  if (/^\s*```/.test(start)) throw invalidCsv(name, "starts with a Markdown code fence", "Remove the ``` lines.");
  const announced = /^"?sep=(.)"?[\r\n]/i.exec(start)?.[1];
  const fromLine = options.headerLine ?? (announced ? 2 : 1);
  const sample = (delimiter: string) => csvLines(start, delimiter, { fromLine });
  const delimiter = options.delimiter ?? announced ?? findDelimiter(name, sample);
  const header = headerOf(name, sample(delimiter), options);
  // Spaces belong to the values, unless the header shows that this file puts one after every delimiter.
  const [, ...later] =
    start
      .split(/\r\n?|\n/, header.line)
      .at(-1)
      ?.replace(/"[^"]*"/g, "")
      .split(delimiter) ?? [];
  const trim = options.trim ?? (later.length > 0 && later.every((cell) => cell.startsWith(" ")));
  return { ...header, delimiter, trim };
}
