/** Loads Excel sheets as text. They find their header as a CSV does, and their cells tell what each column holds. */
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { type CellSource, columnNames, combineCellFiles, outlineOf } from "../csv/combine.ts";
import { headerOf, isBlank, SAMPLE_RECORDS } from "../csv/layout.ts";
import { readCsvSql } from "../csv/load.ts";
import { writeScratch } from "../text/text-file.ts";
import type { FormatKind, TextSource, TextTable } from "../text/text-table.ts";
import { readSheet, type SheetRow } from "./sheet.ts";

async function* csvOf(rows: SheetRow[], width: number): AsyncIterable<string> {
  for (const { cells } of rows) {
    const quoted = Array.from({ length: width }, (_, at) => cells[at] && `"${cells[at].text.replaceAll('"', '""')}"`);
    yield `${quoted.join(",")}\n`;
  }
}

export async function openExcel(session: DuckDbSession, source: CellSource, locations: string[]): Promise<TextSource> {
  const { options, notice } = source;
  const files = [];
  const kinds = new Map<string, Set<FormatKind>>();
  for (const location of locations) {
    const sheet = await readSheet(location, await session.localPath(location), options.sheet, notice);
    const rows = sheet.filter(
      ({ line, cells }) => line >= (options.headerLine ?? 1) && cells.some((cell) => cell && !isBlank(cell.text)),
    );
    const width = rows.reduce((widest, { cells }) => Math.max(widest, cells.length), 0);
    const lines = rows.slice(0, SAMPLE_RECORDS).map(({ line, cells }) => {
      return { line, lastLine: line, cells: Array.from({ length: width }, (_, at) => cells[at]?.text ?? "") };
    });
    const header = headerOf(location, lines, options);
    const data = rows.filter(({ line }) => line > header.linesAboveRows);
    const path = await writeScratch(session, ".csv", csvOf(data, width));
    const file = { ...header, name: location, cells: readCsvSql(session, path, width) };
    files.push(file);
    for (const [at, name] of columnNames(file).entries()) {
      const seen = kinds.get(name.toLowerCase()) ?? new Set();
      kinds.set(name.toLowerCase(), seen);
      for (const { cells } of data) {
        const cell = cells[at];
        if (cell && cell.text !== "" && !options.nullValues?.includes(cell.text)) seen.add(cell.kind);
      }
    }
  }
  const table = await combineCellFiles(session, source, files);
  const columns = table.columns.map(({ name }) => {
    const [kind = "unknown", other] = kinds.get(name.toLowerCase()) ?? [];
    return { name, shape: { kind: "text" as const, holds: other ? "unknown" : kind } };
  });
  return { ...outlineOf(source, files), read: async () => ({ ...table, columns }) };
}

/**
 * Numbers and dates often get into a sheet as text. Such a column is typed as in a CSV where `other`, a sheet or JSON,
 * has real numbers or dates. Beside a CSV, which has no types, it stays text.
 */
export function withTypedText(sheet: TextTable, other: TextTable): TextTable {
  if (other.delimiter !== undefined) return sheet;
  const columns = sheet.columns.map(({ name, shape }) => {
    const partner = fieldNamed(other.columns, name)?.shape;
    const follows =
      shape.kind === "text" && shape.holds === "string" && partner?.kind === "text" && partner.holds !== "string";
    return { name, shape: follows ? { ...shape, holds: "unknown" as const } : shape };
  });
  return { ...sheet, columns };
}
