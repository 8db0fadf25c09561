/** The deep report as one page. It runs no script and loads nothing, so it can be mailed or opened offline. */
import { type JsonValue, stringifyExactJson } from "../../foundation/exact-json.ts";
import {
  differencesIn,
  type Example,
  type ExampleKey,
  type FieldTally,
  OUTCOMES,
  type Outcome,
  type RecordTally,
  type Report,
  type ReportedDataset,
} from "./result.ts";
import { REPORT_STYLE } from "./style.ts";

/** Longer values are folded, and then cut. The JSON report has them whole. */
const FOLD_CHARS = 240;
const MAX_CHARS = 20_000;
const CONTEXT_CHARS = 60;

const TITLES = { identical: "Identical", different: "Different", leftOnly: "Left only", rightOnly: "Right only" };
const COUNTED = ["identical", ...OUTCOMES] as const;

class Markup {
  readonly text: string;
  constructor(text: string) {
    this.text = text;
  }
}

type Content = Markup | string | number | false | Content[];

function render(content: Content): string {
  if (content === false) return "";
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (typeof content === "number") return content.toLocaleString("en-US");
  return content.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** Whatever is put into this template is escaped, unless it came from the template itself. */
function html(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return new Markup(parts.map((part, index) => part + render(contents[index] ?? "")).join(""));
}

const code = (content: Content) => html`<code>${content}</code>`;
const codeList = (names: string[]) => names.map((name, index) => [index > 0 && ", ", code(name)]);
const plural = (count: number, noun: string) => html`${count} ${noun}${count !== 1 && "s"}`;

function valueView(value: JsonValue | undefined): Markup {
  if (value === undefined || value === null) return html`<span class="faint">null</span>`;
  const text = stringifyExactJson(value);
  if (text.length <= FOLD_CHARS) return code(text);
  const whole = cut(stringifyExactJson(value, 2), MAX_CHARS);
  return html`<details><summary>${code(cut(text, FOLD_CHARS / 2))}</summary>${code(whole)}</details>`;
}

function cut(text: string, chars: number): string {
  return text.length > chars ? `${text.slice(0, chars)}…` : text;
}

/** A value with the stretch in which it differs from `other` marked, and a little of what surrounds it. */
function markedView(value: JsonValue | undefined, other: JsonValue | undefined): Markup {
  const [chars, otherChars] = [[...stringifyExactJson(value ?? null)], [...stringifyExactJson(other ?? null)]];
  // Digits that two numbers happen to share mean nothing.
  const shared = typeof value === "number" || typeof value === "bigint" ? 0 : Math.min(chars.length, otherChars.length);
  let [start, tail] = [0, 0];
  while (start < shared && chars[start] === otherChars[start]) start++;
  while (tail < shared - start && chars.at(-1 - tail) === otherChars.at(-1 - tail)) tail++;
  const part = (from: number, to?: number) => chars.slice(from, to).join("");
  const before = start > CONTEXT_CHARS ? `…${part(start - CONTEXT_CHARS, start)}` : part(0, start);
  const changed = cut(part(start, chars.length - tail), FOLD_CHARS);
  return code([before, html`<mark>${changed}</mark>`, cut(part(chars.length - tail), CONTEXT_CHARS)]);
}

function keyView(key: ExampleKey): Content {
  return Object.entries(key).map(
    ([name, value]) => html`<div><span class="faint">${name}</span> ${valueView(value)}</div>`,
  );
}

function table(headings: string[], rows: Content[][]): Markup {
  return html`<table><thead><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`)}</tbody></table>`;
}

function exampleTable(outcome: Outcome, examples: Example[]): Markup {
  const isKeyed = examples.some(({ key }) => Object.keys(key).length > 0);
  const keyed = (headings: string[], cells: (example: Example) => Content[]) =>
    isKeyed
      ? table(
          ["Key", ...headings],
          examples.map((example) => [keyView(example.key), ...cells(example)]),
        )
      : table(headings, examples.map(cells));
  if (outcome === "leftOnly") return keyed(["Left"], ({ left }) => [valueView(left)]);
  if (outcome === "rightOnly") return keyed(["Right"], ({ right }) => [valueView(right)]);
  if (examples.some(({ fields }) => fields))
    return keyed(["Fields that differ"], ({ fields = [] }) => [codeList(fields)]);
  return keyed(["Left", "Right"], ({ left, right }) => [
    html`<span class="left">${markedView(left, right)}</span>`,
    markedView(right, left),
  ]);
}

const shownOf = (shown: number, count: number) =>
  html`<span class="none">${shown < count ? html`first ${shown} of ${count}` : count}</span>`;

function bar(parts: [kind: string, count: number][]): Markup {
  const segments = parts.filter(([, count]) => count > 0);
  return html`<div class="bar" aria-hidden="true">${segments.map(
    ([kind, count]) => html`<i class="${kind}" style="flex:${String(count)}"></i>`,
  )}</div>`;
}

function share(count: number, total: number): string {
  const percent = (100 * count) / total;
  if (count === 0 || count === total) return count === 0 ? "0%" : "100%";
  return percent < 0.1 ? "<0.1%" : percent > 99.9 ? ">99.9%" : `${percent.toFixed(1)}%`;
}

function repeatedKeysView({ count, differing, examples }: RecordTally["repeatedKeys"]): Content {
  const rowsView = (rows: number, shown: JsonValue[]) => [
    html`<div class="faint">${shown.length < rows && html`first ${shown.length} of `}${plural(rows, "row")}</div>`,
    shown.map((row) => html`<div>${valueView(row)}</div>`),
  ];
  const rows = examples.map((one) => [
    keyView(one.key),
    rowsView(one.leftRows, one.left),
    rowsView(one.rightRows, one.right),
  ]);
  return (
    count > 0 &&
    html`<details><summary><span class="repeated">Repeated keys</span> ${shownOf(examples.length, count)}</summary><div>
<p class="faint">Their rows can't be paired, and are in no other count. For ${differing} of them the two sides' rows differ.</p>
${rows.length > 0 && table(["Key", "Left", "Right"], rows)}</div></details>`
  );
}

function recordsView(tally: RecordTally): Markup {
  const parts = COUNTED.map((kind): [string, number, string] => [kind, tally[kind], TITLES[kind]]);
  parts.push(["repeated", tally.repeatedKeys.count, "Repeated keys"]);
  const total = parts.reduce((sum, [, count]) => sum + count, 0);
  const figures = parts.map(
    ([kind, count, title]) =>
      html`<div><b class="${count > 0 ? kind : "none"}">${count}</b>${title} <span class="faint">${share(count, total)}</span></div>`,
  );
  const examples = OUTCOMES.filter((outcome) => tally.examples[outcome].length > 0).map(
    (outcome) => html`<details><summary><span class="${outcome}">${TITLES[outcome]}</span>
${shownOf(tally.examples[outcome].length, tally[outcome])}</summary><div>${exampleTable(outcome, tally.examples[outcome])}</div></details>`,
  );
  return html`<div class="card"><div class="figures">${figures}</div>${bar(parts.map(([kind, count]) => [kind, count]))}
${examples}${repeatedKeysView(tally.repeatedKeys)}</div>`;
}

const fieldName = ({ path, type }: FieldTally) => html`${code(path)} <span class="faint">${type}</span>`;

function fieldView(field: FieldTally, index: number): Markup {
  const counts = COUNTED.map((kind) => html`<span class="${field[kind] > 0 ? kind : "none"}">${field[kind]}</span>`);
  const examples = OUTCOMES.filter((outcome) => field.examples[outcome].length > 0).map(
    (
      outcome,
    ) => html`<h3 class="${outcome}">${TITLES[outcome]} ${shownOf(field.examples[outcome].length, field[outcome])}</h3>
${exampleTable(outcome, field.examples[outcome])}`,
  );
  const isOpen = index === 0 && OUTCOMES.reduce((sum, outcome) => sum + field.examples[outcome].length, 0) <= 10;
  return html`<details${isOpen && " open"}><summary class="field"><span>${fieldName(field)}</span>${counts}
${bar(COUNTED.map((kind) => [kind, field[kind]]))}</summary><div>${examples}</div></details>\n`;
}

function fieldsView(fields: FieldTally[]): Content {
  const differing = fields
    .filter((field) => differencesIn(field) > 0)
    .sort((a, b) => differencesIn(b) - differencesIn(a));
  const identical = fields.filter((field) => differencesIn(field) === 0);
  const heading = html`<div class="field heading"><span>Field</span>${COUNTED.map((kind) => html`<span>${TITLES[kind]}</span>`)}</div>`;
  return (
    fields.length > 0 &&
    html`<h2>Fields</h2><p class="faint">${differing.length} of ${fields.length} differ in paired records.
A value is on one side only when it is null or absent on the other.</p>
<div class="card">${differing.length > 0 && [heading, differing.map(fieldView)]}${
      identical.length > 0 &&
      html`<details><summary>${plural(identical.length, "field")} without differences</summary>
<div><ul>${identical.map((field) => html`<li>${fieldName(field)}</li>`)}</ul></div></details>`
    }</div>`
  );
}

function schemaView({ schemaDifferences }: Report): Content {
  const typeView = (type: string | null) =>
    type === null ? html`<span class="faint">absent</span>` : code(cut(type, FOLD_CHARS));
  const rows = schemaDifferences.map(({ path, leftType, rightType, ignored }) => [
    [code(path), ignored && html` <span class="faint">ignored</span>`],
    typeView(leftType),
    typeView(rightType),
  ]);
  return (
    rows.length > 0 &&
    html`<h2>Schema differences</h2><div class="card">${table(["Field", "Left", "Right"], rows)}</div>`
  );
}

function datasetView({ name, version, rows }: ReportedDataset): Markup {
  return html`${code(name)} <span class="faint">${version !== undefined && `version ${version}, `}${plural(rows, "row")}</span>`;
}

export function renderHtml(report: Report): string {
  const verdict = report.equal ? "The datasets match" : "The datasets differ";
  const arrays = report.arrays.map(
    (array) => html`<h2>In the array ${code(array.path)}</h2>
<p class="faint">Items are matched by ${array.keys.length > 0 ? codeList(array.keys) : "position"} within paired records.</p>${recordsView(array)}`,
  );
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${verdict}: ${report.left.name} and ${report.right.name}</title><style>${new Markup(REPORT_STYLE)}</style></head>
<body><main><p class="faint">delta-cdc report</p><h1>${verdict}</h1>
<dl class="card"><dt>Left</dt><dd>${datasetView(report.left)}</dd><dt>Right</dt><dd>${datasetView(report.right)}</dd>
<dt>Keys</dt><dd>${report.keys.length > 0 ? codeList(report.keys) : "none: whole rows are matched"}</dd>
${report.ignored.length > 0 && html`<dt>Ignored</dt><dd>${codeList(report.ignored)}</dd>`}</dl>
<h2>Records</h2>${recordsView(report.records)}
${schemaView(report)}${fieldsView(report.fields)}${arrays}
</main></body></html>
`.text;
}
