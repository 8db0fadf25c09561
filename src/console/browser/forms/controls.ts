/** The controls that fields are made of. */
import { type Attributes, type Child, el, patch } from "../dom.ts";

let fieldCount = 0;

export function field(label: string, control: HTMLElement, hint?: Child): HTMLElement {
  const id = `field-${++fieldCount}`;
  control.id = id;
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  const help = hint && el("small", { id: `${id}-hint` }, hint);
  return el("div", { class: "field" }, el("label", { for: id }, label), control, help);
}

export function fieldset(label: string, content: Child, hint?: string): HTMLElement {
  return el("fieldset", { class: "field" }, el("legend", {}, label), content, hint && el("small", {}, hint));
}

export function input(name: string, attributes: Attributes = {}): HTMLInputElement {
  return el("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });
}

export function select(name: string, choices: [value: string, text: string][], chosen?: string | null, label?: string) {
  const options = choices.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el("select", { name, "aria-label": label }, options);
}

/**
 * A list that fields offer, such as a table's columns. When it changes, each field changes its choices in place, and
 * keeps what the user chose even if the list no longer has it.
 */
export class Offer<Item extends { name: string }> {
  items: Item[];
  readonly #watchers: (() => void)[] = [];

  constructor(items: Item[] = []) {
    this.items = items;
  }

  set(items: Item[]): void {
    this.items = items;
    for (const watcher of this.#watchers) watcher();
  }

  /** Calls `watcher` now, and after each change. */
  watch(watcher: () => void): void {
    this.#watchers.push(watcher);
    watcher();
  }

  find(name: string): Item | undefined {
    return this.items.find((item) => item.name === name);
  }

  /** The names on offer, after those of `kept` that are not. */
  namesWith(kept: string[]): string[] {
    return [...new Set([...kept.filter((name) => !this.find(name)), ...this.items.map(({ name }) => name)])];
  }
}

export function offerSelect(name: string, offer: Offer<{ name: string }>, first?: string | null): HTMLSelectElement {
  const menu = select(name, []);
  offer.watch(() => {
    const chosen = menu.value || first;
    const option = (value: string) =>
      el("option", { value, "data-key": value }, value, !offer.find(value) && " (not found)");
    patch(menu, offer.namesWith(chosen ? [chosen] : []).map(option));
    if (chosen && menu.value !== chosen) menu.value = chosen;
  });
  return menu;
}

export interface Boxes {
  element: HTMLElement;
  /** The text of each box that has some. A box that was not touched gives its first text whole, line breaks too. */
  read(): string[];
  fill(texts: string[]): void;
}

/** One box for each value of a list, so that a value can hold any character. There is always an empty box for one more. */
export function boxes(name: string, label: string, first: string[]): Boxes {
  const element = el("div", { class: "boxes" });
  const firstTexts = new Map<HTMLInputElement, { shown: string; whole: string }>();
  const all = () => [...element.querySelectorAll("input")];
  const add = (whole?: string) => {
    const number = element.children.length + 1;
    const box = element.appendChild(input(name, { "aria-label": number > 1 ? `${label} ${number}` : label }));
    box.value = whole ?? "";
    if (whole !== undefined) firstTexts.set(box, { shown: box.value, whole });
  };
  const fill = (texts: string[]) => {
    element.replaceChildren();
    for (const text of [...texts, undefined]) add(text);
  };
  element.oninput = () => all().at(-1)?.value && add();
  // A box would join the lines of a pasted list into one value.
  element.onpaste = (event) => {
    const lines = event.clipboardData?.getData("text").split(/\r?\n/).filter(Boolean) ?? [];
    if (lines.length < 2) return;
    event.preventDefault();
    fill([...read(), ...lines]);
    element.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const read = () =>
    all().flatMap((box) =>
      box.value === firstTexts.get(box)?.shown ? (firstTexts.get(box)?.whole ?? []) : box.value || [],
    );
  fill(first);
  return { element, read, fill };
}
