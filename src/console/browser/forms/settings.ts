/** The fields of forms that edit a resource. Each knows its field of the request, so a form sends only what changed. */
import { parseJson, RequestFailed } from "../client.ts";
import { type Attributes, type Child, el, patch } from "../dom.ts";
import { badge } from "../widgets.ts";
import { boxes, field, fieldset, input, type Offer, select } from "./controls.ts";

export interface Setting {
  /** The field of the request's body. */
  name: string;
  content: HTMLElement;
  /** The value as it stands in the form. */
  read(): unknown;
  /** What `read` gave at first, as JSON. */
  initial: string | undefined;
}

export function setting(name: string, content: HTMLElement, read: () => unknown): Setting {
  content.dataset.setting = name;
  return { name, content, read, initial: JSON.stringify(read()) };
}

export const contentOf = (settings: Setting[]): Child => settings.map(({ content }) => content);

/** The body of a request, with the settings that the user has changed. */
export function changesIn(settings: Setting[]): Record<string, unknown> {
  const values = settings.map(({ name, read, initial }) => ({ name, value: read(), initial }));
  const changed = values.filter(({ value, initial }) => JSON.stringify(value) !== initial);
  return Object.fromEntries(changed.map(({ name, value }) => [name, value]));
}

/** The body of a request, with the settings that have a value. */
export function valuesIn(settings: Setting[]): Record<string, unknown> {
  const entries = settings.map(({ name, read }) => [name, read()]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null && value !== undefined));
}

export function invalidInput(message: string, remedy: string): RequestFailed {
  return new RequestFailed({ code: "INVALID_REQUEST", message, remedy });
}

interface Described<Value> {
  label: string;
  value?: Value | null;
  hint?: string;
}

/** An empty field gives null, which puts a choice back to its default. */
export function textSetting(name: string, { label, value, hint }: Described<string>, attributes: Attributes = {}) {
  const control = input(name, { value: value ?? "", ...attributes });
  return setting(name, field(label, control, hint), () => control.value.trim() || null);
}

/** None gives null. */
export function listSetting(name: string, { label, value, hint }: Described<string[]>): Setting {
  const { element, read } = boxes(name, label, value ?? []);
  return setting(name, fieldset(label, element, hint), () => (read().length > 0 ? read() : null));
}

/** An empty field gives the number that its placeholder shows. */
export function numberSetting(
  name: string,
  { label, value, hint }: Described<number>,
  attributes: Attributes,
): Setting {
  const control = input(name, { type: "number", value: value ?? "", ...attributes });
  return setting(name, field(label, control, hint), () =>
    control.value || control.placeholder ? Number(control.value || control.placeholder) : null,
  );
}

export function choiceSetting(name: string, { label, value, hint }: Described<string>, choices: [string, string][]) {
  const control = select(name, choices, value);
  return setting(name, field(label, control, hint), () => control.value || null);
}

export function flagSetting(name: string, { label, value, hint }: Described<boolean>): Setting {
  const box = el("input", { type: "checkbox", name, checked: value ?? false });
  const content = el(
    "div",
    { class: "field" },
    el("label", { class: "line" }, box, label),
    hint && el("small", {}, hint),
  );
  return setting(name, content, () => box.checked);
}

/** Any number of the names on offer, by their tick boxes. None gives null. `describe` adds to each name. */
export function namesSetting<Item extends { name: string }>(
  name: string,
  { label, value, hint }: Described<string[]>,
  offer: Offer<Item>,
  describe?: (item: Item) => Child,
): Setting {
  const list = el("div", { class: describe ? "choices" : "choices compact" });
  const ticked = new Set(value);
  const oninput = ({ target }: Event) => {
    if (target instanceof HTMLInputElement) ticked[target.checked ? "add" : "delete"](target.value);
  };
  const choice = (one: string) => {
    const item = offer.find(one);
    const box = el("input", { type: "checkbox", name, value: one, checked: ticked.has(one), oninput });
    const about = item ? describe?.(item) : offer.items.length > 0 && badge("not found", "bad");
    return el("label", { class: "choice", "data-key": one }, box, el("span", {}, one), about);
  };
  offer.watch(() => patch(list, offer.namesWith([...ticked]).map(choice)));
  // Saved names keep their order, since keys in another order are other keys. New ones follow as they were ticked.
  const read = () =>
    ticked.size > 0 ? [...new Set([...(value ?? []), ...ticked])].filter((one) => ticked.has(one)) : null;
  return setting(name, fieldset(label, list, hint), read);
}

export function jsonSetting(name: string, { label, value, hint }: Described<unknown>, example: unknown): Setting {
  const text = value ? JSON.stringify(value, null, 2) : "";
  const attributes = {
    name,
    rows: Math.min(20, Math.max(4, text.split("\n").length)),
    spellcheck: "false",
    placeholder: JSON.stringify(example),
  };
  const control = el("textarea", attributes, text);
  return setting(name, field(label, control, hint), () => {
    try {
      return parseJson(control.value.trim());
    } catch (error) {
      throw invalidInput(`"${label}" is not JSON: ${String(error)}`, "Correct it, or leave the field empty.");
    }
  });
}

/** Settings that make up one object of the request. Those without a value are left out, and none at all gives null. */
export function groupSetting(name: string, members: Setting[]): Setting {
  const content = el("div", { class: "stack" }, contentOf(members));
  for (const member of members) delete member.content.dataset.setting;
  return setting(name, content, () => {
    const values = valuesIn(members);
    return Object.keys(values).length > 0 ? values : null;
  });
}

/** Settings that most users leave alone. */
export function folded(title: string, settings: Setting[], open = false): Child {
  return (
    settings.length > 0 &&
    el("details", { class: "more", open }, el("summary", {}, title), el("div", { class: "stack" }, contentOf(settings)))
  );
}
