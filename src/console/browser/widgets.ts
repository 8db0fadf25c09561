/** The pieces that pages are made of. */
import { path } from "./client.ts";
import { allOptions } from "./declared.ts";
import { type Attributes, type Child, el } from "./dom.ts";
import { forConsole } from "./remedies.ts";
import type { Fault } from "./resources.ts";

export type Tone = "good" | "warn" | "bad" | "info" | "plain";

const STATUS_TONES: Record<string, Tone> = {
  active: "good",
  succeeded: "good",
  matched: "good",
  drifted: "warn",
  running: "info",
  loading: "info",
  failed: "bad",
};

export function badge(text: string, tone: Tone = STATUS_TONES[text] ?? "plain"): HTMLElement {
  return el("span", { class: `badge ${tone}` }, text);
}

export function link(href: string, text: Child, attributes: Attributes = {}): HTMLElement {
  return el("a", { href, ...attributes }, text);
}

export function muted(...content: Child[]): HTMLElement {
  return el("span", { class: "muted" }, content);
}

export function code(text: string): HTMLElement {
  return el("code", {}, text);
}

/** Descriptions and remedies mark names with backticks. */
export function prose(text = ""): Child {
  return text.split("`").map((piece, index) => (index % 2 === 1 ? code(piece) : piece));
}

/** A resource's name in a list. A long one wraps, and leaves room for the other columns. */
export function named(href: string | null, name: string, below?: string): Child {
  const attributes = { class: "name wrapped" };
  return [
    href ? link(href, name, attributes) : el("span", attributes, name),
    below && el("small", { class: "clipped", title: below }, below),
  ];
}

/** The pages above one. */
export type Trail = [href: string, text: string][];

export const tableTrail = (name: string): Trail => [
  ["#/", "Tables"],
  [path`#/tables/${name}`, name],
];

export interface Heading {
  title: Child;
  trail?: Trail;
  beside?: Child;
  below?: Child;
  actions?: Child;
}

export function heading({ title, trail, beside, below, actions }: Heading): HTMLElement {
  const crumbs = trail?.map(([href, text]) => link(href, text));
  return el(
    "header",
    { class: "heading" },
    el(
      "div",
      {},
      crumbs && el("nav", { class: "trail", "aria-label": "Breadcrumb" }, crumbs),
      el("div", { class: "line" }, el("h1", {}, title), beside),
      below && el("p", { class: "muted" }, below),
    ),
    el("div", { class: "line" }, actions),
  );
}

export function card(title: string, content: Child, beside?: Child): HTMLElement {
  const top = el("header", {}, el("h2", {}, title), el("div", { class: "line" }, beside));
  return el("section", { class: "card", "data-key": title }, top, content);
}

export function facts(entries: [label: string, value: Child][]): HTMLElement {
  const tiles = entries.map(([label, value]) => el("div", {}, el("dt", {}, label), el("dd", {}, value)));
  return el("dl", { class: "facts" }, tiles);
}

/** Names with their values, one under the other. Those without a value are left out. */
export function properties(entries: [label: string, value: Child][]): HTMLElement {
  const lines = entries.map(([label, value]) => value && [el("dt", {}, label), el("dd", {}, value)]);
  return el("dl", { class: "properties" }, lines);
}

export function empty(...content: Child[]): HTMLElement {
  return el("div", { class: "empty" }, content);
}

export function notice(tone: Tone, title: string, ...content: Child[]): HTMLElement {
  return el("div", { class: `notice ${tone}`, "data-key": title }, el("strong", {}, title), content);
}

const remedyOf = ({ remedy }: Fault): Child => remedy && el("p", {}, prose(forConsole(remedy, allOptions())));

export function faultNotice(title: string, fault: Fault, actions?: Child, tone: Tone = "bad"): HTMLElement {
  const cause = el("p", {}, fault.message, " ", fault.code && code(fault.code));
  const shown = notice(tone, title, cause, remedyOf(fault), actions && el("div", { class: "line" }, actions));
  shown.setAttribute("role", "alert");
  return shown;
}

export function warningNotices<Warning extends Fault>(
  warnings: Warning[],
  actionsFor?: (one: Warning) => Child,
): Child {
  return warnings.map((warning) => faultNotice("Warning", warning, actionsFor?.(warning), "warn"));
}

const CAUSES_SHOWN = 3;

/** Faults in the cell of a list. They are cut short, unless no other page has them `inFull`. */
export function causes(faults: Fault[], inFull = false): Child {
  const cause = (fault: Fault) => [
    el("div", { class: !inFull && "two-lines" }, fault.code && [code(fault.code), " "], muted(fault.message)),
    inFull && remedyOf(fault),
  ];
  return [
    faults.slice(0, CAUSES_SHOWN).map(cause),
    faults.length > CAUSES_SHOWN && muted(`and ${faults.length - CAUSES_SHOWN} more`),
  ];
}

/** A wide table scrolls sideways, by keyboard too. */
export function scroller(label: string, table: HTMLElement): HTMLElement {
  return el("div", { class: "scroller", role: "region", "aria-label": label }, table);
}

export type Column<Item> = [title: string, cell: (item: Item) => Child, className?: string];

export function grid<Item>(label: string, items: Item[], keyOf: (item: Item) => string, columns: Column<Item>[]) {
  const titles = columns.map(([title, , className]) => el("th", { scope: "col", class: className }, title));
  const cellsOf = (item: Item) =>
    columns.map(([title, cell, className]) => el("td", { class: className, "data-label": title }, cell(item)));
  const rows = items.map((item) => el("tr", { "data-key": keyOf(item) }, cellsOf(item)));
  return scroller(label, el("table", {}, el("thead", {}, el("tr", {}, titles)), el("tbody", {}, rows)));
}

export function pager(...content: Child[]): Child {
  return content.some(Boolean) && el("nav", { class: "pager", "aria-label": "Pages" }, content);
}
