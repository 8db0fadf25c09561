import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { eventually } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";
import { run } from "../support/tools.ts";
import { button, openPage } from "./chromium.ts";
import { toyLines } from "./toy-destination.ts";

const table = await TestTable.create(temporaryFolder(), { schema: "word string", rows: [["bat"]] });
const config = join(temporaryFolder(), "config.json");
const subscription = { table: "t", url: "toy://box", start: "snapshot" };
writeFileSync(
  config,
  JSON.stringify({
    tables: [{ name: "t", location: table.location }],
    subscriptions: [{ ...subscription, name: "declared", linePrefix: "file" }],
  }),
);
const service = await startTestService({ config });
const arrives = (line: string) => eventually(() => expect(toyLines).toContain(line));

test("a new destination's option works in the config file", () => arrives("file bat"));

test("it works through REST, with its default and its error, and no other destination takes it", async () => {
  const post = (body: object) => service.request("POST", "/v1/subscriptions", { ...subscription, ...body });
  expect((await post({})).body).toMatchObject({ destination: "toy", linePrefix: ">" });
  await post({ linePrefix: "rest" });
  await arrives("rest bat");
  expect(await post({ linePrefix: " " })).toMatchObject({ status: 409, body: { code: "TOY_PREFIX_BLANK" } });
  expect(await post({ linePrefix: 5 })).toMatchObject({ status: 400, body: { field: "linePrefix" } });
  expect(await post({ linePrefix: "x", url: service.url })).toMatchObject({ body: { code: "INVALID_OPTIONS" } });
});

test("it has a flag", async () => {
  const program = ["--import=tsx", "--import=./test/browser/toy-destination.ts", "src/cli/main.ts"];
  const command = `subscriptions add t toy://box --start snapshot --line-prefix flag --url ${service.url}`;
  expect(await run(process.execPath, [...program, ...command.split(" ")])).toMatch(/^linePrefix +flag$/m);
  await arrives("flag bat");
});

test("it has a field in the console's form", async () => {
  const page = await openPage(`${service.url}/#/subscriptions/new`);
  await page.getByLabel("URL").fill("toy://box");
  await page.getByLabel("Start with").selectOption("snapshot");
  await page.getByLabel("Line prefix").fill("form");
  await button(page, "Subscribe").click();
  await arrives("form bat");
});
