/** Inserts, updates and deletes per version, as stacked bars. */
import { path } from "./client.ts";
import { el, svg } from "./dom.ts";
import { count, counted } from "./format.ts";
import { type ChangeSet, OPS } from "./resources.ts";

const MIN_SLOTS = 24;
const MAX_LABELS = 16;
/** So that one changed row still shows beside a million. */
const MIN_HEIGHT_PERCENT = 2;

const percent = (amount: number) => `${amount.toFixed(2)}%`;

export function totalOf({ counts }: ChangeSet): number {
  return counts.insert + counts.update + counts.delete;
}

function describe({ version, counts }: ChangeSet): string {
  return `Version ${version}: ${OPS.map((op) => counted(counts[op], op)).join(", ")}`;
}

/** The least of 2, 4, 6, 8, 10, 20, … that holds the tallest bar, so that its half is a whole number too. */
function scaleTop(changeSets: ChangeSet[]): number {
  const tallest = Math.max(2, ...changeSets.map(totalOf));
  const step = 2 * 10 ** Math.floor(Math.log10(tallest - 1));
  return Math.ceil(tallest / step) * step;
}

function bar(changeSet: ChangeSet, slot: number, slots: number, top: number): SVGElement[] {
  const across = { x: percent(((slot + 0.14) * 100) / slots), width: percent(72 / slots) };
  if (totalOf(changeSet) === 0) return [svg("rect", { ...across, class: "nothing", y: "98%", height: "2%" })];
  let y = 100;
  return OPS.filter((op) => changeSet.counts[op] > 0).map((op) => {
    const height = Math.max(MIN_HEIGHT_PERCENT, (changeSet.counts[op] * 100) / top);
    y -= height;
    return svg("rect", { ...across, class: op, y: percent(y), height: percent(height) });
  });
}

export function smallChart(newestFirst: ChangeSet[]): SVGElement {
  const shown = newestFirst.slice(0, MIN_SLOTS).reverse();
  const top = Math.max(1, ...shown.map(totalOf));
  const label = newestFirst[0] ? describe(newestFirst[0]) : "No change sets";
  const bars = shown.map((changeSet, slot) => bar(changeSet, slot, MIN_SLOTS, top));
  return svg("svg", { class: "small-chart", role: "img", "aria-label": label }, bars);
}

/** Its bars are links for the mouse. The list below it has the same for the keyboard and screen readers. */
export function chart(table: string, newestFirst: ChangeSet[]): HTMLElement {
  const slots = Math.max(MIN_SLOTS, newestFirst.length);
  const top = scaleTop(newestFirst);
  const labelEvery = Math.ceil(newestFirst.length / MAX_LABELS);
  const lines = [0, 50, 100].map((y) => [
    svg("line", { x1: 0, x2: "100%", y1: percent(y), y2: percent(y) }),
    svg("text", { x: -8, y: percent(y), dy: 4, "text-anchor": "end" }, count(top - (top * y) / 100)),
  ]);
  const bars = newestFirst.map((changeSet, age) => {
    const slot = newestFirst.length - 1 - age;
    const middle = { x: percent(((slot + 0.5) * 100) / slots), y: "100%", dy: 18, "text-anchor": "middle" };
    return svg(
      "a",
      { href: path`#/tables/${table}/changesets/${changeSet.id}`, tabindex: -1, "data-key": changeSet.id },
      svg("title", {}, describe(changeSet)),
      svg("rect", { class: "slot", x: percent((slot * 100) / slots), width: percent(100 / slots), height: "100%" }),
      bar(changeSet, slot, slots, top),
      age % labelEvery === 0 && svg("text", middle, `v${changeSet.version}`),
    );
  });
  return el("div", { class: "chart" }, svg("svg", { role: "img", "aria-label": "Changes per version" }, lines, bars));
}

export function legend(): HTMLElement[] {
  return OPS.map((op) => el("span", { class: `legend ${op}` }, `${op}s`));
}
