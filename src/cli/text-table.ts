/** Tables for a terminal. Cells hold users' data, so control characters are spelled out rather than sent. */
import { styleText } from "node:util";
import stringWidth from "string-width";

export type Colour = "red" | "green" | "yellow" | "dim" | "bold";

/** A function gives the text that is best shown in that many terminal columns. */
export type Cell = string | ((width: number) => string);

export interface TableRow {
  cells: Cell[];
  /** Text that follows the cells, across the remaining columns. */
  rest?: string;
  /** One for the whole row, or one for each cell. */
  colour?: Colour | (Colour | undefined)[];
}

export const MAX_CELL_WIDTH = 60;
const GAP = "  ";
const segmenter = new Intl.Segmenter();

export function wantsColour(): boolean {
  const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
  if (FORCE_COLOR !== undefined) return FORCE_COLOR !== "0";
  return process.stdout.isTTY === true && !NO_COLOR && TERM !== "dumb";
}

export function paint(text: string, colour: Colour | undefined): string {
  return colour ? styleText(colour, text, { validateStream: false }) : text;
}

export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** The terminal's width. In a pipe or a file there is no limit, unless COLUMNS sets one. */
export function terminalWidth(): number {
  return (process.stdout.isTTY && process.stdout.columns) || Number(process.env.COLUMNS) || Infinity;
}

/** Cuts text to at most `maxWidth` terminal columns, never inside a character. */
export function fitLine(text: string, maxWidth: number): string {
  if (maxWidth === Infinity) return printable(text);
  let [kept, width, withRoom] = ["", 0, ""];
  // Few characters have no width, so the rest of a long text need not be looked at.
  const start = text.slice(0, 8 * maxWidth + 8);
  for (const { segment } of segmenter.segment(printable(start))) {
    width += stringWidth(segment);
    if (width > maxWidth) return `${withRoom}…`;
    kept += segment;
    if (width < maxWidth) withRoom = kept;
  }
  return start === text ? kept : `${withRoom}…`;
}

const textOf = (cell: Cell, width: number) => fitLine(typeof cell === "string" ? cell : cell(width), width);

const spanOf = (widths: number[]) => widths.reduce((sum, width) => sum + width + GAP.length, 0);

/** Takes from the widest column until the table fits. */
function columnWidths(lines: TableRow[], maxCellWidth: number, maxWidth: number): number[] {
  const widths = (lines[0]?.cells ?? []).map((_, at) =>
    lines.reduce((widest, { cells }) => Math.max(widest, stringWidth(textOf(cells[at] ?? "", maxCellWidth))), 0),
  );
  while (spanOf(widths) - GAP.length > maxWidth && Math.max(...widths) > 1) {
    const widest = Math.max(...widths);
    widths[widths.lastIndexOf(widest)] = widest - 1;
  }
  return widths;
}

/** Ends with a line feed. */
export function formatTable(
  header: string[],
  rows: TableRow[],
  { maxCellWidth = MAX_CELL_WIDTH, inColour = wantsColour(), maxWidth = terminalWidth() } = {},
): string {
  const lines: TableRow[] = [{ cells: header, colour: "bold" }, ...rows];
  const widths = columnWidths(lines, maxCellWidth, maxWidth);
  // Cells that are cut around a difference must all be cut at the same place.
  const shared = Math.min(...widths.filter((_, at) => rows.some(({ cells }) => typeof cells[at] === "function")));
  const isCut = spanOf(widths) - GAP.length >= maxWidth;
  return lines
    .map(({ cells, rest, colour }) => {
      const painted = (text: string, at: number) =>
        paint(text, !inColour || text === "" ? undefined : Array.isArray(colour) ? colour[at] : colour);
      const padded = widths.slice(0, cells.length).map((width, at) => {
        const cell = cells[at] ?? "";
        const text = fitLine(typeof cell === "string" ? cell : cell(isCut ? shared : maxCellWidth), width);
        return painted(text, at) + " ".repeat(Math.max(0, width - stringWidth(text)));
      });
      const room = Math.max(1, maxWidth - spanOf(widths.slice(0, cells.length)));
      if (rest !== undefined) padded.push(painted(fitLine(rest, room), cells.length));
      return `${padded.join(GAP).trimEnd()}\n`;
    })
    .join("");
}
