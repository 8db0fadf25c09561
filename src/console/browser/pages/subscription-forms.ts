/** The pages that make a subscription and edit one. */
import { field, form, input, select } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { el } from "../dom.ts";
import { changesIn, choiceSetting, contentOf, type Setting, textSetting, valuesIn } from "../forms/settings.ts";
import { destinationOf, listDestinations, subscriptionSettings } from "../forms/subscription-settings.ts";
import type { Destination, Listing, Subscription, Table } from "../resources.ts";
import { goTo, type Page, type View } from "../view.ts";
import { card, empty, heading, link } from "../widgets.ts";
import { SUBSCRIPTIONS_TRAIL, secretNotice } from "./subscriptions.ts";

const STARTS: [string, string][] = [
  ["latest", "Later commits only"],
  ["snapshot", "Today's rows, then later commits"],
  ["earliest", "Every change set that is kept"],
];

function showSecret(view: View, id: string, secret: string): void {
  const onward = link(path`#/subscriptions/${id}`, "Open the subscription", { class: "button primary" });
  const top = heading({ title: "Subscribed", trail: SUBSCRIPTIONS_TRAIL });
  view.show([top, secretNotice(secret), el("div", { class: "line" }, onward)]);
  onward.focus();
}

export const newSubscriptionPage: Page = async (view) => {
  view.title("New subscription");
  const tables = (await get<Listing<Table>>("v1/tables")).items;
  const destinations = await listDestinations();
  const top = heading({ title: "New subscription", trail: SUBSCRIPTIONS_TRAIL });
  const [firstTable] = tables;
  if (!firstTable) return view.show([top, card("No tables yet", empty(link("#/register", "Register one first")))]);

  const table = select(
    "table",
    tables.map(({ name }) => [name, name]),
    view.query.get("table"),
  );
  const kind = select(
    "destination",
    destinations.map((one) => [one.kind, one.label]),
  );
  const url = input("url", { required: true });
  const urlField = field("URL", url, " ");
  const name = textSetting("name", { label: "Name", value: "", hint: "Optional. It can stand for the id." });
  const options = el("div", { class: "stack" });
  let settings: Setting[] = [];

  function showOptions(): void {
    const destination = destinations.find((one) => one.kind === kind.value) as Destination;
    url.placeholder = destination.exampleUrl;
    urlField.querySelector("small")?.replaceChildren(destination.description);
    const own = subscriptionSettings(
      destination,
      undefined,
      tables.find((one) => one.name === table.value) ?? (firstTable as Table),
    );
    // A copy that starts later would lack the rows that the table has today.
    const start =
      destination.role === "copy" ? [] : [choiceSetting("start", { label: "Start with", value: "latest" }, STARTS)];
    settings = [...start, ...own.settings];
    options.replaceChildren(...el("div", {}, contentOf(start), own.content).childNodes);
  }

  table.onchange = showOptions;
  kind.onchange = showOptions;
  url.oninput = () => {
    const typed = url.value.includes("://") ? destinationOf(destinations, url.value) : undefined;
    if (!typed || typed.kind === kind.value) return;
    kind.value = typed.kind;
    showOptions();
  };
  showOptions();

  const choices = el("div", { class: "pair" }, field("Table", table), field("Destination", kind));
  const asked = form("Subscribe", [choices, urlField, name.content, options], async ({ text }) => {
    const body = { table: text("table"), url: text("url"), ...valuesIn([name]), ...changesIn(settings) };
    const made = await call<Subscription>("POST", "v1/subscriptions", body);
    if (made.secret) showSecret(view, made.id, made.secret);
    else goTo(path`/subscriptions/${made.id}`);
  });
  view.show(el("div", { class: "narrow" }, top, asked));
};

export const editSubscriptionPage: Page = async (view, id = "") => {
  view.title("Edit the subscription");
  const address = path`v1/subscriptions/${id}`;
  const subscription = await get<Subscription>(address);
  const { name, table } = subscription;
  const destination = destinationOf(await listDestinations(), subscription.url) as Destination;
  const hint = destination.description;
  const url = textSetting("url", { label: "URL", value: subscription.url, hint }, { required: true });
  const { settings, content } = subscriptionSettings(destination, subscription, await get(path`v1/tables/${table}`));
  const asked = form("Save", [url.content, content], async () => {
    const { status } = await call<Subscription>("PATCH", address, changesIn([url, ...settings]));
    goTo(path`/subscriptions/${id}`);
    return status === "active" ? "Saved" : `Saved. It is still ${status}, until you resume it`;
  });
  const trail: [string, string][] = [...SUBSCRIPTIONS_TRAIL, [path`#/subscriptions/${id}`, name ?? id]];
  view.show(el("div", { class: "narrow" }, heading({ title: "Edit the subscription", trail }), asked));
};
