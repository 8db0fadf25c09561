/**
 * Reads CSV files with DuckDB's reader, in its strict mode: the lenient one drops cells in silence. Strict mode refuses
 * mixed line ends and lines of spaces, so a file that has those, or a title, is read from a tidied copy.
 */
import { duckDb, pathLiteral } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { excerpt, hasCode, messageOf } from "../../foundation/errors.ts";
import { MAX_RECORD_BYTES, readText, type TextFile, writeScratch } from "../text/text-file.ts";
import type { TextSource } from "../text/text-table.ts";
import { type CellSource, combineCellFiles, outlineOf } from "./combine.ts";
import { type CsvLayout, detectCsvLayout, invalidCsv } from "./layout.ts";

const QUOTE_REMEDY = 'Close the quote, and write a " inside a quoted cell as "".';

/** A table function for a well-formed file. An empty cell is null, and `""` is an empty string unless it `quotesNulls`. */
export function readCsvSql(
  { context }: DuckDbSession,
  path: string,
  width: number,
  { delimiter = ",", lineEnd = "\\n", hasHeader = false, quotesNulls = false, isParallel = false } = {},
): string {
  // DuckDB's own buffers are 16 times the longest line, which is more than a small memory limit holds.
  const lineBytes = Math.min(MAX_RECORD_BYTES / (isParallel ? 4 : 1), Math.floor(context.memoryLimitBytes / 15));
  const columns = Array.from({ length: width }, (_, index) => `c${index}: 'VARCHAR'`);
  // Left to itself, DuckDB takes the first line end that it meets, even inside a cell.
  return `read_csv(${pathLiteral(path)},
    auto_detect = false, hive_partitioning = false, compression = 'none',
    max_line_size = ${lineBytes}, buffer_size = ${2 * lineBytes}, parallel = ${isParallel},
    header = ${hasHeader}, delim = ${duckDb.text(delimiter)}, quote = '"', escape = '"',
    new_line = '${lineEnd}', allow_quoted_nulls = ${quotesNulls}, columns = {${columns}})`;
}

/** The file with line feeds for line ends, and with blank rows, titles and the header as empty lines. */
async function* tidied(file: TextFile, { delimiter, trim, linesAboveRows }: CsvLayout): AsyncIterable<string> {
  const escaped = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const [inCell, space] = [`[^${escaped}\\r\\n]`, delimiter === "\t" ? " " : "[ \\t]"];
  const quoted = `"(?<=(?<!${inCell})${trim ? `${space}*` : " ?"}")[^"]*(?:""[^"]*)*(?:"|$)`;
  const padding = trim ? `|(?<!${inCell})${space}+|(?<!${space})${space}+(?!${inCell})` : "";
  const untidy = new RegExp(`(${quoted})|(\\r\\n?)|(?<![^\\r\\n])[ \\t\\xa0${escaped}]+(?![^\\r\\n])${padding}`, "g");
  const tidy = (text: string) => text.replace(untidy, (_, cell, lineEnd) => cell ?? (lineEnd ? "\n" : ""));
  const above = new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n?|\\n|$)){${linesAboveRows}}`);
  let rest: string | undefined;
  for await (const piece of readText(file)) {
    const text: string = rest === undefined ? piece.replace(above, "\n".repeat(linesAboveRows)) : rest + piece;
    // A piece is cut after its last line end outside quotes.
    const outline = text.replace(new RegExp(quoted, "g"), (cell) => "-".repeat(cell.length));
    const end = Math.max(outline.lastIndexOf("\n"), outline.slice(0, -1).lastIndexOf("\r")) + 1;
    yield tidy(text.slice(0, end));
    rest = text.slice(end);
    if (rest.length > MAX_RECORD_BYTES)
      throw invalidCsv(file.name, "has a record of over 16 MiB, or a quote that is not closed", QUOTE_REMEDY);
  }
  // On one thread, DuckDB drops all that follows a quote which is never closed.
  const open = `${rest}\n`.match(new RegExp(quoted, "g"))?.find((cell) => cell.endsWith("\n"));
  if (open) {
    const cause = `has a quote that is not closed, in the last cell that starts with ${excerpt(open.split("\n")[0] ?? "")}`;
    throw invalidCsv(file.name, cause, QUOTE_REMEDY);
  }
  yield tidy(rest ?? "");
}

function refusal(error: unknown, files: { name: string; copy?: string; names: string[]; line: number }[]): unknown {
  const message = hasCode(error, "DATA_FILE_UNREADABLE") ? messageOf((error as Error).cause) : "";
  const file = files.find(({ copy }) => copy && message.includes(copy));
  if (!file) return error;
  const line = /CSV Error on Line: (\d+)/.exec(message)?.[1];
  const found = Number(/^Expected Number of Columns: \d+ Found: (\d+)/m.exec(message)?.[1]);
  if (/^Maximum line size/m.test(message))
    return invalidCsv(file.name, `has too long a record on line ${line}`, "Close its quotes, or raise --memory-limit.");
  if (!found)
    return invalidCsv(
      file.name,
      `has a quote that is not closed properly${line ? ` on line ${line}` : ""}`,
      QUOTE_REMEDY,
    );
  const width = file.names.length;
  return invalidCsv(
    file.name,
    `has ${found < width ? "fewer" : "more"} cells on line ${line} than the ${width} on line ${file.line}`,
    'Fix or remove the line, and quote cells that hold the delimiter; or set "delimiter" or "headerLine".',
  );
}

/** A writer that quotes every cell, as PowerShell does, has no way to write null but "". */
export function quotesEveryCell({ start }: TextFile, { delimiter }: CsvLayout): boolean {
  const lines = start.startsWith('"') ? start.replace(/"[^"]*(?:""[^"]*)*(?:"|$)/g, '"').split(/[\r\n]+/) : ["-"];
  return lines.every((line, at) =>
    at === lines.length - 1 && at > 0 ? true : line.split(delimiter).every((cell) => cell === '"'),
  );
}

export function openCsv(session: DuckDbSession, source: CellSource, texts: TextFile[]): TextSource {
  const files = texts.map((file) => {
    const layout = detectCsvLayout(file.name, file.start, source.options);
    const quotesNulls = !source.options.nullValues && quotesEveryCell(file, layout);
    if (quotesNulls && /(?<!")""(?!")/.test(file.start))
      source.notice(`${source.name} quotes every cell, so "" is read as null. To keep it, set "nullValues" to [].`);
    return { ...file, ...layout, quotesNulls, copy: undefined as string | undefined };
  });
  const read = async (isInPlace: boolean, isStreamed: boolean) => {
    const parts = [];
    for (const file of files) {
      const { delimiter, quotesNulls, names, line, linesAboveRows, trim, start } = file;
      // Told of the wrong line end, DuckDB finds no rows. That of a first line with no line end in a cell is the file's.
      const firstEnd = /^(?:[^"\r\n]|"[^"\r\n]*")*(\r?\n)/.exec(start.slice(0, 1 << 16))?.[1];
      const lineEnd = firstEnd === "\r\n" ? "\\r\\n" : "\\n";
      const dialect = { delimiter, quotesNulls, isParallel: isInPlace };
      const isTidy = isInPlace && firstEnd && line === 1 && !trim;
      if (!isTidy) file.copy ??= await writeScratch(session, ".csv", tidied(file, file));
      const cells = isTidy
        ? readCsvSql(session, file.path, names.length, { ...dialect, lineEnd, hasHeader: linesAboveRows > 0 })
        : readCsvSql(session, file.copy ?? "", names.length, dialect);
      parts.push({ ...file, cells });
    }
    return { ...(await combineCellFiles(session, source, parts, isStreamed)), delimiter: files[0]?.delimiter };
  };
  return {
    ...outlineOf(source, files),
    read: (_, isStreamed) =>
      read(true, isStreamed)
        .catch(() => read(false, false))
        .catch((error: unknown) => Promise.reject(refusal(error, files))),
  };
}
