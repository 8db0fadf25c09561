import { button } from "../actions.ts";
import { totalOf } from "../chart.ts";
import { download, get, KEEPS_DIGITS, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { authorParts, count, counted, time } from "../format.ts";
import { type ChangeEvent, type ChangeSet, type ChangeSetDetail, type Listing, OPS, type Op } from "../resources.ts";
import { columnSwitch, rowGrid } from "../rows/grid.ts";
import type { Page, View } from "../view.ts";
import { card, code, empty, heading, link, muted, notice, pager, properties, tableTrail } from "../widgets.ts";
import { historyAddress } from "./history.ts";
import { changeSetBadges } from "./table.ts";

const ROWS_PER_PAGE = 100;
/** The order in which a change set holds its events. */
const STORED_ORDER: Op[] = ["delete", "update", "insert"];

function notices({ schemaChange, optionsChange, reset, repeatedKeys, fromVersion }: ChangeSetDetail): Child {
  const item = (...content: Child[]) => el("li", {}, content);
  const edits = schemaChange && [
    schemaChange.added.map(({ name, type }) => item("Added ", code(name), ` as ${type}`)),
    schemaChange.dropped.map(({ name }) => item("Dropped ", code(name))),
    schemaChange.renamed.map(({ from, to }) => item("Renamed ", code(from), " to ", code(to))),
    schemaChange.retyped.map(({ name, from, to }) => item("Retyped ", code(name), ` from ${from} to ${to}`)),
  ];
  const options = Object.entries(optionsChange ?? {}).map(([name, { from, to }]) =>
    item(`${name} changed from `, code(JSON.stringify(from)), " to ", code(JSON.stringify(to))),
  );
  const repeats = `Several rows share a key, for ${counted(repeatedKeys, "key")}. They are deletes and inserts, never updates.`;
  return [
    reset && notice("bad", "Reset", el("p", {}, "These rows replace everything that a consumer holds of the table.")),
    fromVersion !== undefined && notice("info", `Net changes from version ${fromVersion} on`),
    edits && notice("warn", "The schema changed", el("ul", {}, edits)),
    optionsChange && notice("warn", "The table's options changed", el("ul", {}, options)),
    repeatedKeys > 0 && notice("warn", "Repeated keys", el("p", {}, repeats)),
  ];
}

async function readEvents(table: string, { id, counts }: ChangeSet, op: Op | undefined, first: number, limit: number) {
  if (limit <= 0) return [];
  const earlierOps = op ? STORED_ORDER.slice(0, STORED_ORDER.indexOf(op)) : [];
  const offset = earlierOps.reduce((sum, one) => sum + counts[one], first);
  const query = path`offset=${offset}&limit=${limit}&longsAsStrings=${String(!KEEPS_DIGITS)}`;
  return (await get<Listing<ChangeEvent>>(`${path`v1/tables/${table}/changesets/${id}/changes`}?${query}`)).items;
}

/** A change set's rows never change, so this is done once. */
async function rowsCard(view: View, changeSet: ChangeSetDetail): Promise<Child> {
  const { table, id, counts } = changeSet;
  const op = OPS.find((one) => one === view.query.get("op"));
  const total = op ? counts[op] : totalOf(changeSet);
  const first = Math.min(total, Math.max(0, Number.parseInt(view.query.get("first") ?? "", 10) || 0));
  const events = await readEvents(table, changeSet, op, first, Math.min(ROWS_PER_PAGE, total - first));

  const showsAll = view.query.get("columns") === "all";
  const { columns, keys } = changeSet;
  const keyAddress = ({ key }: ChangeEvent) => historyAddress(table, key);
  const rows = { rows: events, columns, keys, showsAll, keyAddress };

  const here = (shown: Op | undefined, from = 0, all = showsAll) =>
    path`#/tables/${table}/changesets/${id}?op=${shown ?? ""}&first=${from}&columns=${all ? "all" : ""}`;
  const tab = (shown: Op | undefined, text: string) =>
    link(here(shown), text, { "aria-current": shown === op && "true" });
  const tabs = [
    tab(undefined, `All ${count(totalOf(changeSet))}`),
    OPS.map((one) => tab(one, counted(counts[one], one))),
  ];
  const end = first + events.length;
  const pages = pager(
    muted(`${count(first + 1)} to ${count(end)} of ${count(total)}`),
    first > 0 && link(here(op, Math.max(0, first - ROWS_PER_PAGE)), "Previous"),
    end < total && link(here(op, end), "Next"),
  );
  return card("Rows", events.length > 0 ? [rowGrid(rows), pages] : empty(op ? `No ${op}s.` : "No row changed."), [
    columnSwitch(rows, (all) => here(op, first, all)),
    el("nav", { class: "tabs", "aria-label": "Kinds of change" }, tabs),
  ]);
}

export const changeSetPage: Page = async (view, table = "", idOrVersion = "") => {
  const opened = await get<ChangeSetDetail>(path`v1/tables/${table}/changesets/${idOrVersion}`);
  const address = path`v1/tables/${table}/changesets/${opened.id}`;
  view.title(`${table} v${opened.version}`);
  const rows = await rowsCard(view, opened);
  const save = (label: string, format: string) =>
    button(label, () => download(`${address}?format=${format}`, `${table}-v${opened.version}.${format}`));
  const neighbour = (id: string | null | undefined, label: string) =>
    id && link(path`#/tables/${table}/changesets/${id}`, label, { class: "button", "data-key": label });

  // A newer one may be stored, and this one may expire or be purged.
  return async () => {
    const changeSet = await get<ChangeSetDetail>(address);
    const neighbours = [neighbour(changeSet.older, "← Older"), neighbour(changeSet.newer, "Newer →")];
    return [
      heading({
        title: `Version ${changeSet.version}`,
        trail: tableTrail(table),
        beside: changeSetBadges(changeSet),
        below: [changeSet.operation && `${changeSet.operation} · `, time(changeSet.timestamp)],
        actions: [neighbours, save("Download Parquet", "parquet"), save("Download CSV", "csv")],
      }),
      changeSet.author && card("Made by", properties(authorParts(changeSet))),
      notices(changeSet),
      rows,
    ];
  };
};
