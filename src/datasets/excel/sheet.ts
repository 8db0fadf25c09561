/** Reads one sheet of an Excel workbook as rows of text. The whole workbook is held in memory meanwhile. */
import { readFile, stat } from "node:fs/promises";
import { DeltaCdcError, messageOf } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import type { FormatKind } from "../text/text-table.ts";

const MAX_WORKBOOK_BYTES = 20 << 20;
const DAY_MS = 86_400_000;

/** Dates are written as in ISO 8601, and errors such as #N/A as they show. Both are of the kind `unknown`. */
export interface SheetCell {
  text: string;
  kind: FormatKind;
}

export interface SheetRow {
  /** Counted from 1, as Excel does. */
  line: number;
  /** Has holes for empty cells. */
  cells: (SheetCell | undefined)[];
}

function invalidWorkbook(name: string, cause: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_WORKBOOK", message: `${name} ${cause}.`, remedy });
}

async function openWorkbook(name: string, path: string) {
  if ((await stat(path)).size > MAX_WORKBOOK_BYTES) {
    throw invalidWorkbook(name, "is larger than 20 MiB", "Save the sheet as CSV, which may have any size.");
  }
  const { convertBinary } = await import("@borgar/xlsx-convert");
  try {
    return await convertBinary(await readFile(path), name);
  } catch (error) {
    const remedy = "Save it again as .xlsx with no password, or as CSV.";
    throw invalidWorkbook(name, `can't be read as an Excel workbook: ${messageOf(error).slice(0, 200)}`, remedy);
  }
}

/** A date is stored as days since the workbook's epoch. The 1900 system counts a 29 February 1900 that never was. */
function timeText(days: number, epoch: number | undefined, hasDate: boolean): string {
  const startMs = epoch === 1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days < 60 ? 31 : 30);
  const text = new Date(startMs + Math.round(days * DAY_MS)).toISOString().replace(/(\.000)?Z$/, "");
  return hasDate || days >= 1
    ? text.replace("T00:00:00", (clock) => (text.includes(".") ? clock : ""))
    : text.slice(11);
}

/** Excel's last date is 31 December 9999. */
const isInCalendar = (days: number) => days >= 0 && days < 2_958_466;

const columnIndex = (letters: string) => [...letters].reduce((sum, char) => sum * 26 + char.charCodeAt(0) - 64, 0) - 1;

/** Without `wanted`, it reads the first visible sheet that has cells. */
export async function readSheet(name: string, path: string, wanted?: string, notice?: (message: string) => void) {
  const [workbook, { getFormatDateInfo, isDateFormat }] = await Promise.all([
    openWorkbook(name, path),
    import("numfmt"),
  ]);
  const filled = workbook.sheets.filter(({ cells, hidden }) => !hidden && Object.keys(cells).length > 0);
  const sheet = wanted === undefined ? filled[0] : workbook.sheets.find((sheet) => sameName(sheet.name, wanted));
  const choices = `Set "sheet" (--sheet) to one of: ${workbook.sheets.map((sheet) => sheet.name).join(", ")}.`;
  if (!sheet)
    throw invalidWorkbook(name, wanted ? `has no sheet "${wanted}"` : "has no visible sheet with cells", choices);
  if (wanted === undefined && filled.length > 1)
    notice?.(`Only the sheet "${sheet.name}" of ${name} is read. ${choices}`);

  const dateStyles = (workbook.styles ?? []).map(({ numberFormat: format }) => {
    // A format such as [h]:mm shows a duration, which stays a number of days.
    if (!format || !isDateFormat(format) || /\[(h+|m+|s+)\]/i.test(format)) return undefined;
    const { year, month, day } = getFormatDateInfo(format);
    return { hasDate: year || month || day };
  });
  const rows = new Map<number, SheetRow>();
  for (const [address, { v: value, f: formula, s: style = 0, t: type }] of Object.entries(sheet.cells)) {
    if (value === undefined || value === null) {
      if (formula === undefined) continue;
      const remedy = "Open the workbook in a spreadsheet program and save it, so that the results are stored.";
      throw invalidWorkbook(name, `has a formula with no stored result in the cell ${address}`, remedy);
    }
    const [, letters = "", digits] = /^([A-Z]+)(\d+)$/.exec(address) ?? [];
    const row = rows.get(Number(digits)) ?? { line: Number(digits), cells: [] };
    rows.set(row.line, row);
    const date = dateStyles[style];
    row.cells[columnIndex(letters)] =
      typeof value === "number" && date && isInCalendar(value)
        ? { text: timeText(value, workbook.calculationProperties?.epoch, date.hasDate), kind: "unknown" }
        : { text: String(value), kind: type === "e" ? "unknown" : (typeof value as FormatKind) };
  }
  return [...rows.values()].sort((a, b) => a.line - b.line);
}
