/** Search, filter and order for a list. The choices are kept in the address, so a reload or a link keeps them. */
import { type Child, el } from "./dom.ts";
import { count } from "./format.ts";
import { input, select } from "./forms/controls.ts";
import type { View } from "./view.ts";
import { muted } from "./widgets.ts";

type Choice<How> = [value: string, text: string, how: How];

export interface ListChoices<Item> {
  /** What the search looks in. */
  textOf(item: Item): string;
  /** The first of each list is the default. */
  filters: Choice<(item: Item) => boolean>[];
  orders: Choice<(a: Item, b: Item) => number>[];
}

/** `redraw` is called as soon as the user changes a choice. */
export function chooseFrom<Item>(view: View, items: Item[], choices: ListChoices<Item>, redraw: () => void) {
  const { query } = view;
  const chosen = <How>(name: string, all: Choice<How>[]) => all.find(([value]) => value === query.get(name)) ?? all[0];
  const words = (query.get("search") ?? "").toLowerCase().split(/\s+/);
  const shown = items
    .filter((item) => words.every((word) => choices.textOf(item).toLowerCase().includes(word)))
    .filter((item) => chosen("show", choices.filters)?.[2](item))
    .sort(chosen("order", choices.orders)?.[2]);

  const oninput = ({ target }: Event) => {
    if (!(target instanceof HTMLInputElement || target instanceof HTMLSelectElement)) return;
    query.set(target.name, target.value);
    history.replaceState(null, "", `${location.hash.split("?")[0] || "#/"}?${query}`);
    redraw();
  };
  const menu = (name: string, label: string, all: Choice<unknown>[]) =>
    select(
      name,
      all.map(([value, text]) => [value, text]),
      query.get(name),
      label,
    );
  const search = { type: "search", "aria-label": "Search", placeholder: "Search", value: query.get("search") ?? "" };
  const controls: Child = el(
    "div",
    { class: "line search", oninput },
    muted(shown.length < items.length && `${count(shown.length)} of ${count(items.length)}`),
    input("search", search),
    menu("show", "Show", choices.filters),
    menu("order", "Order", choices.orders),
  );
  return { shown, controls };
}
