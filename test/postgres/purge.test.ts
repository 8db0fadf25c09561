import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { newTable, rewrite } from "../support/changes.ts";
import { temporaryFolder } from "../support/folders.ts";
import { changeSetsOf, follow } from "../support/following.ts";
import { loadedMirror, QUICK } from "../support/mirror.ts";
import { filesWith } from "../support/own-files.ts";
import { startPostgres } from "../support/postgres.ts";
import { startTestService } from "../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();

test("a purge through one replica empties the caches of the one that follows the table", async () => {
  const shared = { databaseUrl: await postgres.createDatabase(), store: temporaryFolder() };
  const holder = await startTestService(shared);
  const table = await newTable("id string", [{ id: "Lovelace" }, { id: "Bo" }]);
  const name = await follow(holder, table, { start: "snapshot" });
  const keys = join(holder.settings.dataDir, "cache", "keys");
  const [index] = await expect
    .poll(() => readdirSync(keys))
    .toHaveLength(1)
    .then(() => readdirSync(keys));
  expect(await filesWith(shared.store, "Lovelace")).toHaveLength(1);

  const other = await startTestService(shared);
  await rewrite(table, table.files, [{ id: "Bo" }]);
  expect((await other.request("POST", `/v1/tables/${name}/purge`)).body).toMatchObject({ version: 1, changeSets: 2 });
  expect(existsSync(join(keys, String(index)))).toBe(false);
  expect(await filesWith(shared.store, "Lovelace")).toEqual([]);
});

const rows = [1, 2, 3].map((id) => ({ id, text: id === 1 ? "Lovelace" : "b" }));

test("a mirror that was behind at a purge is reloaded, and its verifications go", async () => {
  const service = await startTestService(QUICK);
  const scene = await loadedMirror(service, database, { rows });
  await scene.sql("UPDATE $t SET text = 'drifted' WHERE id = 2");
  const { id } = await scene.verify();
  await scene.call("POST", "/pause");
  const paths = scene.table.files.map((file) => scene.table.pathOf(file));
  await rewrite(scene.table, scene.table.files, rows.slice(1));
  await service.tables.sync(scene.name);
  for (const path of paths) rmSync(path);
  const { body } = await service.request("POST", `/v1/tables/${scene.name}/purge`);
  expect(body).toMatchObject({ jobs: 1, stoppedSubscriptions: [] });
  expect((await service.request("GET", `/v1/reconciliations/${id}`)).status).toBe(404);
  await scene.call("POST", "/resume");
  await scene.caughtUp();
  expect(await scene.rows()).toEqual(["2 b", "3 b"]);
  expect(await filesWith(service.settings.dataDir, "Lovelace")).toEqual([]);
});

test("a copy that is paused or held keeps no change set past the table's own retention", async () => {
  const service = await startTestService(QUICK);
  const options = { rows, registration: { retention: "1ms" } };
  const [paused, held] = [
    await loadedMirror(service, database, options),
    await loadedMirror(service, database, options),
  ];
  await paused.call("POST", "/pause");
  await held.sql("ALTER TABLE $t ADD CONSTRAINT small CHECK (id < 4)");
  for (const { table } of [paused, held]) await table.append([{ id: 4, text: "d" }]);
  await service.tables.sync(paused.name);
  await held.heldBy("MIRROR_CONSTRAINT_BROKEN");
  await sleep(5);
  await service.cleanUp();
  for (const { name } of [paused, held]) expect(await changeSetsOf(service, name)).toEqual([]);

  await paused.call("POST", "/resume");
  await held.sql("ALTER TABLE $t DROP CONSTRAINT small");
  for (const scene of [paused, held]) {
    await scene.caughtUp();
    expect(await scene.rows("id")).toEqual(["1", "2", "3", "4"]);
  }
});
