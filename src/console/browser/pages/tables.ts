import { newLink } from "../actions.ts";
import { legend, smallChart } from "../chart.ts";
import { get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, duration, relativeTime, version } from "../format.ts";
import * as health from "../health.ts";
import { chooseFrom, type ListChoices } from "../list-controls.ts";
import type { ChangeSet, Listing, Schedule, Sync, Table } from "../resources.ts";
import type { Page } from "../view.ts";
import { card, causes, empty, facts, grid, heading, muted, named, pager, type Tone } from "../widgets.ts";
import { loadWatched, type Watched } from "./subscriptions.ts";

/** So that a page of a thousand tables shows at once, and does not flood the service. */
const CHARTS_PER_REFRESH = 30;
/** A purge or an expiry changes a chart though its table has not moved. */
const CHART_LIFE_MS = 20_000;
const CONCERNS_SHOWN = 20;

type Row = Table & { health: health.Health; recent: ChangeSet[] };

/** A table that can't be read may have commits that nobody has seen. */
export function lagText({ lag, error }: Table): string {
  if (lag.versions === 0) return error ? "unknown" : "none";
  // A narrow tile must not part the number from its unit.
  return `${counted(lag.versions, "version")}, ${duration(lag.seconds).replace(" ", "\u00a0")}`;
}

export const lastCommitText = ({ lag, error, latestVersion }: Table): string =>
  error && lag.versions === 0 ? "unknown" : version(latestVersion);

/** The time of a commit is known only once it is captured. */
function lastCommitTime({ lag, error, latestVersion, recent: [newest] }: Row): string | undefined {
  return lag.versions === 0 && !error && newest?.version === latestVersion ? newest.timestamp : undefined;
}

function tableList(tables: Row[]): Child {
  const lastCommit = (table: Row) => {
    const time = lastCommitTime(table);
    return [lastCommitText(table), " ", muted(table.lag.versions > 0 ? "not captured" : time && relativeTime(time))];
  };
  return grid("Tables", tables, ({ name }) => name, [
    ["Table", (table) => named(table.health.href, table.name, table.location)],
    ["Status", (table) => [health.statusBadges(table.health), table.error && el("small", {}, table.error.code)]],
    ["Watermark", ({ watermark }) => version(watermark)],
    ["Last commit", lastCommit],
    ["Lag", (table) => (table.lag.versions === 0 ? muted(lagText(table)) : lagText(table))],
    ["Changes per version", ({ recent }) => smallChart(recent), "snug"],
  ]);
}

function overview(tables: Row[], { subscriptions }: Watched): Child {
  const having = (...statuses: unknown[]) => tables.filter((table) => statuses.includes(health.statusOf(table.health)));
  const amount = ({ length }: unknown[], tone?: Tone) =>
    el("span", { class: length > 0 && tone && `toned ${tone}` }, count(length));
  const furthest = tables.toSorted((a, b) => b.lag.seconds - a.lag.seconds || Number(!!b.error) - Number(!!a.error))[0];
  const failing = subscriptions.filter(({ error }) => error);
  return facts([
    ["Active", amount(having("active"))],
    ["Paused", amount(having("paused"))],
    ["Blocked or failing", amount(having("blocked", "retrying"), "bad")],
    ["Failing subscriptions", amount(failing, "bad")],
    ["Largest lag", furthest && lagText(furthest)],
  ]);
}

const newestFirst = (table: Row) => (table.lag.versions > 0 ? "now" : (lastCommitTime(table) ?? ""));

const CHOICES: ListChoices<Row> = {
  textOf: ({ name, location, error }) => [name, location, error?.code].join(" "),
  filters: [
    ["all", "All tables", () => true],
    ["attention", "Needing attention", (table) => health.needsAttention(table.health)],
    ["behind", "Behind", ({ lag }) => lag.versions > 0],
    ["active", "Active", (table) => health.statusOf(table.health) === "active"],
    ["paused", "Paused", ({ status }) => status === "paused"],
    ["blocked", "Blocked", ({ status }) => status === "blocked"],
  ],
  orders: [
    ["attention", "Worst first", (a, b) => health.rankOf(a.health) - health.rankOf(b.health)],
    ["name", "By name", (a, b) => a.name.localeCompare(b.name, "en", { numeric: true })],
    ["lag", "By lag", (a, b) => b.lag.seconds - a.lag.seconds],
    ["commit", "By last commit", (a, b) => newestFirst(b).localeCompare(newestFirst(a))],
  ],
};

function attentionCard({ tables, subscriptions }: Watched, syncs: Sync[], schedules: Schedule[]): Child {
  // A table's error is listed once, and not again for each subscription that waits for it.
  const waiting = subscriptions.filter(health.waitsForTable);
  const ofTable = (table: Table) => {
    const { length } = waiting.filter((one) => one.table === table.name);
    return {
      ...health.tableHealth(table),
      kind: length > 0 ? `Table, with ${counted(length, "subscription")} waiting` : "Table",
    };
  };
  const concerned = [
    ...syncs.map((sync) => health.syncHealth(sync, subscriptions)),
    ...tables.map(ofTable),
    ...subscriptions.map((one) =>
      health.subscriptionHealth(health.waitsForTable(one) ? { ...one, error: null } : one, tables),
    ),
    ...schedules.map(health.scheduleHealth),
  ]
    .filter(health.needsAttention)
    .sort((a, b) => health.rankOf(a) - health.rankOf(b));
  const list = grid("Needs attention", concerned.slice(0, CONCERNS_SHOWN), ({ href, name }) => href + name, [
    ["Name", ({ href, name, kind }) => named(href, name, kind), "snug"],
    ["Status", health.statusBadges, "snug"],
    ["Why", (one) => causes(health.faultsOf(one)), "prose wide"],
  ]);
  const more = concerned.length > CONCERNS_SHOWN && `The worst ${CONCERNS_SHOWN} of ${count(concerned.length)}`;
  return concerned.length > 0 && card("Needs attention", list, muted(more));
}

export const tablesPage: Page = (view) => {
  view.title("Tables");
  const charts = new Map<string, { mark: string; changeSets: ChangeSet[]; readMs: number }>();

  /** Those of tables that have moved come first, and then those that were read longest ago. */
  async function refreshCharts(tables: Table[]): Promise<void> {
    const all = tables.map(({ name, createdAt, watermark, status }) => {
      const [mark, chart] = [[createdAt, watermark, status].join(), charts.get(name)];
      return { name, mark, dueMs: (chart?.readMs ?? 0) + (chart?.mark === mark ? CHART_LIFE_MS : 0) };
    });
    const due = all.filter(({ dueMs }) => dueMs <= Date.now()).sort((a, b) => a.dueMs - b.dueMs);
    await Promise.allSettled(
      due.slice(0, CHARTS_PER_REFRESH).map(async ({ name, mark }) => {
        const { items } = await get<Listing<ChangeSet>>(path`v1/tables/${name}/changesets?order=desc&limit=24`);
        charts.set(name, { mark, changeSets: items, readMs: Date.now() });
      }),
    );
  }

  function draw(watched: Watched, syncs: Sync[], schedules: Schedule[]): Child {
    const rows = watched.tables.map((table) => ({
      ...table,
      health: health.tableHealth(table),
      recent: charts.get(table.name)?.changeSets ?? [],
    }));
    const { shown, controls } = chooseFrom(view, rows, CHOICES, () => view.show(draw(watched, syncs, schedules)));
    const list = shown.length > 0 ? tableList(shown) : empty("No table matches.");
    const invitation = "Register a Delta table by its location, and its row changes appear here as commits land.";
    return [
      heading({ title: "Tables", actions: newLink("#/register", "Register a table") }),
      rows.length > 0 && overview(rows, watched),
      attentionCard(watched, syncs, schedules),
      rows.length > 0
        ? card("Watched tables", [list, pager(legend())], controls)
        : card("No tables yet", empty(invitation)),
    ];
  }

  return async () => {
    const [watched, syncs, schedules] = await Promise.all([
      loadWatched(),
      get<Listing<Sync>>("v1/syncs"),
      get<Listing<Schedule>>("v1/reconciliation-schedules"),
    ]);
    await refreshCharts(watched.tables);
    return draw(watched, syncs.items, schedules.items);
  };
};
