import { newLink } from "../actions.ts";
import { needsAttention, statusBadges, worstFirst } from "../attention.ts";
import { getAll, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { counted, relativeTime } from "../format.ts";
import { chooseFrom, type ListChoices } from "../list-controls.ts";
import type { Subscription } from "../resources.ts";
import type { Page } from "../view.ts";
import { card, empty, grid, heading, link, muted, notice } from "../widgets.ts";

export const SUBSCRIPTIONS_TRAIL: [string, string][] = [["#/subscriptions", "Subscriptions"]];

export function receiverOf({ id, name, url }: Subscription): Child {
  return [
    link(path`#/subscriptions/${id}`, name ?? url, { class: "name clipped" }),
    el("small", { class: "clipped" }, name ? url : id),
  ];
}

function subscriptionList(subscriptions: Subscription[]): Child {
  return grid("Subscriptions", subscriptions, ({ id }) => id, [
    ["Destination", receiverOf],
    ["Table", ({ table }) => link(path`#/tables/${table}`, table)],
    ["Status", statusBadges],
    ["Backlog", ({ backlog }) => (backlog.events ? counted(backlog.events, "event") : muted("none"))],
    ["Last delivery", ({ lastDeliveredAt }) => (lastDeliveredAt ? relativeTime(lastDeliveredAt) : muted("never"))],
  ]);
}

const CHOICES: ListChoices<Subscription> = {
  textOf: ({ name, url, table, error }) => [name, url, table, error?.code].join(" "),
  filters: [
    ["all", "All subscriptions", () => true],
    ["attention", "Needing attention", needsAttention],
    ["behind", "Behind", ({ backlog }) => backlog.changeSets > 0],
    ["active", "Active", ({ status }) => status === "active"],
    ["stopped", "Paused or disabled", ({ status }) => status !== "active"],
  ],
  orders: [
    ["attention", "Worst first", worstFirst],
    ["table", "By table", (a, b) => a.table.localeCompare(b.table, "en", { numeric: true })],
    ["backlog", "By backlog", (a, b) => b.backlog.events - a.backlog.events],
  ],
};

export const subscriptionsPage: Page = (view) => {
  view.title("Subscriptions");
  const draw = (all: Subscription[]): Child => {
    const { shown, controls } = chooseFrom(view, all, CHOICES, () => view.show(draw(all)));
    const none = "None yet. A subscription sends a table's changes to a destination, such as a webhook or a database.";
    const list = shown.length > 0 ? subscriptionList(shown) : empty(all.length > 0 ? "No subscription matches." : none);
    return [
      heading({ title: "Subscriptions", actions: newLink("#/subscriptions/new", "New subscription") }),
      card("Destinations", list, all.length > 0 && controls),
    ];
  };
  return view.live(async () => draw(await getAll("v1/subscriptions")));
};

export function secretNotice(secret: string): Child {
  const advice = el("p", {}, "Your receiver verifies webhooks with it. It is not shown again.");
  return notice("good", "Copy the signing secret now", advice, el("pre", { class: "secret" }, secret));
}
