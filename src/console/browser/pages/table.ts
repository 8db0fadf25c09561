import { newLink } from "../actions.ts";
import { chart, legend } from "../chart.ts";
import { get, path, session } from "../client.ts";
import { declared } from "../declared.ts";
import { type Child, el } from "../dom.ts";
import { capitalized, count, time, version } from "../format.ts";
import { chosenOptions } from "../forms/schema-form.ts";
import { statusBadges, subscriptionHealth, tableHealth } from "../health.ts";
import { type ChangeSet, type Listing, OPS, type Subscription, type Table } from "../resources.ts";
import type { Page } from "../view.ts";
import {
  badge,
  type Column,
  card,
  code,
  empty,
  facts,
  grid,
  heading,
  link,
  muted,
  pager,
  properties,
} from "../widgets.ts";
import { rowSearch } from "./history.ts";
import { receiverOf } from "./subscriptions.ts";
import { controls, trouble } from "./table-actions.ts";
import { lagText, lastCommitText } from "./tables.ts";

const CHANGE_SETS_PER_PAGE = 30;

export function changeSetBadges({ kind, schemaChange, optionsChange, repeatedKeys }: ChangeSet): Child {
  return [
    kind !== "commit" && badge(kind, kind === "reset" ? "bad" : "info"),
    schemaChange && badge("schema change", "warn"),
    optionsChange && badge("new options", "warn"),
    repeatedKeys > 0 && badge("repeated keys", "warn"),
  ];
}

function changeSetList({ name, status }: Table, page: Listing<ChangeSet>, isNewest: boolean): Child {
  if (page.items.length === 0)
    return empty("No change set is stored.", status === "active" && " The next commit appears here as it lands.");
  const counts = OPS.map(
    (op): Column<ChangeSet> => [
      capitalized(`${op}s`),
      ({ counts }) => (counts[op] ? count(counts[op]) : muted("0")),
      `number ${op}`,
    ],
  );
  const list = grid("Change sets", page.items, ({ id }) => id, [
    ["Version", ({ id, version }) => link(path`#/tables/${name}/changesets/${id}`, `v${version}`, { class: "name" })],
    ["Committed", ({ timestamp }) => time(timestamp)],
    [
      "Operation",
      (changeSet) => [
        el("span", {}, changeSet.operation ?? (changeSet.kind === "commit" && muted("unknown"))),
        changeSetBadges(changeSet),
      ],
      "prose",
    ],
    ...counts,
  ]);
  const older = page.next && link(path`#/tables/${name}?cursor=${page.next}`, "Older");
  return [list, pager(!isNewest && link(path`#/tables/${name}`, "Newest"), older)];
}

function columnList({ schema, keys, ignore, columns, excluded }: Table): Child {
  const roleOf = (name: string) => {
    if (keys.includes(name)) return badge("key", "info");
    if (excluded.includes(name)) return badge("excluded");
    if (columns && !columns.includes(name)) return badge("not captured");
    return ignore?.includes(name) && badge("ignored");
  };
  return grid("Columns", schema, ({ name }) => name, [
    ["Name", ({ name }) => [el("span", {}, name), roleOf(name)], "prose"],
    ["Type", ({ type, nullable }) => [code(type), !nullable && badge("not null")], "prose"],
  ]);
}

function receiverList(subscriptions: Subscription[], table: Table): Child {
  if (subscriptions.length === 0) return empty("None yet.");
  return grid("Subscriptions", subscriptions, ({ id }) => id, [
    ["Destination", receiverOf],
    ["Status", (one) => statusBadges(subscriptionHealth(one, [table])), "prose"],
  ]);
}

function optionsCard(table: Table): Child {
  const { keys: _keys, ...shapes } = declared.table;
  const chosen = chosenOptions(shapes, table);
  const matched = table.exclude?.length ? table.excluded.join(", ") || badge("nothing", "warn") : null;
  return chosen.length > 0 && card("Options", properties([...chosen, ["Excluded today", matched]]));
}

function followCommand(name: string): Child {
  const address = new URL(path`v1/tables/${name}/changes?from=latest`, document.baseURI);
  const token = session.tokenRequired ? ['-H "Authorization: Bearer $TOKEN"'] : [];
  const lines = ["curl -N -H 'Accept: text/event-stream'", ...token, `'${address}'`];
  return el("pre", { class: "command" }, lines.join(" \\\n  "));
}

export const tablePage: Page = (view, name = "") => {
  view.title(name);
  const cursor = view.query.get("cursor") ?? "";
  return async () => {
    const [table, changeSets, subscriptions] = await Promise.all([
      get<Table>(path`v1/tables/${name}`),
      get<Listing<ChangeSet>>(
        path`v1/tables/${name}/changesets?order=desc&limit=${CHANGE_SETS_PER_PAGE}&cursor=${cursor}`,
      ),
      get<Listing<Subscription>>(path`v1/subscriptions?table=${name}`),
    ]);
    const [beside, actions] = [statusBadges(tableHealth(table)), controls(table)];
    const subscribe = newLink(path`#/subscriptions/new?table=${name}`, "Subscribe", "");
    const aside = el(
      "div",
      { class: "stack" },
      card("Subscriptions", receiverList(subscriptions.items, table), subscribe),
      optionsCard(table),
      card("Follow it from a terminal", followCommand(name)),
      card("Columns", columnList(table)),
    );
    return [
      heading({ title: name, trail: [["#/", "Tables"]], beside, below: table.location, actions }),
      trouble(table),
      facts([
        ["Watermark", version(table.watermark)],
        ["Last commit", lastCommitText(table)],
        ["Lag", lagText(table)],
        ["Keys", table.keys.join(", ") || "none"],
      ]),
      changeSets.items.length > 0 && card("Changes per version", chart(name, changeSets.items), legend()),
      el(
        "div",
        { class: "columns" },
        card("Change sets", changeSetList(table, changeSets, !cursor), rowSearch(table)),
        aside,
      ),
    ];
  };
};
