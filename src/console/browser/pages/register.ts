import { form, formPage } from "../actions.ts";
import { call, faultOf, path } from "../client.ts";
import { declared } from "../declared.ts";
import { el, patch } from "../dom.ts";
import { catalogBrowser } from "../forms/catalog-browser.ts";
import { field, input, Offer } from "../forms/controls.ts";
import { type KeyColumn, keysSetting } from "../forms/keys.ts";
import { schemaSettings } from "../forms/schema-form.ts";
import { changesIn, choiceSetting, contentOf, folded, setting, valuesIn } from "../forms/settings.ts";
import type { Inspection, Table } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { faultNotice } from "../widgets.ts";

const TYPING_PAUSE_MS = 400;
/** A location that could not be read is tried again this often, since the table or its store may have come back. */
const RETRY_MS = 5000;

const STARTS: [string, string][] = [
  ["latest", "Later commits only"],
  ["snapshot", "Today's rows as inserts, then later commits"],
  ["earliest", "All the history that the log still has"],
];

export const registerPage: Page = (view) => {
  const name = input("name", { required: true, placeholder: "orders" });
  const placeholder = "/data/orders, s3://lake/orders or uc://main.sales.orders";
  const place = input("location", { required: true, autofocus: true, placeholder });
  const text = (control: HTMLInputElement, label: string, hint: string) =>
    setting(control.name, field(label, control, hint), () => control.value.trim());
  const location = text(
    place,
    "Location",
    "The folder that holds _delta_log, as the service sees it, or a name in a catalog.",
  );
  const unread = location.content.appendChild(el("div", { class: "outcome" }));
  const columns = new Offer<KeyColumn>();
  const { keys: _keys, ...options } = declared.table;
  const { usual, rare } = schemaSettings(options, { columns });
  const first = [
    location,
    text(name, "Name", "Used in addresses, events and metrics."),
    keysSetting(columns, location),
    choiceSetting("start", { label: "Start with", value: "latest" }, STARTS),
  ];
  let suggestedName = "";
  let timer: number | undefined;

  async function inspect(): Promise<void> {
    const asked = location.read();
    const found = asked
      ? await call<Inspection>("POST", "v1/inspect", { location: asked }).catch(faultOf)
      : { columns: [] };
    if (asked !== location.read()) return;
    const hasFailed = "code" in found;
    columns.set(hasFailed ? [] : found.columns);
    patch(unread, hasFailed && faultNotice("No columns could be read", found, undefined, "warn"));
    if (hasFailed && view.isShown()) inspectIn(RETRY_MS);
  }

  function inspectIn(delayMs: number): void {
    clearTimeout(timer);
    timer = window.setTimeout(inspect, delayMs);
  }

  place.oninput = () => {
    const separator = /^(uc|delta-sharing):|#/.test(place.value) ? /[./#]/ : /[\\/]/;
    const last = place.value.split(separator).findLast((segment) => segment.trim()) ?? "";
    const isUntouched = name.value === suggestedName;
    suggestedName = last.trim().replace(/[^\w.-]+/g, "_");
    if (isUntouched) name.value = suggestedName;
    inspectIn(TYPING_PAUSE_MS);
  };

  const choose = (chosen: string) => {
    place.value = chosen;
    place.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const more = [...usual, ...rare];
  const asked = form("Register", [catalogBrowser(choose), contentOf(first), folded("More options", more)], async () => {
    const table = await call<Table>("POST", "v1/tables", { ...valuesIn(first), ...changesIn(more) });
    goTo(path`/tables/${table.name}`);
  });
  const page = formPage(view, { title: "Register a table", trail: [["#/", "Tables"]] }, asked);
  return () => page;
};
