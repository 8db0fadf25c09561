/**
 * Two exports of one table mostly have the same lines, in some order. Where the unchanged rows are only counted, those
 * lines cancel one for one as text, and are never split into cells. The first lines stay, to show the columns' types.
 */
import { duckDb, pathLiteral } from "../../engine/duckdb/dialect.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { detectCsvLayout } from "../csv/layout.ts";
import { quotesEveryCell } from "../csv/load.ts";
import type { ReadOptions } from "../dataset.ts";
import { sampleJson } from "../json/survey.ts";
import { matches } from "./text-column.ts";
import { type TextFile, writeScratch } from "./text-file.ts";
import { SAMPLE_ROWS } from "./typing.ts";

interface Lines {
  /** A relation with the text `line`. */
  of(path: string): string;
  /** Whether the line is one whole record. */
  isRecord: string;
  /** Whether it must be read even so: it is a blank row, or may have a field that the first lines lack. */
  isNeeded: string;
  header?: string;
}

async function jsonLinesOf(session: DuckDbSession, [first]: TextFile[]): Promise<Lines> {
  const records = (path = "") =>
    `read_ndjson_objects(${pathLiteral(path)}, compression = 'uncompressed', hive_partitioning = false)`;
  const { isNew } = await sampleJson(session, records(first?.path));
  return {
    of: (path) => `(SELECT CAST(json AS VARCHAR) AS line FROM ${records(path)})`,
    isRecord: "true",
    isNeeded: isNew("line"),
  };
}

/** Undefined unless the same line holds the same cells in both files. */
function csvLinesOf(files: TextFile[], options: ReadOptions): Lines | undefined {
  const [left, right] = files.map((file) => {
    const layout = detectCsvLayout(file.name, file.start, options);
    return { ...layout, header: /.*/.exec(file.start)?.[0], quotesNulls: quotesEveryCell(file, layout) };
  });
  if (left?.line !== 1 || left.linesAboveRows !== 1 || JSON.stringify(left) !== JSON.stringify(right)) return undefined;
  // Whether a column with no name is kept depends on all of its cells.
  if (left.names.includes("", 1)) return undefined;
  const [literal, delimiter] = [duckDb.text(left.delimiter), `\\x{${left.delimiter.charCodeAt(0).toString(16)}}`];
  const [cell, gaps] = [`( ?"([^"]|"")*"|[^"${delimiter}]*)`, left.names.length - 1];
  return {
    header: left.header,
    of: (path) => `read_csv(${pathLiteral(path)}, columns = {line: 'VARCHAR'}, delim = chr(1), quote = '', escape = '',
      header = true, auto_detect = false, compression = 'none', hive_partitioning = false)`,
    isRecord: `CASE WHEN contains(line, '"') THEN ${matches("line", `${cell}(${delimiter}${cell}){${gaps}}`)}
      ELSE strlen(line) - strlen(replace(line, ${literal}, '')) = ${gaps} END`,
    isNeeded: `CASE WHEN line BETWEEN '0' AND ':' THEN false ELSE ${matches("line", `[\\s\u00a0"${delimiter}]*`)} END`,
  };
}

/** Gives what is left of two files, and how many rows each has lost. Undefined where that is not safe, or gains little. */
export async function withoutIdenticalLines(session: DuckDbSession, files: TextFile[], csv?: ReadOptions) {
  const lines = csv ? csvLinesOf(files, csv) : await jsonLinesOf(session, files);
  if (!lines) return undefined;
  const [left, right] = files.map(({ path }) => lines.of(path));
  // All lines that cancel fall into one group, whose line is null.
  const groups = await session.materialize(`
    SELECT CASE WHEN n0 <> n1 OR place IS NOT NULL OR ${lines.isNeeded} THEN line END AS line,
      sum(n0) AS n0, sum(n1) AS n1, min(place) AS place, bool_and(${lines.isRecord}) AS is_whole
    FROM (
      SELECT line, count(in_left) AS n0, count(in_right) AS n1, min(place) AS place
      FROM (
        SELECT line, true AS in_left, NULL AS in_right, NULL AS place FROM ${left}
        UNION ALL SELECT line, NULL, true, NULL FROM ${right}
        UNION ALL SELECT line, NULL, NULL, row_number() OVER () FROM (SELECT line FROM ${left} LIMIT ${SAMPLE_ROWS})
      )
      WHERE line IS NOT NULL GROUP BY line
    )
    GROUP BY ALL`);
  const [found] = await session.rows(`
    SELECT sum(n0) FILTER (line IS NULL) AS skipped, count(line) AS kept, bool_and(is_whole) AS whole FROM ${groups}`);
  if (!found?.whole || Number(found.skipped) <= Number(found.kept)) {
    await session.drop([groups]);
    return undefined;
  }
  const rest: TextFile[] = [];
  for (const [side, file] of files.entries()) {
    async function* content() {
      if (lines?.header) yield `${lines.header}\n`;
      const copies = `SELECT line, place, unnest(range(CAST(n${side} AS BIGINT))) FROM ${groups} WHERE line IS NOT NULL`;
      yield* session.lines(`SELECT line FROM (${copies}) ORDER BY place, line`);
    }
    const path = await writeScratch(session, ".txt", content());
    rest.push({ ...file, path, start: file.start.replaceAll("\r\n", "\n") });
  }
  return { rest, skippedRows: Number(found.skipped) };
}
