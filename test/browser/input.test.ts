/** No form loses what was typed, and each sends what it shows. */
import { join } from "node:path";
import type { Page } from "playwright-core";
import { describe, expect, it } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";
import { button, confirm, expectCells, expectTexts, link, openPage, twoRounds } from "./chromium.ts";
import { register } from "./lake.ts";

const write = (name: string, schema: string, rows: Rows) =>
  TestTable.create(join(temporaryFolder(), name), { schema, rows });

const service = await startTestService();
const people = await write("people", "id long, city string", [
  [1, "Paris, TX"],
  [2, "Paris, TX"],
]);
await people.overwrite([
  [1, "Paris, TX"],
  [2, "Lyon"],
]);
const shops = await write("shops", "id long, city string, size long", [
  [1, "Oslo", 5],
  [2, "Oslo", 6],
]);
await register(service, "people", people);
await register(service, "shops", shops, { exclude: ["size"] });

const visit = (address: string) => openPage(`${service.url}/#${address}`);
const box = (page: Page, label: string) => page.getByLabel(label, { exact: true });
const tick = (page: Page, group: string, name: string) =>
  page.getByRole("group", { name: group, exact: true }).getByRole("checkbox", { name });

/** Clicks the button, and gives the body that it sends. */
async function sentBy(page: Page, label: string) {
  const [request] = await Promise.all([
    page.waitForRequest((one) => one.method() !== "GET" && !one.url().endsWith("/inspect")),
    button(page, label).click(),
  ]);
  return request.postDataJSON();
}

describe("a new subscription", () => {
  it("keeps its filter, columns and options when the table and the destination change", async () => {
    const page = await visit("/subscriptions/new?table=people");
    await page.getByText("Filter and columns").click();
    await button(page, "Add a condition").click();
    await box(page, "Column").selectOption("city");
    await box(page, "Value").fill("Oslo");
    await tick(page, "Only these columns", "city").check();
    await tick(page, "Only these kinds of change", "insert").check();
    await box(page, "Headers").fill("X-Tenant: north");
    await page.getByText("More options").click();
    await box(page, "Most events in a batch").fill("7");

    await box(page, "Table").selectOption("shops");
    await box(page, "URL").fill("kafka://");
    expect(await box(page, "Most events in a batch").inputValue()).toBe("7");
    // The service refuses this URL, which names no server.
    await box(page, "URL").fill("postgresql://");
    await twoRounds(page);
    const filter = { where: [{ column: "city", operator: "=", value: "Oslo" }], ops: ["insert"] };
    expect(await tick(page, "Only these kinds of change", "insert").isVisible()).toBe(true);
    expect(await sentBy(page, "Subscribe")).toEqual({
      table: "shops",
      url: "postgresql://",
      filter,
      columns: ["city"],
    });
    await page.getByText("That did not work").waitFor();

    const { url } = await startReceiver();
    await box(page, "URL").fill(url);
    const own = { headers: { "X-Tenant": "north" }, batch: { maxRows: 7 } };
    expect(await sentBy(page, "Subscribe")).toEqual({ table: "shops", url, filter, columns: ["city"], ...own });
    await twoRounds(page);
    expect(await page.locator(".secret").innerText()).toMatch(/^whsec_/);
  });

  it("keeps a comma inside a value of `in`, also through an edit, and takes a pasted list", async () => {
    const receiver = await startReceiver();
    const page = await visit("/subscriptions/new?table=people");
    await box(page, "URL").fill(receiver.url);
    await box(page, "Name").fill("texans");
    await box(page, "Start with").selectOption("snapshot");
    await page.getByText("Filter and columns").click();
    await button(page, "Add a condition").click();
    await box(page, "Column").selectOption("city");
    await box(page, "Value").fill("Paris, TX");
    await box(page, "Operator").selectOption("in");
    await box(page, "Value 2").fill("Rome");
    await button(page, "Subscribe").click();
    await receiver.untilVersion(1);
    expect(receiver.events().map(({ key }) => key)).toEqual([{ id: 1 }]);

    await link(page, "Open the subscription").click();
    await link(page, "Edit").click();
    await box(page, "Value 2").fill("");
    await box(page, "Value 3").evaluate((input) => {
      const clipboardData = new DataTransfer();
      clipboardData.setData("text", "Oslo\r\nBath, UK\r\n");
      input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    });
    const where = [{ column: "city", operator: "in", value: ["Paris, TX", "Oslo", "Bath, UK"] }];
    expect(await sentBy(page, "Save")).toEqual({ filter: { where } });
  });

  it("is told a name's format in words, and a refused option is shown by its label", async () => {
    const page = await visit("/subscriptions/new");
    await box(page, "URL").fill((await startReceiver()).url);
    await box(page, "Name").fill("my hook");
    await button(page, "Subscribe").click();
    await expectTexts(page.getByRole("alert")).toEqual([
      expect.stringContaining('must be letters, digits, "_", "-" and "."'),
    ]);
    expect(await page.locator(":focus").inputValue()).toBe("my hook");

    await box(page, "Name").fill("");
    await page.getByText("More options").click();
    await box(page, "Secret").fill("x".repeat(201));
    await page.getByText("More options").click();
    await button(page, "Subscribe").click();
    await page.getByText("Correct “Secret”.").waitFor();
    expect(await box(page, "Secret").isVisible()).toBe(true);
  });
});

describe("a new table", () => {
  it("keeps its ticked columns while the location is edited", async () => {
    const page = await visit("/register");
    await box(page, "Location").fill(shops.location);
    await tick(page, "Keys", "size").check();
    await tick(page, "Keys", "id").check();
    await page.getByText("More options").click();
    await tick(page, "Ignored columns", "city").check();
    await box(page, "Location").fill(`${shops.location}-typo`);
    await page.getByText("No columns could be read").waitFor();
    await box(page, "Location").fill(people.location);
    await page.getByRole("checkbox", { name: "size not found", checked: true }).waitFor();
    await box(page, "Location").fill(shops.location);
    await box(page, "Name").fill("stores");
    const expected = {
      location: shops.location,
      name: "stores",
      keys: ["size", "id"],
      ignore: ["city"],
      start: "latest",
    };
    expect(await sentBy(page, "Register")).toEqual(expected);
  });

  it("shows the key check's verdict only for the keys and the table that were checked", async () => {
    const page = await visit("/register");
    await box(page, "Location").fill(shops.location);
    await tick(page, "Keys", "id").check();
    let answer = () => {};
    const mayAnswer = new Promise<void>((resolve) => {
      answer = resolve;
    });
    await page.route("**/v1/inspect", (route) => mayAnswer.then(() => route.continue()));
    await button(page, "Check that they are unique").click();
    await tick(page, "Keys", "id").uncheck();
    await tick(page, "Keys", "city").check();
    answer();
    await page.locator("[aria-busy]").waitFor({ state: "detached" });
    const verdict = page.getByRole("group", { name: "Keys" }).locator(".notice strong");
    expect(await verdict.count()).toBe(0);
    await button(page, "Check that they are unique").click();
    await expectTexts(verdict).toEqual(["These keys repeat"]);

    await box(page, "Location").fill(people.location);
    expect(await verdict.count()).toBe(0);
    await button(page, "Check that they are unique").click();
    await expectTexts(verdict).toEqual(["No key repeats by city, at version 1"]);
  });
});

describe("any form", () => {
  it("is still filled in after a visit to another page, and warns before a reload", async () => {
    const page = await visit("/tables/people/edit");
    await box(page, "Retention").fill("12h");
    await link(page, "Subscriptions").click();
    await link(page, "New subscription").waitFor();
    await page.goBack();
    await page.getByText("This form has what you typed earlier").waitFor();
    expect(await box(page, "Retention").inputValue()).toBe("12h");

    const asked = page.waitForEvent("dialog");
    await page.evaluate(() => void setTimeout(() => location.reload()));
    expect((await asked).type()).toBe("beforeunload");
    await (await asked).dismiss();
    await button(page, "Start over").click();
    await expect.poll(() => box(page, "Retention").inputValue()).toBe("");
  });

  it("outlasts an outage and a new token", async () => {
    const guarded = await startTestService({ token: "first-token" });
    const page = await openPage(`${guarded.url}/#/diffs/new`);
    await box(page, "Token").fill("first-token");
    await page.keyboard.press("Enter");
    await box(page, "Left").fill("/data/typed");
    await guarded.close();
    await page.getByText("Offline").waitFor();
    await guarded.restart({ token: "second-token", port: Number(new URL(guarded.url).port) });
    await box(page, "Token").fill("second-token");
    await page.keyboard.press("Enter");
    expect(await box(page, "Left").inputValue()).toBe("/data/typed");
  });

  it("in a dialog stays open when it is refused", async () => {
    const { id } = await service.subscriptions.create({ table: "people", url: (await startReceiver()).url });
    const page = await visit(`/subscriptions/${id}`);
    await button(page, "New secret").click();
    await box(page, "Secret").fill("whsec_short");
    await confirm(page, "New secret");
    await page.getByRole("dialog").getByText("That did not work").waitFor();
    expect(await box(page, "Secret").inputValue()).toBe("whsec_short");
  });
});

describe("a comparison", () => {
  const jobsIn = async (list: string) =>
    (await service.request<{ items: { request: object }[] }>("GET", `/v1/${list}`)).body.items;

  it("takes a registered table with its keys, and is run again, changed and scheduled from its result", async () => {
    const page = await visit("/tables/people");
    await link(page, "Compare").click();
    await box(page, "Left").fill("people@v0");
    await box(page, "Right").fill("people");
    await button(page, "Compare").click();
    await expectCells(page, "city").toEqual([['{ "id": 2 }', "different", "Paris, TX", "Lyon"]]);
    const request = {
      left: `${people.location}@v0`,
      right: people.location,
      kind: "report",
      options: { keys: ["id"] },
    };

    const fold = page.locator("details");
    await fold.locator("summary").click();
    await twoRounds(page);
    expect(await fold.getAttribute("open")).toBeNull();

    const first = page.url();
    await button(page, "Run again").click();
    await page.waitForURL((url) => url.href !== first);
    expect((await jobsIn("diffs")).map((job) => job.request)).toEqual([request, request]);
    await link(page, "Change").click();
    expect(await sentBy(page, "Compare")).toEqual(request);

    await link(page, "Schedule").click();
    await box(page, "Schedule").fill("0 0 1 1 *");
    await box(page, "Name of the schedule").fill("yearly");
    const pairs = [{ source: request.left, sink: request.right, keys: ["id"], compareColumns: true }];
    expect(await sentBy(page, "Save")).toEqual({ pairs, repairFormat: "csv", schedule: "0 0 1 1 *" });
    await link(page, "Edit").waitFor();
  });

  it("of several pairs is scheduled whole, and one with a password asks for it again", async () => {
    const pair = { source: people.location, sink: people.location, keys: ["id"] };
    const pairs = [pair, { ...pair, name: "pinned", sourceVersion: 0 }];
    const { body } = await service.request("POST", "/v1/reconciliations", { pairs });
    const page = await visit(`/reconciliations/${body.id}`);
    await link(page, "Schedule").click();
    await box(page, "Schedule").fill("0 0 1 1 *");
    await box(page, "Name of the schedule").fill("both");
    expect(await sentBy(page, "Save")).toEqual({ pairs, schedule: "0 0 1 1 *" });

    // The receiver is no database, so the job fails.
    const sink = `postgresql://app:hunter2@${new URL((await startReceiver()).url).host}/shop?table=people`;
    const masked = await service.request("POST", "/v1/reconciliations", { pairs: [{ ...pair, sink }] });
    const other = await visit(`/reconciliations/${masked.body.id}`);
    await link(other, "Run again").click();
    const message = () => box(other, "Copy").evaluate((input: HTMLInputElement) => input.validationMessage);
    await expect.poll(message).toContain("Type the password again");
  });
});
