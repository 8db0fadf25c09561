import { get } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { counted, version } from "../format.ts";
import {
  faultsOf,
  type Health,
  memberFault,
  needsAttention,
  rankOf,
  statusBadges,
  subscriptionHealth,
} from "../health.ts";
import type { Listing, Sync } from "../resources.ts";
import type { Page } from "../view.ts";
import {
  badge,
  card,
  causes,
  code,
  empty,
  faultNotice,
  grid,
  heading,
  muted,
  named,
  notice,
  properties,
} from "../widgets.ts";
import { loadWatched, type Watched } from "./subscriptions.ts";

type Member = Sync["tables"][number];

function memberHealth(member: Member, { tables, subscriptions }: Watched): Health {
  const subscription = subscriptions.find(({ name }) => name === member.subscription && name);
  const health = subscription
    ? subscriptionHealth(subscription, tables)
    : { name: "", kind: "", href: "", findings: [] };
  const fault = memberFault(member, subscriptions);
  if (fault) return { ...health, findings: [["failing", "stopped", fault]] };
  return subscription ? health : { ...health, findings: [["starting", "fine"]] };
}

function syncCard({ name, from, to, error, notes, tables }: Sync, watched: Watched): Child {
  const members = tables
    .map((member) => ({ ...member, health: memberHealth(member, watched) }))
    .sort((a, b) => rankOf(a.health) - rankOf(b.health));
  const list = grid(`Tables of ${name}`, members, ({ location }) => location, [
    ["Table", ({ table, health }) => named(health.href, table)],
    ["Status", ({ health }) => statusBadges(health)],
    ["Copy holds", (member) => version(member.version)],
    ["Keys", ({ keys, subscription }) => subscription && el("span", { class: "wrapped" }, keys.join(", ") || "none")],
    // The page of a subscription has its remedy, with the buttons.
    [
      "Why",
      (member) => causes(faultsOf(member.health), memberFault(member, watched.subscriptions) !== null),
      "prose wide",
    ],
  ]);
  const troubled = members.filter(({ health }) => needsAttention(health)).length;
  const notices = [
    error && faultNotice("This sync is failing", error),
    notes.map((note) => notice("warn", note, el("p", {}, "Check its spelling in the config file."))),
  ];
  const content = [
    properties([
      ["From", code(from)],
      ["To", code(to)],
    ]),
    (error || notes.length > 0) && el("div", { class: "stack inset" }, notices),
    members.length > 0 ? list : !error && empty("It is looking for its tables."),
  ];
  const beside = [muted(counted(members.length, "table")), troubled > 0 && badge(`${troubled} to look at`, "bad")];
  return card(name, content, beside);
}

export const syncsPage: Page = (view) => {
  view.title("Syncs");
  return async () => {
    const [{ items }, watched] = await Promise.all([get<Listing<Sync>>("v1/syncs"), loadWatched()]);
    const below =
      "A sync keeps a copy of every table in a folder or a schema. Syncs are declared in the service's config file.";
    const example =
      "syncs:\n  - name: gold\n    from: s3://lake/gold/*\n    to: postgresql://app@db/shop?table=gold.{table}\n    keys: [id]";
    return [
      heading({ title: "Syncs", below }),
      items.map((sync) => syncCard(sync, watched)),
      items.length === 0 &&
        card(
          "None yet",
          el("pre", { class: "command" }, example),
          muted("An example, for ", code("delta-cdc serve --config")),
        ),
    ];
  };
};
