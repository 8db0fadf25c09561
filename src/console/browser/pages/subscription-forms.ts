/** The pages that make a subscription and edit one. */
import { form, formPage } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { declared, destinationOf } from "../declared.ts";
import { type Child, el, patch } from "../dom.ts";
import { field, input, Offer, offerSelect, select } from "../forms/controls.ts";
import { filterSetting } from "../forms/filter.ts";
import { schemaSettings } from "../forms/schema-form.ts";
import {
  changesIn,
  choiceSetting,
  contentOf,
  folded,
  namesSetting,
  type Setting,
  textSetting,
  valuesIn,
} from "../forms/settings.ts";
import type { Listing, Subscription, Table } from "../resources.ts";
import type { RowColumn } from "../rows/changes.ts";
import { goTo, type Page } from "../view.ts";
import { card, empty, heading, link, type Trail } from "../widgets.ts";
import { SUBSCRIPTIONS_TRAIL, secretNotice } from "./subscriptions.ts";

const STARTS: [string, string][] = [
  ["latest", "Later commits only"],
  ["snapshot", "Today's rows, then later commits"],
  ["earliest", "Every change set that is kept"],
];

function capturedColumns({ schema, keys, columns, excluded }: Table): RowColumn[] {
  return schema.filter(
    ({ name }) => keys.includes(name) || ((columns?.includes(name) ?? true) && !excluded.includes(name)),
  );
}

function selectionSettings(columns: Offer<RowColumn>, current?: Subscription): Setting[] {
  const described = { label: "Only these columns", value: current?.columns, hint: "With none ticked, all are sent." };
  return [filterSetting(current?.filter, columns), namesSetting("columns", described, columns)];
}

function secretPage(id: string, secret: string): Child {
  const onward = link(path`#/subscriptions/${id}`, "Open the subscription", { class: "button primary" });
  const top = heading({ title: "Subscribed", trail: SUBSCRIPTIONS_TRAIL });
  return el("section", { class: "narrow" }, top, secretNotice(secret), el("div", { class: "line" }, onward));
}

export const newSubscriptionPage: Page = (view) => {
  const [tables, columns] = [new Offer<Table>(), new Offer<RowColumn>()];
  const table = offerSelect("table", tables, view.query.get("table"));
  const kind = select(
    "destination",
    declared.destinations.map((one) => [one.kind, one.label]),
  );
  const [url, urlHint] = [input("url", { required: true }), el("span")];
  const name = textSetting("name", { label: "Name", hint: "Optional. It can stand for the id." });
  const start = choiceSetting("start", { label: "Start with", value: "latest" }, STARTS);
  const selection = selectionSettings(columns);
  const [usualPlace, rarePlace] = [el("div", { class: "stack" }), el("div", { class: "stack" })];
  /** A destination's fields are kept while another is chosen, and those that two have alike are one field. */
  const made = new Map<string, Setting>();
  let own: Setting[] = [];

  function showColumns(): void {
    const chosen = tables.find(table.value);
    columns.set(chosen ? capturedColumns(chosen) : []);
  }

  function showDestination(): void {
    const destination = declared.destinations.find((one) => one.kind === kind.value);
    if (!destination) return;
    url.placeholder = destination.exampleUrl;
    patch(urlHint, destination.description);
    asked.dataset.role = destination.role;
    const { usual, rare } = schemaSettings(destination.options, { made });
    // A copy that starts later would lack the rows that the table has today.
    const first = destination.role === "copy" ? usual : [start, ...usual];
    own = [...first, ...rare];
    usualPlace.replaceChildren(...first.map(({ content }) => content));
    rarePlace.replaceChildren(...rare.map(({ content }) => content));
  }

  const fields = [
    el("div", { class: "pair" }, field("Table", table), field("Destination", kind)),
    field("URL", url, urlHint),
    name.content,
    usualPlace,
    folded("Filter and columns", selection),
    el("details", { class: "more" }, el("summary", {}, "More options"), rarePlace),
  ];
  const asked = form("Subscribe", fields, async () => {
    const body = { table: table.value, url: url.value.trim(), ...valuesIn([name, ...selection]), ...changesIn(own) };
    const { id, secret } = await call<Subscription>("POST", "v1/subscriptions", body);
    if (secret) page = secretPage(id, secret);
    else goTo(path`/subscriptions/${id}`);
    view.show(page);
  });
  const top = { title: "New subscription", trail: SUBSCRIPTIONS_TRAIL };
  let page: Child = formPage(view, top, asked);

  table.onchange = showColumns;
  kind.onchange = showDestination;
  url.oninput = () => {
    const typed = destinationOf(url.value)?.kind ?? kind.value;
    if (typed === kind.value) return;
    kind.value = typed;
    showDestination();
  };
  showDestination();
  return async () => {
    tables.set((await get<Listing<Table>>("v1/tables")).items);
    showColumns();
    return table.value ? page : [heading(top), card("No tables yet", empty(link("#/register", "Register one first")))];
  };
};

export const editSubscriptionPage: Page = async (view, id = "") => {
  const address = path`v1/subscriptions/${id}`;
  const current = await get<Subscription>(address);
  const destination = destinationOf(current.url);
  const columns = new Offer<RowColumn>();
  const readColumns = async () => columns.set(capturedColumns(await get(path`v1/tables/${current.table}`)));
  await readColumns();
  const hint = destination?.description;
  const url = textSetting("url", { label: "URL", value: current.url, hint }, { required: true });
  // A secret is changed by rotating it.
  const { secret: _secret, ...changeable } = destination?.options ?? {};
  const { usual, rare } = schemaSettings(changeable, { current });
  const selection = selectionSettings(columns, current);
  const fields = [
    contentOf([url, ...usual]),
    folded("Filter and columns", selection, Boolean(current.filter ?? current.columns)),
    folded("More options", rare),
  ];
  const asked = form("Save", fields, async () => {
    const { status } = await call<Subscription>("PATCH", address, changesIn([url, ...usual, ...selection, ...rare]));
    goTo(path`/subscriptions/${id}`);
    return status === "active" ? "Saved" : `Saved. It is still ${status}, until you resume it`;
  });
  asked.dataset.role = current.role;
  const trail: Trail = [...SUBSCRIPTIONS_TRAIL, [path`#/subscriptions/${id}`, current.name ?? id]];
  const page = formPage(view, { title: "Edit the subscription", trail }, asked);
  return () => readColumns().then(() => page);
};
