import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { changeSetsOf, eventsOf, feedOf, follow, rows, wordTable } from "../support/following.ts";
import { startPostgres } from "../support/postgres.ts";
import { runCli } from "../support/process.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { run } from "../support/tools.ts";

const postgres = await startPostgres();
const newInstall = async () => ({ databaseUrl: await postgres.createDatabase(), store: temporaryFolder() });

it("moves an SQLite install whole, and a subscription goes on from its cursor with its secret", async () => {
  const old = await startTestService();
  const [table, receiver] = [await wordTable({ 1: "a" }), await startReceiver()];
  const name = await follow(old, table, { start: "snapshot" });
  const { id, secret } = await old.subscriptions.create({ table: name, url: receiver.url });
  await old.subscriptions.pause(id);
  await table.overwrite(rows({ 1: "b" }));
  for (let empty = 0; empty < 510; empty++) await table.commit([]);
  const [record, changeSets] = [await old.tables.sync(name), await changeSetsOf(old, name)];

  const install = await newInstall();
  const { dataDir } = old.settings;
  const migrate = () =>
    runCli(["migrate", "--data-dir", dataDir, "--database-url", install.databaseUrl, "--to-store", install.store]);
  expect(await migrate()).toMatchObject({ code: 2, stderr: expect.stringContaining("DATA_DIR_IN_USE") });
  await old.close();
  expect(await migrate()).toMatchObject({ code: 0, stdout: expect.stringContaining("512") });
  expect(await migrate()).toMatchObject({ code: 2, stderr: expect.stringContaining("TARGET_NOT_EMPTY") });
  const untouched = await old.restart();
  expect(await eventsOf(untouched, changeSets[1])).toEqual(["update 1:b"]);
  await untouched.close();
  rmSync(dataDir, { recursive: true });

  const moved = await startTestService(install);
  expect(await moved.tables.list()).toEqual([record]);
  expect(await changeSetsOf(moved, name)).toEqual(changeSets);
  await moved.subscriptions.resume(id);
  await table.append(rows({ 2: "c" }));
  await moved.tables.sync(name);
  await receiver.untilVersion(table.version);
  expect(receiver.events().map(({ after }) => after?.word)).toEqual(["b", "c"]);
  receiver.accepted[0]?.verify(secret);
  await moved.close();
});

it("lets either replica do everything, whichever holds the table", async () => {
  const install = await newInstall();
  const holder = await startTestService(install);
  const table = await wordTable({ 1: "a" });
  const name = await follow(holder, table);
  const other = await startTestService(install);

  await table.overwrite(rows({ 1: "b" }));
  await table.overwrite(rows({ 1: "c" }));
  const waiting = other.request("GET", `/v1/tables/${name}/changes?from=1&wait=60`);
  const synced = await other.tables.sync(name);
  expect(synced).toMatchObject({ watermark: 2, syncsDone: 1 });
  expect((await waiting).body).toMatchObject({ items: [{ version: 1 }, { version: 2 }] });
  expect(await eventsOf(holder, await other.tables.netChanges(synced, { from: 1 }))).toEqual(["update 1:c"]);
  await other.tables.resync(name, { reset: true });
  expect((await feedOf(holder, name)).at(-1)).toBe("reset 2: insert 1:c");

  expect(await other.metrics.render()).not.toContain("delta_cdc_watermark_version{");
  await other.tables.remove(name);
  await eventually(async () => expect(await holder.metrics.render()).not.toContain(`"${name}"`));
  await expect(startTestService({ ...install, store: undefined })).rejects.toMatchObject({ code: "WRONG_STORE" });
  await Promise.all([holder.close(), other.close()]);
});

it("applies a config file once when replicas start together on an empty database", async () => {
  const [{ location }, { url }] = [await wordTable({ 1: "a" }), await startReceiver()];
  const config = join(temporaryFolder(), "config.json");
  const secret = `whsec_${Buffer.alloc(24, 1).toString("base64")}`;
  const subscriptions = [{ name: "hook", table: "words", url, secret }];
  writeFileSync(config, JSON.stringify({ tables: [{ name: "words", location, start: "snapshot" }], subscriptions }));
  const install = { ...(await newInstall()), config };
  const replicas = await Promise.all([1, 2, 3].map(() => startTestService(install)));
  for (const replica of replicas) {
    expect(await replica.tables.sync("words")).toMatchObject({ revision: 1, lastSequence: 1 });
    expect((await replica.subscriptions.list({ limit: 9 })).items).toHaveLength(1);
  }
  await Promise.all(replicas.map((replica) => replica.close()));
});

it("derives again, after a restore from pg_dump, what was captured since the backup", async () => {
  const install = await newInstall();
  const service = await startTestService(install);
  const table = await wordTable({ 1: "a" });
  const name = await follow(service, table, { start: "snapshot" });
  const dump = join(temporaryFolder(), "state.dump");
  await run(join(postgres.programs, "pg_dump"), ["--format=custom", `--file=${dump}`, install.databaseUrl]);
  await table.overwrite(rows({ 1: "b" }));
  await service.tables.sync(name);

  const databaseUrl = await postgres.createDatabase();
  await run(join(postgres.programs, "pg_restore"), [`--dbname=${databaseUrl}`, dump]);
  const restored = await service.restart({ databaseUrl });
  await restored.tables.sync(name);
  await restored.cleanUp();
  expect(await feedOf(restored, name)).toEqual(["snapshot 0: insert 1:a", "commit 1: update 1:b"]);
  await restored.close();
});
