/** A deep report in short, for a terminal or a comment on a pull request: the verdict, the counts and a few examples. */
import {
  differencesIn,
  type ExampleKey,
  type FieldTally,
  type RecordTally,
  type Report,
} from "../compare/report/result.ts";
import { type Cell, fitLine, formatTable, MAX_CELL_WIDTH, paint, terminalWidth } from "./text-table.ts";
import { differencesWithin, fromDifference, valueText } from "./value-differences.ts";

const FIELDS_SHOWN = 40;
const KEYS_SHOWN = 5;

/** A number is a count of ours. Any other cell may hold users' text. */
interface Table {
  header: string[];
  rows: (Cell | number)[][];
  /** Says what the table leaves out. */
  more: string[];
}

const number = (count: number) => count.toLocaleString("en-US");
const keyText = (key: ExampleKey) => Object.values(key).map(valueText).join(", ");
const verdictOf = ({ equal }: Report) => (equal ? "The datasets match." : "The datasets differ.");

function cutTable(header: string[], all: Table["rows"], most: number, noun: string, total = all.length): Table {
  const rows = all.slice(0, most);
  return { header, rows, more: total > rows.length ? [`… and ${number(total - rows.length)} more ${noun}.`] : [] };
}

function fieldRow(field: FieldTally): (Cell | number)[] {
  const cells = [field.path, differencesIn(field)];
  const [example] = [...field.examples.different, ...field.examples.leftOnly, ...field.examples.rightOnly];
  if (!example) return cells;
  const whole = { path: field.path, left: example.left ?? null, right: example.right ?? null };
  const [difference = whole] = differencesWithin(whole);
  const side = (which: 0 | 1) => (width: number) => fromDifference(difference, width)[which];
  return [...cells, keyText(example.key), side(0), side(1)];
}

function tablesOf(report: Report): Table[] {
  const levels: [string, RecordTally][] = [["records", report.records]];
  for (const array of report.arrays) levels.push([`${array.path}[]`, array]);
  const counts = levels.map(([name, { identical, different, leftOnly, rightOnly, repeatedKeys }]) => {
    return [name, identical, different, leftOnly, rightOnly, repeatedKeys.count];
  });
  const schema = report.schemaDifferences.flatMap(({ path, leftType, rightType, ignored }) =>
    ignored ? [] : [[path, leftType ?? "absent", rightType ?? "absent"]],
  );
  const fields = report.fields.filter(differencesIn).sort((a, b) => differencesIn(b) - differencesIn(a));
  const oneSided = (["left", "right"] as const).map((side) => {
    const rows = report.records.examples[`${side}Only`].map((one) => [keyText(one.key) || valueText(one[side])]);
    return cutTable([`only on the ${side}`], rows, KEYS_SHOWN, "records", report.records[`${side}Only`]);
  });
  const repeated = levels.flatMap(([name, { repeatedKeys }]) =>
    repeatedKeys.examples.map(({ key, leftRows, rightRows }) => [keyText(key), name, leftRows, rightRows]),
  );
  const repeatedCount = levels.reduce((sum, [, { repeatedKeys }]) => sum + repeatedKeys.count, 0);
  return [
    cutTable(
      ["", "identical", "different", "left only", "right only", "repeated keys"],
      counts,
      FIELDS_SHOWN,
      "arrays",
    ),
    cutTable(["schema differs in", "left", "right"], schema, FIELDS_SHOWN, "fields"),
    cutTable(["field", "differs in", "first key", "left", "right"], fields.map(fieldRow), FIELDS_SHOWN, "fields"),
    ...oneSided,
    cutTable(["repeated key", "among", "left rows", "right rows"], repeated, KEYS_SHOWN, "keys", repeatedCount),
  ].filter(({ rows }) => rows.length > 0);
}

function sizeOf({ version, rows }: Report["left"]): string {
  return `${number(rows)} row${rows === 1 ? "" : "s"}${version === undefined ? "" : ` at version ${version}`}`;
}

const MORE_EXAMPLES = "The report in HTML or JSON (--output, --format) has more examples.";

export function reportSummary(report: Report, inColour: boolean, maxWidth = terminalWidth()): string {
  const line = (text: string) => `${fitLine(text, maxWidth)}\n`;
  const table = ({ header, rows, more }: Table) => {
    const lines = rows.map((row) => ({ cells: row.map((cell) => (typeof cell === "number" ? number(cell) : cell)) }));
    return `\n${formatTable(header, lines, { inColour, maxWidth })}${more.map(line).join("")}`;
  };
  return [
    `${paint(verdictOf(report), inColour ? (report.equal ? "green" : "yellow") : undefined)}\n`,
    line(`left   ${sizeOf(report.left)} of ${report.left.name}`),
    line(`right  ${sizeOf(report.right)} of ${report.right.name}`),
    ...tablesOf(report).map(table),
    report.equal ? "" : `\n${line(MORE_EXAMPLES)}`,
  ].join("");
}

/** Shows users' text as code, in which no link, mention or markup takes effect. */
function markdownCell(cell: Cell | number, width = MAX_CELL_WIDTH): string {
  if (typeof cell === "number") return number(cell);
  const text = fitLine(typeof cell === "string" ? cell : cell(width), width);
  if (!/[|`]/.test(text)) return text && `\`${text}\``;
  return `<code>${text.replace(/[!-/:-@[-`{-~]/g, (mark) => `&#${mark.charCodeAt(0)};`)}</code>`;
}

export function reportMarkdown(report: Report): string {
  const line = (cells: string[]) => `| ${cells.join(" | ")} |`;
  const side = (name: string, dataset: Report["left"]) =>
    `- ${name}: ${sizeOf(dataset)} of ${markdownCell(dataset.name, Infinity)}`;
  const blocks = tablesOf(report).flatMap(({ header, rows, more }) => {
    const lines = [header, header.map(() => "---"), ...rows.map((row) => row.map((cell) => markdownCell(cell)))];
    return [lines.map(line).join("\n"), ...more];
  });
  const sides = `${side("Left", report.left)}\n${side("Right", report.right)}`;
  return `${[`### ${verdictOf(report)}`, sides, ...blocks, ...(report.equal ? [] : [MORE_EXAMPLES])].join("\n\n")}\n`;
}
