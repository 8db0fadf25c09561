import { newLink } from "../actions.ts";
import { get, getAll, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { counted, relativeTime } from "../format.ts";
import { needsAttention, rankOf, statusBadges, statusOf, subscriptionHealth } from "../health.ts";
import { chooseFrom, type ListChoices } from "../list-controls.ts";
import type { Listing, Subscription, Table } from "../resources.ts";
import type { Page, View } from "../view.ts";
import { card, empty, grid, heading, link, muted, named, notice, type Trail } from "../widgets.ts";

export const SUBSCRIPTIONS_TRAIL: Trail = [["#/subscriptions", "Subscriptions"]];

export interface Watched {
  tables: Table[];
  subscriptions: Subscription[];
}

export async function loadWatched(): Promise<Watched> {
  const [{ items }, subscriptions] = await Promise.all([
    get<Listing<Table>>("v1/tables"),
    getAll<Subscription>("v1/subscriptions"),
  ]);
  return { tables: items, subscriptions };
}

export const receiverOf = ({ id, name, url }: Subscription): Child =>
  named(path`#/subscriptions/${id}`, name ?? url, name ? url : id);

export function backlogText({ backlog, backfilling, error }: Subscription): string {
  if (error?.code === "CURSOR_EXPIRED") return "expired";
  if (backlog.events > 0) return counted(backlog.events, "event");
  return backfilling ? "all rows" : backlog.changeSets > 0 ? counted(backlog.changeSets, "change set") : "none";
}

function draw({ tables, subscriptions }: Watched, view: View): Child {
  const all = subscriptions.map((one) => ({ ...one, health: subscriptionHealth(one, tables) }));
  const choices: ListChoices<(typeof all)[number]> = {
    textOf: ({ name, url, table, error }) => [name, url, table, error?.code].join(" "),
    filters: [
      ["all", "All subscriptions", () => true],
      ["attention", "Needing attention", ({ health }) => needsAttention(health)],
      ["behind", "Behind", ({ backlog }) => backlog.changeSets > 0],
      ["active", "Active", ({ health }) => statusOf(health) === "active"],
      ["stopped", "Paused or disabled", ({ status }) => status !== "active"],
    ],
    orders: [
      ["attention", "Worst first", (a, b) => rankOf(a.health) - rankOf(b.health)],
      ["table", "By table", (a, b) => a.table.localeCompare(b.table, "en", { numeric: true })],
      ["backlog", "By backlog", (a, b) => b.backlog.events - a.backlog.events],
    ],
  };
  const { shown, controls } = chooseFrom(view, all, choices, () => view.show(draw({ tables, subscriptions }, view)));
  const list = grid("Subscriptions", shown, ({ id }) => id, [
    ["Destination", receiverOf],
    ["Table", ({ table }) => link(path`#/tables/${table}`, table, { class: "wrapped" })],
    ["Status", ({ health, error }) => [statusBadges(health), error && el("small", {}, error.code)]],
    ["Backlog", backlogText],
    ["Last delivery", ({ lastDeliveredAt }) => (lastDeliveredAt ? relativeTime(lastDeliveredAt) : muted("never"))],
  ]);
  const none = "None yet. A subscription sends a table's changes to a destination, such as a webhook or a database.";
  return [
    heading({ title: "Subscriptions", actions: newLink("#/subscriptions/new", "New subscription") }),
    card(
      "Destinations",
      shown.length > 0 ? list : empty(all.length > 0 ? "No subscription matches." : none),
      all.length > 0 && controls,
    ),
  ];
}

export const subscriptionsPage: Page = (view) => {
  view.title("Subscriptions");
  return async () => draw(await loadWatched(), view);
};

export function secretNotice(secret: string): Child {
  const advice = el("p", {}, "Your receiver verifies webhooks with it. It is not shown again.");
  return notice("good", "Copy the signing secret now", advice, el("pre", { class: "secret" }, secret));
}
