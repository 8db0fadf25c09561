/** The config file is checked whole before any of it is applied: at the start, with --check and on SIGHUP. */
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { runCli, startProcess } from "../../support/process.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

const { location } = await TestTable.create(temporaryFolder(), { schema: "id long, text string", rows: [[1, "a"]] });
const table = (name: string, more = {}) => ({ name, location, keys: ["id"], ...more });
const hook = (name: string, more = {}) => ({
  name,
  table: "a",
  url: "http://127.0.0.1:1/",
  secret: `whsec_${"a".repeat(32)}`,
  ...more,
});

function fileWith(content: object, path = join(temporaryFolder(), "cdc.yaml")): string {
  writeFileSync(path, JSON.stringify(content));
  return path;
}

test.each([
  [{ tables: [table("a"), table("b", { keys: ["idd"] })] }, "UNKNOWN_COLUMN", "tables[1]"],
  [{ subscriptions: [hook("s"), hook("t", { columns: ["txt"] })] }, "UNKNOWN_COLUMN", "subscriptions[1]"],
  [{ subscriptions: [hook("s", { table: "absent" })] }, "TABLE_NOT_FOUND", "subscriptions[0]"],
  [{ subscriptions: [hook("s", { secret: "short" })] }, "INVALID_SECRET", "subscriptions[0]"],
  [
    { reconciliations: [{ name: "r", schedule: "never", pairs: [{ source: location, sink: location }] }] },
    "INVALID_SCHEDULE",
    "reconciliations[0]",
  ],
  [
    { syncs: [{ name: "gold", from: "/lake/*", to: "postgresql://127.0.0.1:1/db?table=one" }] },
    "INVALID_OPTIONS",
    "syncs[0]",
  ],
])("a mistake in %j leaves the state empty", async (sections, code, place) => {
  const dataDir = temporaryFolder();
  const config = fileWith({ tables: [table("a")], ...sections });
  await expect(startTestService({ dataDir, config })).rejects.toMatchObject({
    code,
    message: expect.stringContaining(place),
  });
  expect(await (await startTestService({ dataDir })).tables.list()).toEqual([]);
});

test("a reload applies a sound file, and none of one with mistakes", async () => {
  const config = fileWith({ tables: [table("a")], subscriptions: [hook("s")] });
  const service = await startTestService({ config });
  const state = async () => [
    (await service.tables.list()).map(({ name, options }) => `${name} ${options.keys}`),
    (await service.subscriptions.get("s")).columns,
    /config_refused (\d)/.exec((await service.metrics.render()).replace(/#.*/g, ""))?.[1],
  ];
  const tables = [table("a", { keys: ["text"] }), table("b")];
  fileWith({ tables, subscriptions: [hook("s", { columns: ["txt"] })] }, config);
  expect([await service.reload(), ...(await state())]).toEqual(["refused", ["a id"], null, "1"]);
  fileWith({ tables, subscriptions: [hook("s", { columns: ["text"] })] }, config);
  expect([await service.reload(), ...(await state())]).toEqual(["applied", ["a text", "b id"], ["text"], "0"]);
});

test("serve --check names every mistake, knows the stored tables, and changes nothing", async () => {
  const dataDir = join(temporaryFolder(), "data");
  const check = (content: object) => runCli(["serve", "--check", "--data-dir", dataDir, "--config", fileWith(content)]);
  expect(await check({ tables: [table("a", { keys: ["x"] }), table("b", { ignore: ["y"] })] })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/tables\[0\].*"x".*\n.*tables\[1\].*"y"/),
  });
  expect(await check({ tables: [table("a", { location: join(dataDir, "..", "later") })] })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Note: tables\[0\] would be tried again.*\n.*are sound/),
  });
  expect(existsSync(dataDir)).toBe(false);

  const service = await startTestService({ dataDir });
  await service.tables.register(table("a"));
  const files = readdirSync(dataDir);
  expect(await check({ tables: [table("b")], subscriptions: [hook("s")] })).toMatchObject({ code: 0 });
  expect([readdirSync(dataDir), (await service.tables.list()).length]).toEqual([files, 1]);
  expect((await service.subscriptions.list({ limit: 1 })).items).toEqual([]);
});

test("SIGHUP reloads the file, and new connections restart the service on its port", async () => {
  const config = fileWith({ tables: [table("a")] });
  const service = await startProcess(["--data-dir", temporaryFolder(), "--config", config]);
  async function reload(content: object, logged: string, names: string[]) {
    const seen = service.output().length;
    fileWith(content, config);
    service.signal("SIGHUP");
    await eventually(async () => expect(service.output().slice(seen)).toContain(logged));
    const { items } = (await service.request<{ items: { name: string }[] }>("GET", "/v1/tables")).body;
    expect(items.map(({ name }) => name)).toEqual(names);
  }
  await reload({ tables: [table("b")] }, "was applied", ["a", "b"]);
  await reload(
    { connections: [{ scope: "postgresql://db", passwordEnv: "NOT_SET" }], tables: [table("c")] },
    "was refused",
    ["a", "b"],
  );
  await reload({ connections: [{ scope: "postgresql://db", user: "app" }], tables: [table("c")] }, "is ready", [
    "a",
    "b",
    "c",
  ]);
  expect(await service.stop()).toBe(0);
});
