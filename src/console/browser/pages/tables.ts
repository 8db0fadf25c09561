import { newLink } from "../actions.ts";
import { legend, smallChart } from "../chart.ts";
import { get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, duration, relativeTime } from "../format.ts";
import type { ChangeSet, Listing, Table } from "../resources.ts";
import type { Page } from "../view.ts";
import { badge, card, empty, facts, grid, heading, link, muted, type Tone } from "../widgets.ts";

/** So that a page of a thousand tables shows at once, and does not flood the service. */
const CHARTS_PER_REFRESH = 30;

export function tableStatus({ status, error }: Table): Child {
  return badge(status === "active" && error ? "retrying" : status);
}

export function lagText({ lag }: Table): string {
  return lag.versions === 0 ? "none" : `${counted(lag.versions, "version")}, ${duration(lag.seconds)}`;
}

function tableList(tables: Table[], recentOf: (table: Table) => ChangeSet[]): Child {
  const nameOf = ({ name, location }: Table) => [
    link(path`#/tables/${name}`, name, { class: "name" }),
    el("small", { class: "clipped", title: location }, location),
  ];
  const lastCommit = ([newest]: ChangeSet[]) => (newest ? relativeTime(newest.timestamp) : muted("none yet"));
  return grid("Tables", tables, ({ name }) => name, [
    ["Table", nameOf],
    ["Status", (table) => [tableStatus(table), table.error && el("small", {}, table.error.code)]],
    ["Watermark", ({ watermark }) => ((watermark ?? -1) < 0 ? muted("none") : `v${watermark}`)],
    ["Lag", (table) => (table.lag.versions === 0 ? muted("none") : lagText(table))],
    ["Last commit", (table) => lastCommit(recentOf(table))],
    ["Changes per version", (table) => smallChart(recentOf(table)), "snug"],
  ]);
}

function overview(tables: Table[]): Child {
  const having = (status: string, tone?: Tone) => {
    const { length } = tables.filter((table) => table.status === status);
    return el("span", { class: length > 0 && tone && `toned ${tone}` }, count(length));
  };
  const furthest = tables.toSorted((a, b) => b.lag.seconds - a.lag.seconds)[0];
  return facts([
    ["Active", having("active")],
    ["Paused", having("paused")],
    ["Blocked", having("blocked", "bad")],
    ["Largest lag", furthest && lagText(furthest)],
  ]);
}

export const tablesPage: Page = (view) => {
  view.title("Tables");
  /** A table's change sets are asked for again only when it has moved. */
  const recent = new Map<string, { mark: string; changeSets: ChangeSet[]; readMs: number }>();

  const markOf = ({ createdAt, watermark, status }: Table) => [createdAt, watermark, status].join();

  async function refresh(table: Table): Promise<void> {
    const { name } = table;
    const { items } = await get<Listing<ChangeSet>>(path`v1/tables/${name}/changesets?order=desc&limit=24`);
    recent.set(name, { mark: markOf(table), changeSets: items, readMs: Date.now() });
  }

  return view.live(async () => {
    const { items: tables } = await get<Listing<Table>>("v1/tables");
    const readMs = ({ name }: Table) => recent.get(name)?.readMs ?? 0;
    const moved = tables.filter((table) => recent.get(table.name)?.mark !== markOf(table));
    const longestWaiting = moved.sort((a, b) => readMs(a) - readMs(b)).slice(0, CHARTS_PER_REFRESH);
    await Promise.allSettled(longestWaiting.map(refresh));
    const top = heading({ title: "Tables", actions: newLink("#/register", "Register a table") });
    if (tables.length === 0) {
      const invitation = "Register a Delta table by its location, and its row changes appear here as commits land.";
      return [top, card("No tables yet", empty(invitation))];
    }
    const list = tableList(tables, ({ name }) => recent.get(name)?.changeSets ?? []);
    return [top, overview(tables), card("Watched tables", list, legend())];
  });
};
