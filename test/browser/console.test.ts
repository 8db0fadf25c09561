import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { CATALOG_TOKEN, TestCatalog } from "../support/catalog.ts";
import { temporaryFolder } from "../support/folders.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";
import { button, confirm, expectCells, expectTexts, link, openPage, tabTo } from "./chromium.ts";
import { register as registerOn } from "./lake.ts";

const SCHEMA = "id long, word string";
const any = expect.any(String);

let service: TestService;

beforeAll(async () => {
  service = await startTestService();
});

const rows = (...words: [number, string][]) => words.map(([id, word]) => ({ id, word }));

const write = (name: string, first: Rows, schema = SCHEMA) =>
  TestTable.create(join(temporaryFolder(), name), { schema, rows: first });

const register = (name: string, table: TestTable, on = service) => registerOn(on, name, table);

const visit = (address: string) => openPage(`${service.url}/#${address}`);

describe("a table", () => {
  it("is registered by keyboard alone, its next commit arrives, and its rows open", async () => {
    const table = await write("animals", rows([1, "bat"], [2, "horse"], [3, "dog"]));
    const page = await visit("/");
    const press = async (target: ReturnType<typeof link>, key = "Enter") => {
      await tabTo(target);
      await page.keyboard.press(key);
    };
    await press(link(page, "Register a table"));
    await tabTo(page.getByLabel("Location"));
    await page.keyboard.insertText(table.location);
    await press(page.getByRole("checkbox", { name: "id long likely key" }), "Space");
    await press(button(page, "Register"));
    await page.getByText("The next commit appears here").waitFor();
    expect((await service.request("GET", "/v1/tables/animals")).body).toMatchObject({ keys: ["id"] });

    await tabTo(button(page, "Pause"));
    await table.overwrite(rows([1, "bat"], [2, "pony"], [4, "cat"], [5, "owl"]), { operation: "MERGE" });
    await expectCells(page, "Change sets").toEqual([["v1", any, "MERGE", "2", "1", "1"]]);
    expect(await page.locator(".chart title").textContent()).toBe("Version 1: 2 inserts, 1 update, 1 delete");
    expect(await page.locator(":focus").textContent()).toBe("Pause");

    await press(link(page.getByRole("region", { name: "Change sets" }), "v1"));
    await expectCells(page, "Rows").toEqual([
      ["delete", "3", "dog"],
      ["update", "2", "horsepony"],
      ["insert", "4", "cat"],
      ["insert", "5", "owl"],
    ]);
    expect(await page.locator("del").allTextContents()).toEqual(["horse"]);
    expect(await page.locator("ins").allTextContents()).toEqual(["pony"]);
    await press(link(page, "1 update"));
    await expectCells(page, "Rows").toEqual([["update", "2", "horsepony"]]);
  });

  it("that can't be registered shows the cause, and keeps what was typed", async () => {
    const page = await visit("/register");
    const folder = temporaryFolder();
    await page.getByLabel("Location").fill(folder);
    await button(page, "Register").click();
    await page.locator("form > .outcome").getByText("NOT_A_DELTA_TABLE").waitFor();
    expect(await page.getByLabel("Location").inputValue()).toBe(folder);
  });

  it("is found by browsing a catalog, and its keys are checked", async () => {
    const catalog = await TestCatalog.start();
    onTestFinished(catalog.stop);
    catalog.put("main.sales.visits", (await write("visits", rows([1, "a"], [1, "b"]))).location);
    catalog.put("main.sales.sheet", temporaryFolder()).format = "CSV";
    vi.stubEnv("DATABRICKS_HOST", catalog.url).stubEnv("DATABRICKS_TOKEN", CATALOG_TOKEN);
    onTestFinished(() => void vi.unstubAllEnvs());
    const withCatalog = await startTestService();
    const page = await openPage(`${withCatalog.url}/#/register`);
    await page.getByLabel("Catalog", { exact: true }).selectOption("main");
    await page.getByLabel("Schema").selectOption("sales");
    await page.getByLabel("Table", { exact: true }).selectOption({ label: "visits" });
    expect(await page.locator("option:disabled").allTextContents()).toEqual(["sheet (not Delta)"]);
    await page.getByRole("checkbox", { name: "id long likely key" }).check();
    await button(page, "Check that they are unique").click();
    await page.getByText("KEYS_REPEAT").waitFor();
    await button(page, "Register").click();
    await button(page, "Sync now").waitFor();
    const { body } = await withCatalog.request("GET", "/v1/tables/visits");
    expect(body).toMatchObject({ location: "uc://main.sales.visits", keys: ["id"] });
  });

  it("shows its data as text only, with every digit, and null unlike the text null", async () => {
    const markup = '<img src=x onerror="document.title=1"><b>bold</b>';
    const first = [
      { id: 9007199254740993n, "<i>": markup },
      { id: 1, "<i>": "null" },
      { id: 2, "<i>": null },
    ];
    const field = (name: string, type: string) => ({ name, type, nullable: true, metadata: {} });
    const schema = { type: "struct" as const, fields: [field("id", "long"), field("<i>", "string")] };
    const folder = join(temporaryFolder(), "<b>");
    await register("markup", await TestTable.create(folder, { schema, rows: first, operation: "<b>WRITE</b>" }));
    const page = await visit("/tables/markup/changesets/0");
    await expectCells(page, "Rows").toContainEqual(["insert", "9007199254740993", markup]);
    expect(await page.locator("main :is(img, b, i)").count()).toBe(0);
    expect(await page.locator(".absent").allTextContents()).toEqual(["null"]);
    await link(page, "markup").click();
    await expectCells(page, "Columns").toContainEqual(["<i>", "string"]);
    expect(await page.locator("main :is(img, b, i)").count()).toBe(0);
    const parseMarkup = page.evaluate(() => {
      document.body.innerHTML = "<b>";
    });
    await expect(parseMarkup).rejects.toThrow("TrustedHTML");
  });

  it("pages through a large change set, and on to the next one", async () => {
    const table = await write("large", "SELECT range AS id, 'w' AS word FROM range(130)");
    await table.append(rows([500, "late"]));
    await register("large", table);
    const page = await visit("/tables/large/changesets/0");
    await expectCells(page, "Rows").toHaveLength(100);
    await link(page, "Next").click();
    await expectCells(page, "Rows").toHaveLength(30);
    await link(page, "Newer →").click();
    await expectCells(page, "Rows").toEqual([["insert", "500", "late"]]);
  });

  it("that is blocked shows the cause, and a resync brings it back", async () => {
    const table = await write("stock", rows([1, "a"]));
    await register("stock", table);
    await service.tables.update("stock", { onGap: "block" });
    const vacuumed = table.files.map((file) => table.pathOf(file));
    await table.overwrite(rows([1, "b"]));
    for (const path of vacuumed) rmSync(path);
    const page = await visit("/tables/stock");
    await button(page, "Sync now").click();
    await page.getByRole("main").getByText("use the table's “Resync”").waitFor();
    await button(page, "Delete").click();
    await page.getByRole("dialog").press("Escape");
    await button(page, "Resync").click();
    await confirm(page, "Resync");
    await expectCells(page, "Change sets").toContainEqual(["v1", any, expect.stringContaining("reset"), "1", "0", "0"]);
    await page.getByRole("alert").waitFor({ state: "detached" });

    await page.getByRole("search").getByLabel("id").fill("1");
    await page.keyboard.press("Enter");
    await page.getByText("2 changes").waitFor();
    expect(await page.locator(".timeline :is(.legend, .badge)").allTextContents()).toEqual([
      "insert",
      "reset",
      "insert",
    ]);
  });
});

it("a subscription is made, shows its attempts, and is retried and replayed", async () => {
  await register("hooks", await write("hooks", rows([1, "a"])));
  // With a wait this long, only the button can cause the next attempt.
  const receiver = await startReceiver((_, response) => {
    response.writeHead(503, { "retry-after": "3000" }).end("<b>busy</b>");
    return "handled";
  });
  const page = await visit("/subscriptions/new?table=hooks");
  await page.getByLabel("URL").fill(receiver.url);
  await page.getByLabel("Start with").selectOption("earliest");
  await button(page, "Subscribe").click();
  const secret = await page.locator(".secret").innerText();
  await link(page, "Open the subscription").click();
  const attempt = (status: string, reply: string) => [
    any,
    status,
    expect.stringContaining("v0, part 1"),
    "1",
    any,
    any,
    reply,
  ];
  await expectCells(page, "Attempts").toEqual([attempt("503", "<b>busy</b>")]);

  receiver.answer = () => 204;
  await button(page, "Retry now").click();
  await expectCells(page, "Attempts").toEqual([attempt("204", "none"), attempt("503", "<b>busy</b>")]);
  receiver.accepted[0]?.verify(secret);

  await button(page, "Replay").click();
  await page.getByLabel("From").fill("v0");
  await page.keyboard.press("Enter");
  await eventually(() => expect(receiver.events().map(({ version }) => version)).toEqual([0, 0]));
});

it("a diff is started, and its report shows the fields that differ", async () => {
  const table = await write("compared", rows([1, "bat"], [2, "horse"], [3, "dog"]));
  await table.overwrite(rows([1, "bat"], [2, "<b>pony</b>"]));
  const page = await visit("/diffs");
  await link(page, "Compare datasets").click();
  await page.getByLabel("Left").fill(`${table.location}@v0`);
  await page.getByLabel("Right").fill(table.location);
  await page.getByLabel("Keys").fill("id");
  await button(page, "Compare").click();
  await expectCells(page, "word").toEqual([['{ "id": 2 }', "different", "horse", "<b>pony</b>"]]);
  await expectCells(page, "Rows on one side").toEqual([
    ['{ "id": 3 }', "left only", expect.stringContaining("dog"), ""],
  ]);
  await link(page.getByRole("navigation", { name: "Breadcrumb" }), "Diffs").click();
  await expectCells(page, "Diffs").toEqual([["Deep report", `${table.location}@v0`, table.location, "different", any]]);
});

it("a reconciliation shows each pair's keys by status", async () => {
  const [source, sink] = [await write("source", rows([1, "a"], [2, "b"])), await write("sink", rows([1, "a"]))];
  const pairs = [{ source: source.location, sink: sink.location, keys: ["id"] }];
  await service.request("POST", "/v1/reconciliations", { pairs });
  const page = await visit("/reconciliations");
  await link(page, "Reconciliation").click();
  await expectCells(page, "Pairs").toEqual([["source", any, "drifted", "1 matched1 missing", "Download"]]);
  await expectTexts(page.locator(".heading .badge")).toEqual(["drifted"]);
  expect(await page.locator(".facts > div").allTextContents()).toContain("Missing1");
});

it("a reconciliation that could not check a pair shows no totals that would look sound", async () => {
  const { location } = await write("sound", rows([1, "a"]));
  const pairs = [
    { name: "checked", source: location, sink: location, keys: ["id"] },
    { name: "unchecked", source: location, sink: join(temporaryFolder(), "absent"), keys: ["id"] },
  ];
  const { id } = (await service.request("POST", "/v1/reconciliations", { pairs })).body;
  const page = await visit(`/reconciliations/${id}`);
  await expectCells(page, "Pairs").toEqual([
    ["checked", any, "matched", "1 matched", any],
    ["unchecked", any, "failed", "", ""],
  ]);
  expect(await page.locator(".heading .badge").allTextContents()).toEqual(["incomplete"]);
  expect(await page.locator(".facts").count()).toBe(0);
});

it("the API reference lists every route with its fields", async () => {
  const { paths } = (await service.request<{ paths: Record<string, object> }>("GET", "/openapi.json")).body;
  const page = await visit("/api");
  await page.getByText("Read a table's row changes").click();
  await expectCells(page, "Parameter").toContainEqual(["to", "integer", "The last version, inclusive."]);
  expect(await page.locator("summary").count()).toBe(Object.values(paths).flatMap(Object.keys).length);
});

it("the theme follows the system until it is switched, and is then remembered", async () => {
  const page = await openPage(`${service.url}/`, { colorScheme: "dark" });
  const isDark = async () => {
    const colour = await page.locator("body").evaluate((body) => getComputedStyle(body).backgroundColor);
    return Number(/\d+/.exec(colour)) < 128;
  };
  expect(await isDark()).toBe(true);
  await button(page, "Light / dark").click();
  await page.reload();
  await button(page, "Light / dark").waitFor();
  expect(await isDark()).toBe(false);
});

it("a token is asked for, its rights are honoured, and a stopped service is shown", async () => {
  const guarded = await startTestService({ token: "admin-token", readToken: "read-token" });
  await register("guarded", await write("guarded", rows([1, "a"])), guarded);
  const { url } = await startReceiver();
  await guarded.subscriptions.create({ table: "guarded", url: `${url}/T0PSECRET` });
  const page = await openPage(`${guarded.url}/#/tables/guarded`);
  const signIn = async (token: string) => {
    await page.getByLabel("Token").fill(token);
    await page.keyboard.press("Enter");
  };
  await signIn("wrong-token");
  await page.getByText("UNAUTHORIZED").waitFor();

  await signIn("read-token");
  await expectCells(page, "Change sets").toHaveLength(1);
  expect(await button(page, "Delete").count()).toBe(0);
  await link(page, `${new URL(url).origin}/…`).click();
  await page.getByText("What it sends").waitFor();
  expect(await page.content()).not.toContain("T0PSECRET");
  await page.goBack();
  await button(page, "Sign out").click();
  await page.getByLabel("Token").waitFor();
  expect(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))).not.toContain("read-token");

  await signIn("admin-token");
  await button(page, "Delete").waitFor();
  await link(page.getByRole("region", { name: "Change sets" }), "v0").click();
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download CSV").click()]);
  expect(readFileSync(await download.path(), "utf8")).toContain('1,"a","insert",0,');

  await link(page, "guarded").click();
  await expectCells(page, "Change sets").toHaveLength(1);
  await guarded.close();
  await page.getByText("Offline").waitFor();
  await expectCells(page, "Change sets").toHaveLength(1);
});
