/** A service on which everything that can need a person does: a sync, a held mirror, a blocked table, and more. */
import { utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { beforeAll, expect, it } from "vitest";
import { updateSubscription } from "../../src/state/subscriptions/records.ts";
import { temporaryFolder } from "../support/folders.ts";
import { startPostgres } from "../support/postgres.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";
import { button, confirm, expectCells, expectPagesToFit, expectTexts, link, openPage } from "./chromium.ts";
import { register } from "./lake.ts";

const LONG_NAME =
  "customer_lifetime_value_by_region_and_acquisition_channel_daily_snapshot_v2_backfill_2026_eu_west_1_do_not_drop";
const LONG_COLUMN = "estimated_customer_lifetime_value_in_reporting_currency_after_refunds";
const UUID = "3f2b8c1e-7a4d-4e9b-b5c6-0d1e2f3a4b5c";
const any = expect.any(String);

const lake = temporaryFolder();
const numbered = (rows: number) => `SELECT range AS id, 'w' AS word FROM range(${rows})`;
const create = (name: string, rows: Rows, schema = "id long, word string") =>
  TestTable.create(join(lake, name), { schema, rows });

let service: TestService;
let database: string;
let orders: TestTable;

const visit = (address: string) => openPage(`${service.url}/#${address}`);
const errorOf = async (name: string) => (await service.subscriptions.get(name)).error;

async function query(sql: string) {
  const client = new pg.Client(database);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

async function startSync(): Promise<void> {
  database = await (await startPostgres()).createDatabase();
  orders = await create("gold/orders", numbered(400));
  const stock = await create("gold/stock", numbered(3));
  for (const name of ["users", "Clash", "clash"]) await create(`gold/${name}`, numbered(3));
  const config = join(temporaryFolder(), "config.json");
  const gold = {
    name: "gold",
    from: `${lake}/gold/*`,
    to: `${database}?table=gold.{table}`,
    keys: ["id"],
    exclude: ["snn"],
  };
  writeFileSync(config, JSON.stringify({ syncs: [gold, { name: "silver", from: `${lake}/silver/*`, to: database }] }));
  service = await startTestService({ config, webhookFirstRetryMs: 3_600_000 });
  for (const name of ["gold.orders", "gold.stock", "gold.users"]) {
    await eventually(async () => expect((await service.subscriptions.get(name)).deliveredVersion).toBe(0));
  }
  await orders.overwrite(numbered(150));
  await stock.append([[1, "again"]]);
  await eventually(async () => expect((await errorOf("gold.orders"))?.code).toBe("TOO_MANY_DELETES"));
  await eventually(async () => expect((await errorOf("gold.stock"))?.code).toBe("TABLE_BLOCKED"));
}

/** Delta keeps what a commit needs for seven days. */
async function pauseWithCommit(name: string, ageDays: number): Promise<void> {
  const table = await create(name, numbered(1));
  await register(service, name, table);
  await service.tables.update(name, { status: "paused" });
  const timestampMs = Date.now() - ageDays * 86_400_000;
  await table.append([[5, "late"]], { timestampMs });
  for (const version of [0, 1]) utimesSync(table.logPath(version), timestampMs / 1000, timestampMs / 1000);
  await service.tables.sync(name);
}

async function schedule(name: string, sink: string): Promise<void> {
  const pairs = [{ source: `${orders.location}@v0`, sink, keys: ["id"] }];
  await service.jobs.schedules.put(name, { schedule: "* * * * * *", pairs });
  await eventually(async () => expect((await service.jobs.schedules.get(name)).lastRun).not.toBeNull());
  await service.jobs.schedules.put(name, { schedule: "0 0 1 1 *", pairs });
}

beforeAll(async () => {
  await startSync();
  await pauseWithCommit("forgotten", 5);
  await pauseWithCommit("resting", 1);
  await schedule("drifting", `${orders.location}@v1`);
  await schedule("broken", join(lake, "absent"));
  await schedule("sound", `${orders.location}@v0`);
  const wide = await create(
    LONG_NAME,
    [[UUID, UUID, "open", 5]],
    `id string, tenant string, status string, ${LONG_COLUMN} long`,
  );
  await wide.overwrite([[UUID, UUID, "shipped", 6]]);
  await register(service, LONG_NAME, wide, { keys: ["id", "tenant"], retention: "30d" });
  const { url } = await startReceiver(() => 503);
  await service.subscriptions.create({
    table: LONG_NAME,
    name: LONG_NAME,
    url: `${url}/${UUID}/${UUID}`,
    start: "earliest",
  });
  await service.subscriptions.create({ table: "resting", name: "quiet", url });
  await eventually(async () => expect(await errorOf(LONG_NAME)).not.toBeNull());
});

it("Needs attention lists each thing that needs a person once, the worst first, and nothing else", async () => {
  const page = await visit("/");
  const row = (name: string, status: string, why: string) => [
    expect.stringMatching(`^${name}`),
    status,
    expect.stringContaining(why),
  ];
  await expectCells(page, "Needs attention").toEqual([
    row("goldSync", "failingwarning", "NAMES_COLLIDE"),
    row("silverSync", "failing", "silver"),
    row("gold.stockTable, with 1 subscription waiting", "blocked", "KEYS_REPEAT"),
    row("gold.ordersSubscription", "held", "250 of the copy's 400 rows"),
    row("brokenSchedule", "failed", "could not check"),
    row("forgottenTable", "pausedat risk", "In 2 d, VACUUM"),
    row(LONG_NAME, "retrying", "503"),
    row("driftingSchedule", "drifted", "250 missing"),
  ]);

  await link(page, "Subscriptions").click();
  await expectCells(page, "Subscriptions").toContainEqual([
    expect.stringMatching(/^quiet/),
    "resting",
    "table paused",
    any,
    any,
  ]);
  await expectTexts(page.locator("tr:has(.badge.good) .name")).toEqual(["gold.users"]);
});

it("the page of syncs shows each table with its copy's state, and the sync's errors and notes", async () => {
  const page = await visit("/");
  await link(page, "Syncs").click();
  const collision = expect.stringContaining("NAMES_COLLIDE");
  await expectCells(page, "Tables of gold").toEqual(
    expect.arrayContaining([
      ["orders", "held", "v0", "id", expect.stringContaining("TOO_MANY_DELETES")],
      ["stock", "waiting", "v0", "id", expect.stringContaining("TABLE_BLOCKED")],
      ["Clash", "failing", "none", "", collision],
      ["users", "active", "v0", "id", ""],
    ]),
  );
  await expectTexts(page.locator(".notice strong")).toEqual([
    'No column fits "snn" in "exclude".',
    "This sync is failing",
  ]);
});

it("a subscription of a blocked table leads to the table, whose remedy names its own fields", async () => {
  const page = await visit("/subscriptions/gold.stock");
  await link(page, "Open the table").click();
  await page.getByText("Or set “Keys” to columns that are unique.").waitFor();
  await link(page, "Edit the table").click();
  await page.getByRole("group", { name: "Keys" }).waitFor();
});

it("long names and UUID keys leave every column on the screen", async () => {
  const jobOf = async (name: string) => (await service.jobs.schedules.get(name)).lastRun?.jobId;
  const table = `/tables/${LONG_NAME}`;
  await expectPagesToFit(service.url, "attention", [
    "/",
    "/syncs",
    "/subscriptions",
    "/subscriptions/gold.orders",
    "/subscriptions/gold.orders/edit",
    "/subscriptions/gold.stock",
    `/subscriptions/${LONG_NAME}`,
    "/tables/gold.stock",
    "/tables/forgotten",
    table,
    `${table}/changesets/1`,
    `${table}/history?key=${JSON.stringify({ id: UUID, tenant: UUID })}`,
    "/reconciliations",
    `/reconciliations/${await jobOf("broken")}`,
    "/reconciliations/schedules/drifting",
  ]);
});

it("a held copy shows what would be deleted, and Approve lets no more than that through", async () => {
  const page = await visit("/syncs");
  await link(page, "orders").click();
  const held = page.getByRole("alert");
  await held.getByText("250 rows would be deleted.").waitFor();
  const keys = await held.getByRole("listitem").allTextContents();
  expect(keys.length).toBeGreaterThan(0);
  for (const key of keys) expect(JSON.parse(key).id).toBeGreaterThanOrEqual(150);

  await button(held, "Approve").click();
  await page.getByText("Delete 250 of the copy's 400 rows?").waitFor();
  await orders.overwrite(numbered(20));
  await eventually(async () => expect((await errorOf("gold.orders"))?.details?.rows).toBe(380));
  await confirm(page, "Approve");
  await page.getByText("deletes 380 rows, and the approval is for 250").waitFor();
  expect(await query("SELECT count(*)::int FROM gold.orders")).toEqual([{ count: 400 }]);

  await confirm(page, "Cancel");
  await held.getByText("380 rows would be deleted.").waitFor();
  await button(held, "Approve").click();
  await confirm(page, "Approve");
  await expectTexts(page.locator(".heading .badge")).toEqual(["active"]);
  expect(await query("SELECT count(*)::int FROM gold.orders")).toEqual([{ count: 20 }]);
});

it("a verification that found drift needs attention until a reload has repaired it", async () => {
  await service.subscriptions.pause("gold.users");
  await query("DELETE FROM gold.users WHERE id = 1");
  const page = await visit("/subscriptions/gold.users");
  await button(page, "Verify now").click();
  await expectTexts(page.locator(".heading .badge")).toEqual(["paused", "drifted"]);
  await button(page, "Resume").click();
  await page.getByText("drifted, and repaired").waitFor();
  await expectTexts(page.locator(".heading .badge")).toEqual(["active"]);
});

it("Clear removes one warning, and a remedy names the buttons of the page", async () => {
  const { id, warnings } = await service.subscriptions.skip(LONG_NAME, "change-set");
  // An earlier release may have left others.
  const earlier = { code: "SELECTION_CHANGED", message: "The filter changed.", remedy: "" };
  await updateSubscription(service.state.db, { id }, { warnings: [...warnings, earlier] });
  const page = await visit(`/subscriptions/${id}`);
  const skipped = page.getByRole("alert").filter({ hasText: "CHANGES_SKIPPED" });
  await skipped.getByText("send it all rows again with “Reload”. If not, dismiss this warning with “Clear”.").waitFor();
  await button(page, "Reload").waitFor();
  await button(skipped, "Clear").click();
  await skipped.waitFor({ state: "detached" });
  expect((await service.subscriptions.get(id)).warnings.map(({ code }) => code)).toEqual(["SELECTION_CHANGED"]);
});
