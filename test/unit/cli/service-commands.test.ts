/** `delta-cdc tables` and `delta-cdc subscriptions` against a real service. */
import { createServer } from "node:http";
import { relative } from "node:path";
import { afterAll, expect, test, vi } from "vitest";
import { dataset, savedAs } from "../../support/compared.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { freePort } from "../../support/http-server.ts";
import { runCli, startProcess } from "../../support/process.ts";

const TOKEN = "a-token-for-this-test";
const service = await startProcess(["--data-dir", temporaryFolder()], { DELTA_CDC_TOKEN: TOKEN });
const env = { DELTA_CDC_TOKEN: TOKEN, DELTA_CDC_URL: service.url, HOOK_KEY: "hunter2" };
const location = await dataset("id int, site string, n int", [
  [1, "5", 5],
  [1, "6", 6],
]);

const received: { key: unknown; body: string }[] = [];
const receiver = createServer(async (request, response) => {
  let body = "";
  for await (const chunk of request) body += chunk;
  if (request.url === "/hook") received.push({ key: request.headers["x-key"], body });
  response.writeHead(request.url === "/hook" ? 204 : 500).end("the queue is full");
});
const port = await freePort();
await new Promise<void>((resolve) => receiver.listen(port, "127.0.0.1", resolve));
afterAll(async () => {
  await service.stop();
  receiver.close();
});

async function text(line: string): Promise<string> {
  const { code, stdout, stderr } = await runCli(line.split(" "), env);
  expect([code, stderr]).toEqual([0, ""]);
  return stdout;
}

const json = async (line: string) => JSON.parse(await text(`${line} --json`));

test("a table is added, synced, changed, paused and resumed, and its warnings show", async () => {
  expect(
    await json(
      `tables add stock ${relative(".", location)} --key id --allow-repeated-keys --start earliest --no-watch`,
    ),
  ).toMatchObject({
    location,
    keys: ["id"],
    watch: false,
  });
  expect(await text("tables sync stock")).toMatch(/^watermark +0$/m);
  const options = savedAs("options.yaml", "comparators: { default: { kind: numeric, absolute: 1 } }\n");
  expect(await json(`tables change stock --key id,site --unset watch --options ${options}`)).toMatchObject({
    keys: ["id", "site"],
    comparators: { default: { absolute: 1 } },
  });
  expect(await text("tables list")).toMatch(
    /^stock +active +0 +none +id, site +\/.*\n\nWarning in stock: TOLERANCE_DRIFTS: /m,
  );
  expect(await text("tables pause stock")).toMatch(/^status +paused$/m);
  expect((await json("tables resume stock")).status).toBe("active");
});

test("a failing subscription is seen, repaired, replayed and removed", async () => {
  // A stream that begins with the table's snapshot would be reset for the keys that were changed above.
  await text("tables change stock --key id --unset comparators");
  const flags = "--name hook --start earliest --where site=5 --where n<6 --header-env X-Key=HOOK_KEY";
  const added = await text(`subscriptions add stock http://127.0.0.1:${port}/wrong ${flags}`);
  expect([added, added.includes("hunter2")]).toEqual([expect.stringMatching(/^secret +whsec_/m), false]);
  const failing = async () =>
    expect(await text("subscriptions list")).toMatch(/^hook +stock +retrying .*\n\nError in hook: \w+: .*500/m);
  await vi.waitFor(failing, { timeout: 60_000 });
  expect(await text("subscriptions attempts hook")).toMatch(
    /failed +0 +1 +500 +\d+ +the queue is full\n.*RECEIVER_REFUSED.*It answered: the queue is full\n$/s,
  );

  expect((await json("subscriptions pause hook")).status).toBe("paused");
  expect(
    (await json(`subscriptions change hook --destination http://127.0.0.1:${port}/hook --op insert`)).filter,
  ).toEqual({
    ops: ["insert"],
    where: [
      { column: "site", operator: "=", value: "5" },
      { column: "n", operator: "<", value: 6 },
    ],
  });
  await text("subscriptions resume hook");
  const delivery = { key: "hunter2", body: expect.stringContaining('"n":5') };
  await vi.waitFor(() => expect(received).toEqual([delivery]), { timeout: 60_000 });
  await text("subscriptions replay hook --from 0");
  await vi.waitFor(() => expect(received).toEqual([delivery, delivery]), { timeout: 60_000 });
  expect(await text("subscriptions remove hook")).toBe("Removed hook.\n");
});

test("flags add to the filter, batch and headers of an options file", async () => {
  const where = [{ column: "site", operator: "in", value: ["5", "6"] }];
  const file = { filter: { where }, batch: { maxRows: 7 }, headers: { "x-file": "1" } };
  const flags = `--options ${savedAs("hook.json", JSON.stringify(file))} --op insert --max-bytes 65536 --header x-flag=2`;
  const expected = {
    filter: { where, ops: ["insert"] },
    batch: { maxRows: 7, maxBytes: 65_536 },
    headerNames: ["x-file", "x-flag"],
  };
  expect(await json(`subscriptions add stock http://127.0.0.1:${port}/idle --name a ${flags}`)).toMatchObject(expected);
  expect(await json("subscriptions change a --unset filter --unset headers --max-rows 9")).toMatchObject({
    filter: null,
    batch: { maxRows: 9, maxBytes: 65_536 },
    headerNames: [],
  });
  expect(await json(`subscriptions change a ${flags}`)).toMatchObject(expected);
  await text("subscriptions remove a");
});

test("a table is resynced and removed", async () => {
  expect((await json("tables resync stock --reset --key site")).keys).toEqual(["site"]);
  await text("tables remove stock");
  expect(await json("tables list")).toEqual({ items: [], next: null });
});

test.each<[string, NodeJS.ProcessEnv, RegExp]>([
  ["tables show absent", {}, /^TABLE_NOT_FOUND: .*absent/],
  ["tables show ", {}, /^INVALID_USAGE: .*not a name/],
  ["subscriptions clear-warnings .", {}, /^INVALID_USAGE: .*not a name/],
  ["tables change absent --location uc://a.b.c", {}, /^TABLE_NOT_FOUND/],
  ["subscriptions replay absent --from now-1h", {}, /^INVALID_REQUEST: .*"snapshot"/],
  ["tables list", { DELTA_CDC_TOKEN: "" }, /Set DELTA_CDC_TOKEN/],
  [`tables --url http://127.0.0.1:${port} list`, {}, /^SERVICE_UNREACHABLE: .*status 500/],
  [
    "subscriptions list --url postgresql://u:hunter2@127.0.0.1/shop",
    {},
    /^INVALID_SETTING: (?!.*hunter2).*--destination/s,
  ],
])("%s exits with 2 and says why", async (line, variables, words) => {
  const { code, stdout, stderr } = await runCli(line.split(" "), { ...env, ...variables });
  expect([code, stdout, stderr]).toEqual([2, "", expect.stringMatching(words)]);
});
