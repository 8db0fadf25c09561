import type { Locator, Page } from "playwright-core";
import { beforeAll, describe, expect, it } from "vitest";
import { DESTINATION_TYPES } from "../../src/destinations/registry.ts";
import { startPostgres } from "../support/postgres.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { startTestService, type TestService } from "../support/service.ts";
import type { TestTable } from "../support/table-writer.ts";
import { button, expectCells, expectPagesToFit, link, openPage } from "./chromium.ts";
import { fillLake } from "./lake.ts";

const SCREEN = { width: 1280, height: 720 };
const any = expect.any(String);

let service: TestService;
let orders: TestTable;
let database: string;

const visit = (address: string, options = {}) =>
  openPage(`${service.url}/#${address}`, { viewport: SCREEN, ...options });
const read = async (address: string) => (await service.request<Record<string, unknown>>("GET", address)).body;
const subscribe = (request: object) => service.request("POST", "/v1/subscriptions", { table: "orders", ...request });
const firstCells = (page: Page, table: string) =>
  expect.poll(() => page.getByRole("region", { name: table, exact: true }).locator("tbody .name").allTextContents(), {
    timeout: 90_000,
  });

/** Whether the user sees all of it now: it is within the screen, and nothing lies over its corners. */
function isOnScreen(target: Locator): Promise<boolean> {
  return target.evaluate((element) => {
    const { left, right, top, bottom } = element.getBoundingClientRect();
    const middle = (top + bottom) / 2;
    return [left + 2, right - 2].every((x) => element.contains(document.elementFromPoint(x, middle)));
  });
}

async function failingSubscription(name: string) {
  const receiver = await startReceiver(() => 404);
  const filter = { where: [{ column: "status", operator: "=", value: "open" }] };
  await subscribe({ name, url: receiver.url, start: { version: 1 }, filter });
  await eventually(async () => expect((await read(`/v1/subscriptions/${name}`)).error).not.toBeNull());
  return receiver;
}

beforeAll(async () => {
  service = await startTestService({ webhookFirstRetryMs: 3_600_000 });
  orders = await fillLake(service);
  await failingSubscription("search-index");
  database = await (await startPostgres()).createDatabase();
});

describe("among 30 tables", () => {
  it("what needs attention comes first, and tables can be searched, filtered and ordered", async () => {
    const page = await visit("/");
    await firstCells(page, "Needs attention").toEqual(["warehouse", "search-index", "visits"]);
    for (const code of ["FILE_VACUUMED", "RECEIVER_REFUSED", "KEYS_REPEAT"]) {
      expect(await isOnScreen(page.getByRole("region", { name: "Needs attention" }).getByText(code))).toBe(true);
    }
    await firstCells(page, "Tables").toHaveLength(30);
    await page.getByLabel("Search").pressSequentially("events_2");
    await firstCells(page, "Tables").toHaveLength(9);
    await page.getByLabel("Order").selectOption("name");
    await page.reload();
    await firstCells(page, "Tables").toEqual(
      ["2", "20", "21", "22", "23", "24", "25", "26", "27"].map((n) => `events_${n}`),
    );
    await page.getByLabel("Search").fill("");
    await page.getByLabel("Show").selectOption("blocked");
    await firstCells(page, "Tables").toEqual(["warehouse"]);
  });

  it("a row's history is found by its key, and its change is seen without scrolling", async () => {
    const page = await visit("/");
    await page.getByLabel("Search").fill("orders");
    await link(page.getByRole("region", { name: "Tables", exact: true }), "orders").click();
    await page.getByRole("search").getByLabel("id").fill("7");
    await page.keyboard.press("Enter");
    const timeline = page.getByRole("list", { name: "Timeline" });
    await expect
      .poll(() => timeline.locator(".name").allTextContents(), { timeout: 90_000 })
      .toEqual(["v0", "v1", "v3", "v4"]);
    expect(await timeline.locator(".legend").allTextContents()).toEqual(["insert", "update", "update", "delete"]);
    expect(await timeline.locator(".update .fields li").allTextContents()).toEqual([
      "shipping.address.cityLeidenUtrecht",
      "statusopenshipped",
    ]);
    expect(await isOnScreen(timeline.getByText("Utrecht"))).toBe(true);

    await link(timeline, "v1").click();
    await page.getByRole("region", { name: "Rows" }).waitFor();
    expect(await page.locator("del, ins").allTextContents()).toEqual(["Leiden", "Utrecht"]);
    expect(await isOnScreen(page.locator("ins"))).toBe(true);
    await link(page, "7").click();
    await timeline.getByText("shipped").first().waitFor();
  });

  it("a failing subscription shows its filter and what it sent, and is repaired by editing its URL", async () => {
    const broken = await failingSubscription("cache");
    const working = await startReceiver();
    const page = await visit("/");
    await link(page, "cache").click();
    await page.getByText('status = "open"').waitFor();
    await button(page, "Body").click();
    expect(JSON.parse(await page.locator(".document").innerText())).toEqual(
      JSON.parse(broken.requests[0].body.toString()),
    );
    await button(page, "Close").click();

    await link(page, "Edit").click();
    await page.getByLabel("URL").fill(working.url);
    await page.getByLabel("Headers").fill("X-Tenant: north: 1");
    await button(page, "Save").click();
    await working.untilVersion(3);
    expect(working.requests[0].headers["x-tenant"]).toBe("north: 1");
    await page.getByText("x-tenant").waitFor();
    await page.getByRole("alert").waitFor({ state: "detached" });
    expect(await read("/v1/subscriptions/cache")).toMatchObject({ error: null, warnings: [] });
  });
});

describe("a change set of 40 columns", () => {
  it("shows every change on the screen, and opens a row in full", async () => {
    const page = await visit("/tables/orders/changesets/2");
    await expectCells(page, "Rows").toHaveLength(6);
    const changes = await page.locator(".fields li").all();
    expect((await page.locator(".fields li").allTextContents()).sort()).toEqual([
      "amount_3132.5099.00",
      "noteLeave it at the door.Ring twice.",
      "shipping.address.cityLeidenGhent",
      "statusopenshipped",
      "tags[1]express",
    ]);
    for (const change of changes) expect(await isOnScreen(change)).toBe(true);

    await button(page.getByRole("row").filter({ hasText: "Ghent" }), "update").click();
    await expectCells(page, "The whole row").toHaveLength(40);
    expect(await page.locator("mark").allTextContents()).toEqual(['"Leiden"', '"Ghent"']);
  });

  it("shows all columns on request, and the key stays while they scroll", async () => {
    const page = await visit("/tables/orders/changesets/1");
    await link(page, "All 40 columns").click();
    await link(page, "Fewer columns").waitFor();
    expect(await page.locator("thead th").count()).toBe(41);
    const last = page.getByText("Leave it at the door.");
    expect(await isOnScreen(last)).toBe(false);
    await last.scrollIntoViewIfNeeded();
    expect([await isOnScreen(last), await isOnScreen(link(page, "7"))]).toEqual([true, true]);
  });
});

describe("editing", () => {
  it("a table's options sends only what was changed", async () => {
    const page = await visit("/tables/events_1");
    await link(page, "Edit").click();
    await page.getByRole("group", { name: "Ignored columns" }).getByLabel("word").check();
    await page.getByLabel("Schedule").fill("");
    await page.getByLabel("Comparators").fill("{");
    await button(page, "Save").click();
    await page.getByText('"Comparators" is not JSON').waitFor();
    await page.getByLabel("Comparators").fill("");
    const [request] = await Promise.all([
      page.waitForRequest((one) => one.method() === "PATCH"),
      button(page, "Save").click(),
    ]);
    expect(request.postDataJSON()).toEqual({ ignore: ["word"], schedule: null });
    await expectCells(page, "Columns").toContainEqual(["wordignored", "string"]);
  });

  it("a filter gives each value its column's type, and a new secret signs", async () => {
    const receiver = await startReceiver();
    await subscribe({ name: "audit", url: receiver.url });
    const page = await visit("/subscriptions/audit/edit");
    await page.getByText("Filter and columns").click();
    const conditions = [
      ["id", "in", "7"],
      ["customer", "!=", "007"],
      ["note", "is-null", ""],
    ];
    for (const [column, operator, value] of conditions) {
      await button(page, "Add a condition").click();
      await page.getByLabel("Column", { exact: true }).last().selectOption(column);
      await page.getByLabel("Operator").last().selectOption(operator);
      if (value) await page.getByLabel("Value", { exact: true }).last().fill(value);
    }
    await page.getByLabel("Value 2").first().fill("9007199254740993");
    await button(page, "Save").click();
    await button(page, "New secret").waitFor();
    expect((await read("/v1/subscriptions/audit")).filter).toEqual({
      where: [
        { column: "id", operator: "in", value: [7, "9007199254740993"] },
        { column: "customer", operator: "!=", value: "007" },
        { column: "note", operator: "is-null" },
      ],
    });

    await button(page, "New secret").click();
    await button(page.getByRole("dialog"), "New secret").click();
    const secret = await page.locator(".secret").innerText();
    await service.request("POST", "/v1/subscriptions/audit/test");
    receiver.requests[0].verify(secret);
  });

  it("a mirror is made, scheduled for verification, and verified", async () => {
    const page = await visit("/subscriptions/new?table=orders");
    await page.getByLabel("URL").fill(`${database}?table=orders`);
    await page.getByLabel("Name", { exact: true }).fill("shop");
    await page.getByLabel("Verify on a schedule").fill("0 3 1 1 *");
    await button(page, "Subscribe").click();
    await expectCells(page, "Attempts").toContainEqual([any, "accepted", any, "11", any, any, any]);
    await button(page, "Verify now").click();
    await page.getByText("11 matched").waitFor();
    await link(page, "Edit").click();
    await page.getByLabel("Verify on a schedule").fill("");
    await button(page, "Save").click();
    await button(page, "Verify now").waitFor();
    expect((await read("/v1/subscriptions/shop")).mirror).toMatchObject({ verifySchedule: null });
  });

  it("the forms have every field that the API can change", async () => {
    const { components } = JSON.parse(await (await fetch(`${service.url}/openapi.json`)).text());
    const editable = (request: string) => Object.keys(components.schemas[request].properties);
    const fieldsIn = async (page: Page) => {
      await page.locator("[data-setting]").first().waitFor();
      return page.locator("[data-setting]").evaluateAll((all) => all.map((one) => one.getAttribute("data-setting")));
    };
    // Pause and Resume change the status.
    const ofTable = ["status", ...(await fieldsIn(await visit("/tables/orders/edit")))];
    expect(ofTable).toEqual(expect.arrayContaining(editable("UpdateTableRequest")));

    const ofSubscription = await fieldsIn(await visit("/subscriptions/search-index/edit"));
    const page = await visit("/subscriptions/new");
    for (const { kind } of DESTINATION_TYPES) {
      await page.getByLabel("Destination").selectOption(kind);
      ofSubscription.push(...(await fieldsIn(page)));
    }
    expect(ofSubscription).toEqual(expect.arrayContaining(editable("UpdateSubscriptionRequest")));
  });
});

describe("comparisons", () => {
  it("a row diff is started, and shows its rows", async () => {
    const page = await visit("/diffs/new");
    await page.getByLabel("Left").fill(`${orders.location}@v0`);
    await page.getByLabel("Right").fill(`${orders.location}@v1`);
    await page.getByLabel("Keys", { exact: true }).fill("id");
    await page.getByLabel("Result").selectOption("rows");
    await button(page, "Compare").click();
    await expectCells(page, "Rows").toEqual([["update", "7", "address.cityLeidenUtrecht", any, any, any, any]]);
  });

  it("a reconciliation is started, shows its example keys, and can be put on a schedule", async () => {
    const page = await visit("/reconciliations");
    const fill = async () => {
      await link(page, "Check a copy").click();
      await page.getByLabel("Source").fill(`${orders.location}@v2`);
      await page.getByLabel("Copy", { exact: true }).fill(`${orders.location}@v3`);
      await page.getByLabel("Keys", { exact: true }).fill("id");
    };
    await fill();
    await button(page, "Reconcile").click();
    await expectCells(page, "Example keys of orders").toEqual([['{ "id": 7 }', "different", "status"]]);

    await link(page.getByRole("navigation", { name: "Breadcrumb" }), "Reconciliations").click();
    await fill();
    await page.getByLabel("Schedule", { exact: true }).fill("0 0 1 1 *");
    await page.getByLabel("Name of the schedule").fill("yearly");
    await button(page, "Reconcile").click();
    await link(page, "Edit").click();
    await page.getByLabel("Schedule", { exact: true }).fill("0 0 2 1 *");
    await button(page, "Save").click();
    await expectCells(page, "Schedules").toEqual([["yearly", "0 0 2 1 *", "not run yet", "never", any]]);

    await fill();
    await page.getByLabel("Schedule", { exact: true }).fill("0 0 3 1 *");
    await page.getByLabel("Name of the schedule").fill("yearly");
    await button(page, "Reconcile").click();
    await page.getByText('A schedule is named "yearly" already.').waitFor();
    expect(await read("/v1/reconciliation-schedules/yearly")).toMatchObject({ schedule: "0 0 2 1 *" });
  });
});

// docs/console.png is the picture of version 2.
it("every page fits a desktop's screen and a phone's", async () => {
  const firstOf = async (list: string) => `/${list}/${((await read(`/v1/${list}`)).items as { id: string }[])[0].id}`;
  const report = {
    left: `${orders.location}@v1`,
    right: `${orders.location}@v2`,
    kind: "report",
    options: { keys: ["id"] },
  };
  const rowDiff = await firstOf("diffs");
  const { id } = (await service.request("POST", "/v1/diffs", report)).body;
  await eventually(async () => expect((await read(`/v1/diffs/${id}`)).status).toBe("succeeded"));
  await expectPagesToFit(service.url, "lake", [
    "/",
    "/register",
    "/tables/orders",
    "/tables/warehouse",
    "/tables/orders/edit",
    "/tables/orders/changesets/1",
    "/tables/orders/changesets/2",
    '/tables/orders/history?key={"id":7}',
    "/subscriptions/new",
    "/subscriptions/search-index",
    "/subscriptions/search-index/edit",
    "/subscriptions/shop",
    "/syncs",
    "/diffs",
    "/diffs/new",
    rowDiff,
    "/reconciliations/new",
    await firstOf("reconciliations"),
    "/api",
    `/diffs/${id}`,
  ]);
});
