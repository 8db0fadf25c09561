/** A page that says "Live" is up to date, and one that could not be loaded recovers by itself. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";
import { button, confirm, expectCells, expectTexts, link, openPage } from "./chromium.ts";
import { register } from "./lake.ts";

const service = await startTestService();
const any = expect.any(String);

const create = (folder: string, word: string) =>
  TestTable.create(folder, { schema: "id long, word string", rows: [[1, word]] });
const visit = (address: string) => openPage(`${service.url}/#${address}`);
const sync = (name: string) => service.tables.sync(name);

async function registered(name: string): Promise<TestTable> {
  const table = await create(join(temporaryFolder(), name), "first");
  await register(service, name, table);
  return table;
}

it("row history and an open change set follow commits, say who made them, and forget what is purged", async () => {
  const table = await registered("notes");
  const history = await visit('/tables/notes/history?key={"id":1}');
  const changeSet = await visit("/tables/notes/changesets/0");
  await expectTexts(history.locator(".timeline .name")).toEqual(["v0"]);
  await expectCells(changeSet, "Rows").toEqual([["insert", "1", "first"]]);
  await history.getByRole("search").getByLabel("id").fill("42");

  const job = { jobName: "nightly", jobRunId: "77" };
  const commitInfo = { operation: "UPDATE", userName: "ada@example.com", job, userMetadata: "<b>ticket 5</b>" };
  const removal = { remove: { path: table.files[0].add.path, dataChange: true } };
  await table.commit([{ commitInfo }, removal, await table.writeFile([[1, "second"]])]);
  await sync("notes");
  await expectTexts(history.locator(".timeline .name")).toEqual(["v0", "v1"]);
  expect(await history.locator(".timeline .update small").allTextContents()).toEqual([
    "UPDATE",
    "User: ada@example.com",
    "Job: nightly, run 77",
    "User metadata: <b>ticket 5</b>",
  ]);
  expect(await history.getByRole("search").getByLabel("id").inputValue()).toBe("42");
  await link(changeSet, "Newer →").click();
  await expectTexts(changeSet.locator(".properties dd")).toEqual([
    "ada@example.com",
    "nightly, run 77",
    "<b>ticket 5</b>",
  ]);

  const page = await visit("/tables/notes");
  await button(page, "Purge").click();
  await page.getByRole("dialog").getByText("can't be undone").waitFor();
  await confirm(page, "Purge");
  await page.getByText("Removed 2 change sets and 0 jobs").waitFor();
  await history.getByText("No change set that is kept has this key.").waitFor();
  await changeSet.getByText("CHANGE_SET_NOT_FOUND").waitFor();
  expect([await history.content(), await changeSet.content()].join()).not.toContain("second");
  expect(await changeSet.locator(".pulse").textContent()).toBe("Not live");
});

it("Older, Newer and attempts follow the feed through a recreated table", async () => {
  const table = await registered("again");
  await table.overwrite([[1, "old one"]]);
  await sync("again");
  const receiver = await startReceiver();
  const { id } = await service.subscriptions.create({ table: "again", url: receiver.url, start: { version: 1 } });
  await receiver.untilVersion(1);
  rmSync(table.location, { recursive: true });
  const recreated = await create(table.location, "new zero");
  await sync("again");
  await recreated.overwrite([[1, "new one"]]);
  await sync("again");

  const page = await visit("/tables/again/changesets/1");
  const words = ["new zeronew one", "new zero", "firstold one", "first"];
  const walk = async (label: string, [start, ...rest]: string[]) => {
    await expectCells(page, "Rows").toEqual([[any, "1", start]]);
    for (const word of rest) {
      await link(page, label).click();
      await expectCells(page, "Rows").toEqual([[any, "1", word]]);
    }
    expect(await link(page, label).count()).toBe(0);
  };
  await walk("← Older", words);
  await walk("Newer →", words.toReversed());

  const attempts = await visit(`/subscriptions/${id}`);
  await link(attempts, "v1, part 1").last().click();
  await expectCells(attempts, "Rows").toEqual([["update", "1", "firstold one"]]);
});

it("the last commit of a table that is behind is not the last captured one", async () => {
  const table = await registered("idle");
  const page = await visit("/?search=idle");
  await expectCells(page, "Tables").toEqual([[any, "active", "v0", expect.stringMatching(/^v0 .* ago$/), "none", ""]]);
  await service.tables.update("idle", { status: "paused" });
  await table.append([[2, "late"]]);
  await sync("idle");
  await expectCells(page, "Tables").toEqual([[any, "paused", "v0", "v1 not captured", any, ""]]);
});

it("a table that is recreated while it is paused needs attention, until it is resumed", async () => {
  const table = await registered("dormant");
  await service.tables.update("dormant", { status: "paused" });
  rmSync(table.location, { recursive: true });
  await create(table.location, "anew");
  await sync("dormant");
  const page = await visit("/?search=dormant");
  await expectCells(page, "Tables").toEqual([[any, "pausedTABLE_REPLACED", "v0", "unknown ", "unknown", ""]]);
  await link(page.getByRole("region", { name: "Needs attention" }), "dormant").click();
  await button(page, "Resume").click();
  await expectCells(page, "Change sets").toHaveLength(2);
  await page.getByRole("alert").waitFor({ state: "detached" });
});

it("every kind of page that is opened during an outage recovers", async () => {
  await registered("steady");
  const page = await visit("/nowhere");
  const pages = {
    "/tables/steady/changesets/0": "Version 0",
    '/tables/steady/history?key={"id":1}': "Row history",
    "/tables/steady/edit": "Edit the table",
    "/subscriptions/new": "New subscription",
    "/api": "API reference",
  };
  for (const [address, title] of Object.entries(pages)) {
    await page.route(/v1\/|openapi/, (route) => route.abort());
    await page.goto("about:blank");
    await page.goto(`${service.url}/#${address}`);
    await page.getByText("This page can't be loaded").waitFor();
    await page.unrouteAll();
    await page.getByRole("heading", { name: title }).waitFor();
    await expectTexts(page.locator(".pulse, .trouble")).toEqual(["Live", ""]);
  }
});

it("a page is not called live while the service fails or is silent, or once its table is gone", async () => {
  await registered("brief");
  const page = await visit("/tables/brief");
  await expectCells(page, "Change sets").toHaveLength(1);
  const problem = { status: 500, code: "INTERNAL_ERROR", detail: "It broke.", remedy: "" };
  await page.route("**/v1/tables/brief", (route) => route.fulfill({ status: 500, json: problem }));
  await page.getByText("This page is out of date").waitFor();
  expect([await page.locator(".pulse").textContent(), await page.locator("main.stale").count()]).toEqual([
    "Not live",
    1,
  ]);
  await page.unrouteAll();
  await expectTexts(page.locator(".pulse")).toEqual(["Live"]);

  await page.route("**/v1/session", () => {}, { times: 1 });
  for (const state of ["Waiting", "Offline", "Live"]) await page.locator(".pulse").getByText(state).waitFor();

  await service.tables.remove("brief");
  await page.getByText("Check the name with the page “Tables”").waitFor();
  expect(await page.locator("main").textContent()).toBe("");
});

it("the form of a subscription appears once there is a table", async () => {
  const fresh = await startTestService();
  const page = await openPage(`${fresh.url}/#/subscriptions/new`);
  await page.getByText("No tables yet").waitFor();
  await register(fresh, "only", await create(temporaryFolder(), "first"));
  expect(await page.getByLabel("Table", { exact: true }).inputValue()).toBe("only");
});
