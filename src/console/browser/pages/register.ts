import { button, field, form, input, select } from "../actions.ts";
import { warningNotices } from "../attention.ts";
import { call, faultOf, path } from "../client.ts";
import { type Child, el, patch } from "../dom.ts";
import { catalogBrowser } from "../forms/catalog-browser.ts";
import { declaredOptions, schemaSettings } from "../forms/schema-form.ts";
import { changesIn, contentOf, type Setting } from "../forms/settings.ts";
import type { Inspection, Table } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { badge, faultNotice, heading, muted, notice } from "../widgets.ts";

const TYPING_PAUSE_MS = 400;

const STARTS: [string, string][] = [
  ["latest", "Later commits only"],
  ["snapshot", "Today's rows as inserts, then later commits"],
  ["earliest", "All the history that the log still has"],
];

/** Nothing is ticked for the user: only they know whether a column will stay unique. */
function looksLikeKey(name: string): boolean {
  return /(^|[_\s])(id|key|uuid|pk)$/i.test(name) || /[a-z](Id|ID|Key)$/.test(name);
}

function keyChoices({ location, columns }: Inspection): Child {
  const choices = columns.map(({ name, type, partition }) =>
    el(
      "label",
      { class: "choice" },
      el("input", { type: "checkbox", name: "keys", value: name }),
      el("span", {}, name),
      el("small", { class: "clipped", title: type }, type),
      looksLikeKey(name) && badge("likely key", "info"),
      partition && badge("partition"),
    ),
  );
  const verdict = el("div", { class: "outcome" });
  const list = el("div", { class: "choices", onchange: () => patch(verdict, null) }, choices);
  const check = async () => {
    const keys = [...list.querySelectorAll("input")].filter((box) => box.checked).map((box) => box.value);
    if (keys.length === 0) return patch(verdict, notice("warn", "Tick the keys first"));
    const { warnings = [] } = await call<Inspection>("POST", "v1/inspect", { location, keys });
    patch(verdict, warnings.length > 0 ? warningNotices({ warnings }) : notice("good", "No key repeats"));
  };
  return [list, el("div", { class: "line" }, button("Check that they are unique", check)), verdict];
}

export const registerPage: Page = async (view) => {
  view.title("Register a table");
  const { keys: keysOption, ...options } = await declaredOptions("TableOptions");
  /** With `names`, the options that are lists of columns. Without, the others. */
  const settingsFor = (names?: string[]): Setting[] => {
    const { usual, rare } = schemaSettings(options, undefined, names);
    return [...usual, ...rare].filter(({ name }) => Boolean(options[name]?.["x-columns"]) === Boolean(names));
  };
  const waiting = () => muted("The table's columns appear here once its location is filled in.");
  const keys = el("div", { class: "field", "aria-live": "polite" }, waiting());
  const name = input("name", { required: true, placeholder: "orders" });
  const place = input("location", {
    required: true,
    placeholder: "/data/orders, s3://lake/orders or uc://main.sales.orders",
  });
  const capture = settingsFor();
  const columnFields = el("div", { class: "stack" });
  let columns: Setting[] = [];
  let suggestedName = "";
  let typing: number | undefined;

  function showColumns(content: Child, names: string[] = []): void {
    columns = names.length > 0 ? settingsFor(names) : [];
    keys.replaceChildren();
    patch(keys, content);
    columnFields.replaceChildren(...columns.map((one) => one.content));
  }

  async function inspect(): Promise<void> {
    const location = place.value.trim();
    if (!location) return showColumns(waiting());
    const found = await call<Inspection>("POST", "v1/inspect", { location }).catch(faultOf);
    if (location !== place.value.trim()) return;
    if ("code" in found) return showColumns(faultNotice("No columns could be read", found, undefined, "warn"));
    showColumns(
      keyChoices(found),
      found.columns.map((column) => column.name),
    );
  }

  place.oninput = () => {
    const separator = /^(uc|delta-sharing):/.test(place.value) ? /[./]/ : /[\\/]/;
    const last = place.value.split(separator).findLast((segment) => segment.trim()) ?? "";
    const isUntouched = name.value === suggestedName;
    suggestedName = last.trim().replace(/[^\w.-]+/g, "_");
    if (isUntouched) name.value = suggestedName;
    clearTimeout(typing);
    typing = window.setTimeout(inspect, TYPING_PAUSE_MS);
  };

  const more = el("div", { class: "stack" }, contentOf(capture), columnFields);
  const choose = (location: string) => {
    place.value = location;
    place.dispatchEvent(new Event("input"));
  };
  const fields = [
    catalogBrowser(choose),
    field("Location", place, "The folder that holds _delta_log, as the service sees it, or a name in a catalog."),
    field("Name", name, "Used in addresses, events and metrics."),
    el("fieldset", { class: "field" }, el("legend", {}, "Keys"), keys, el("small", {}, keysOption?.description)),
    field("Start with", select("start", STARTS)),
    el("details", { class: "more" }, el("summary", {}, "More options"), more),
  ];
  const asked = form("Register", fields, async ({ text, all }) => {
    const body = { name: text("name"), location: text("location"), keys: all("keys"), start: text("start") };
    const table = await call<Table>("POST", "v1/tables", { ...body, ...changesIn([...capture, ...columns]) });
    goTo(path`/tables/${table.name}`);
  });
  view.show(el("div", { class: "narrow" }, heading({ title: "Register a table", trail: [["#/", "Tables"]] }), asked));
  place.focus();
};
