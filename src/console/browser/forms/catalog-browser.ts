/** Finds a table in a catalog: first the catalog, then the schema, then the table. */
import { faultOf, get, path } from "../client.ts";
import { el, patch } from "../dom.ts";
import type { Listing } from "../resources.ts";
import { faultNotice } from "../widgets.ts";
import { field, select } from "./controls.ts";

interface Entry {
  name: string;
  /** Of a table. */
  location?: string;
  isDelta?: boolean;
}

function optionOf({ name, location, isDelta = true }: Entry): HTMLElement {
  return el("option", { value: location ?? name, disabled: !isDelta }, name, !isDelta && " (not Delta)");
}

/** It stays hidden when the service has no catalog. `choose` gets the location of the table that the user picks. */
export function catalogBrowser(choose: (location: string) => void): HTMLElement {
  const [catalogs, schemas, tables] = [select("catalog", []), select("schema", []), select("catalog-table", [])];
  const outcome = el("div", { class: "outcome" });
  const menus = el(
    "div",
    { class: "pair" },
    field("Catalog", catalogs),
    field("Schema", schemas),
    field("Table", tables),
  );
  const browser = el("div", { class: "stack", hidden: true }, menus, outcome);
  let latestRequest = 0;

  /** Fills the first menu from `address`, and empties the others. */
  async function load(address: string | false, menu: HTMLSelectElement, ...later: HTMLSelectElement[]): Promise<void> {
    const request = ++latestRequest;
    patch(outcome, null);
    for (const one of [menu, ...later]) Object.assign(one, { disabled: true }).replaceChildren();
    const found = address && (await get<Listing<Entry>>(address).catch(faultOf));
    if (!found || request !== latestRequest) return;
    const retry = el("button", { type: "button", onclick: () => load(address, menu, ...later) }, "Try again");
    if ("code" in found) patch(outcome, faultNotice("The catalog can't be listed", found, retry, "warn"));
    else {
      menu.append(
        el("option", { value: "" }, found.items.length > 0 ? "Choose…" : "None"),
        ...found.items.map(optionOf),
      );
      menu.disabled = false;
    }
    if ("code" in found || found.items.length > 0) browser.hidden = false;
  }

  catalogs.onchange = () => load(catalogs.value !== "" && path`v1/catalogs/${catalogs.value}/schemas`, schemas, tables);
  schemas.onchange = () =>
    load(schemas.value !== "" && path`v1/catalogs/${catalogs.value}/schemas/${schemas.value}/tables`, tables);
  tables.onchange = () => tables.value && choose(tables.value);
  void load("v1/catalogs", catalogs, schemas, tables);
  return browser;
}
