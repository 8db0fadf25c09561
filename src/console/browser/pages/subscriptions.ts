import { field, form, input, newLink, select } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { counted, relativeTime } from "../format.ts";
import type { Listing, Subscription, SubscriptionWithSecret, Table } from "../resources.ts";
import type { Page, View } from "../view.ts";
import { badge, card, empty, grid, heading, link, muted, notice, pager } from "../widgets.ts";

export const SUBSCRIPTIONS_TRAIL: [string, string][] = [["#/subscriptions", "Subscriptions"]];

export function subscriptionStatus({ status, retry, backfilling }: Subscription): Child {
  return [badge(status === "active" && retry ? "retrying" : status), backfilling && badge("backfilling", "info")];
}

export function receiverOf({ id, name, url }: Subscription): Child {
  return [
    link(path`#/subscriptions/${id}`, name ?? url, { class: "name clipped" }),
    el("small", { class: "clipped" }, name ? url : id),
  ];
}

function subscriptionList(subscriptions: Subscription[]): Child {
  if (subscriptions.length === 0) return empty("None yet. A subscription sends a table's changes to a URL.");
  return grid("Subscriptions", subscriptions, ({ id }) => id, [
    ["Receiver", receiverOf],
    ["Table", ({ table }) => link(path`#/tables/${table}`, table)],
    ["Status", subscriptionStatus],
    ["Backlog", ({ backlog }) => (backlog.events ? counted(backlog.events, "event") : muted("none"))],
    ["Last delivery", ({ lastDeliveredAt }) => (lastDeliveredAt ? relativeTime(lastDeliveredAt) : muted("never"))],
  ]);
}

export const subscriptionsPage: Page = (view) => {
  view.title("Subscriptions");
  const cursor = view.query.get("cursor");
  return view.live(async () => {
    const page = await get<Listing<Subscription>>(
      cursor ? path`v1/subscriptions?cursor=${cursor}` : "v1/subscriptions",
    );
    const more = pager(page.next && link(path`#/subscriptions?cursor=${page.next}`, "Next"));
    return [
      heading({ title: "Subscriptions", actions: newLink("#/subscriptions/new", "New subscription") }),
      card("Webhooks", [subscriptionList(page.items), more]),
    ];
  });
};

function showSecret(view: View, { id, secret }: SubscriptionWithSecret): void {
  const onward = link(path`#/subscriptions/${id}`, "Open the subscription", { class: "button primary" });
  const advice = el("p", {}, "Your receiver verifies webhooks with it. It is not shown again.");
  view.show([
    heading({ title: "Subscribed", trail: SUBSCRIPTIONS_TRAIL }),
    notice("good", "Copy the signing secret now", advice, el("pre", { class: "secret" }, secret)),
    el("div", { class: "line" }, onward),
  ]);
  onward.focus();
}

export const newSubscriptionPage: Page = async (view) => {
  view.title("New subscription");
  const tables = (await get<Listing<Table>>("v1/tables")).items.map(({ name }): [string, string] => [name, name]);
  const top = heading({ title: "New subscription", trail: SUBSCRIPTIONS_TRAIL });
  if (tables.length === 0)
    return view.show([top, card("No tables yet", empty(link("#/register", "Register one first")))]);
  const start = select("start", [
    ["latest", "Later commits only"],
    ["snapshot", "Today's rows, then later commits"],
    ["earliest", "Every change set that is kept"],
  ]);
  const payload = select("payload", [
    ["full", "Whole rows"],
    ["keys", "Keys only"],
    ["notice", "One notice per commit"],
  ]);
  const fields = [
    field("Table", select("table", tables, view.query.get("table"))),
    field("URL", input("url", { type: "url", required: true }), "Changes are POSTed here, signed and in order."),
    field("Start with", start),
    field("Send", payload),
  ];
  const asked = form("Subscribe", fields, async ({ text }) => {
    const body = { table: text("table"), url: text("url"), start: text("start"), payload: text("payload") };
    showSecret(view, await call("POST", "v1/subscriptions", body));
  });
  view.show(el("div", { class: "narrow" }, top, asked));
};
