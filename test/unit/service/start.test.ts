import { existsSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { runCli, startProcess } from "../../support/process.ts";
import { eventually, startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

it("refuses a second process on a data folder, and opens it again straight after SIGKILL", async () => {
  const args = ["--data-dir", temporaryFolder()];
  const first = await startProcess(args);
  const second = await runCli(["serve", "--port", "0", ...args]);
  expect(second.code).toBe(2);
  expect(second.stderr).toMatch(/DATA_DIR_IN_USE.*Another delta-cdc process.*--data-dir/s);
  expect((await first.request("GET", "/readyz")).status).toBe(200);

  first.signal("SIGKILL");
  expect(await (await startProcess(args)).stop()).toBe(0);
});

describe("a start", () => {
  it("that fails leaves the data folder free", async () => {
    const running = await startTestService();
    const { dataDir } = running.settings;
    await expect(startTestService({ dataDir })).rejects.toMatchObject({ code: "DATA_DIR_IN_USE" });
    await expect(running.restart({ store: temporaryFolder() })).rejects.toMatchObject({ code: "WRONG_STORE" });
    await startTestService({ dataDir });
  });

  it("clears what a crash left in its own part of the spill folder, and nothing else", async () => {
    const spillDir = temporaryFolder();
    const service = await startTestService({ spillDir });
    const files = [join(spillDir, readdirSync(spillDir).join(), "left"), join(spillDir, "foreign")];
    for (const file of files) writeFileSync(file, "");
    await service.restart();
    expect(files.map((file) => existsSync(file))).toEqual([false, true]);
  });

  it.each([
    [{ host: "0.0.0.0", token: "a-long-enough-token" }, "ROOTS_REQUIRED"],
    [{ schedule: "often" }, "INVALID_SCHEDULE"],
    [{ dataDir: import.meta.filename }, "DATA_DIR_UNUSABLE"],
  ])("is refused for %j", async (options, code) => {
    await expect(startTestService(options)).rejects.toMatchObject({ code });
  });
});

it("reads tables only under the allowed roots, whatever links and logs say", async () => {
  const [inside, outside] = [await wordTable({ 1: "a" }), await wordTable({ 2: "secret" })];
  const root = dirname(inside.location);
  const service = await startTestService({ allowedRoots: [root] });
  symlinkSync(outside.location, join(root, "link"));
  for (const location of [outside.location, join(root, "link")]) {
    const refusal = { code: "LOCATION_NOT_ALLOWED" };
    await expect(service.tables.register({ name: "no", location })).rejects.toMatchObject(refusal);
    await expect(service.tables.inspect(location)).rejects.toMatchObject(refusal);
  }
  const name = await follow(service, inside, { start: "snapshot" });
  await inside.commit(outside.files.map((file) => ({ add: { ...file.add, path: `file://${outside.pathOf(file)}` } })));
  expect(await service.tables.sync(name)).toMatchObject({ status: "blocked", error: { code: "LOCATION_NOT_ALLOWED" } });
  expect(await feedOf(service, name)).toEqual(["snapshot 0: insert 1:a"]);
});

describe("a config file", () => {
  const secret = `whsec_${Buffer.alloc(24, 1).toString("base64")}`;

  function configFile(content: object): string {
    const path = join(temporaryFolder(), "config.json");
    writeFileSync(path, JSON.stringify(content));
    return path;
  }

  it("changes nothing when applied again, and only what changed when edited", async () => {
    const table = await wordTable({ 1: "a" }, { configuration: { "delta.columnMapping.mode": "name" } });
    const receiver = await startReceiver();
    const entry = { name: "words", location: table.location, keys: ["id"], start: "snapshot", ignore: ["word"] };
    const subscriptions = [{ name: "hook", table: "words", url: receiver.url, secret, start: { version: 0 } }];
    const first = await startTestService({ config: configFile({ tables: [entry], subscriptions }) });
    await table.renameColumn("id", "number");
    const before = await first.tables.sync("words");
    await receiver.untilVersion(1);
    const { id } = await first.subscriptions.get("hook");

    const second = await first.restart();
    expect(await second.tables.list()).toEqual([before]);
    expect((await second.subscriptions.list({ limit: 9 })).items).toMatchObject([{ id }]);

    const third = await second.restart({ config: configFile({ tables: [{ ...entry, ignore: undefined }] }) });
    expect((await third.tables.get("words")).options).toEqual({ keys: ["number"] });

    const moved = configFile({ tables: [{ ...entry, location: temporaryFolder() }] });
    await expect(third.restart({ config: moved })).rejects.toMatchObject({ code: "LOCATION_CHANGED" });
  });

  it("stops the start at a mistake, naming the entry", async () => {
    const { location } = await wordTable({ 1: "a" });
    const config = configFile({ tables: [{ name: "words", location, keys: ["di"] }] });
    const refusal = { code: "UNKNOWN_COLUMN", message: expect.stringContaining("tables[0]") };
    await expect(startTestService({ config })).rejects.toMatchObject(refusal);
  });

  it("waits for a table that does not exist yet, with its subscription", async () => {
    const location = join(temporaryFolder(), "later");
    const receiver = await startReceiver();
    const service = await startTestService({
      config: configFile({
        tables: [{ name: "later", location, start: "earliest" }],
        subscriptions: [{ name: "hook", table: "later", url: receiver.url, secret, start: { version: 0 } }],
      }),
    });
    expect(await service.tables.list()).toEqual([]);
    await TestTable.create(location, { schema: "id long, word string", rows: rows({ 1: "a" }) });
    await eventually(() => expect(receiver.events()).toMatchObject([{ after: { id: 1, word: "a" } }]));
  });
});
