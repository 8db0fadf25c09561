import { existsSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { ChangeSetStore } from "../../../src/capture/change-sets/store.ts";
import { newId } from "../../../src/state/ids.ts";
import { LocalStorage } from "../../../src/storage/local.ts";
import { changeSetsOf, eventsOf, feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { eventually, startReceiver } from "../../support/receiver.ts";
import { startTestService, type TestService } from "../../support/service.ts";

/** Versions 1 to 3, each in a file of its own. */
async function withThreeVersions(service: TestService) {
  const table = await wordTable({ 0: "a" });
  const name = await follow(service, table);
  for (const id of [1, 2, 3]) {
    await table.append(rows({ [id]: "a" }));
    await service.tables.sync(name);
  }
  // So that they are older than the shortest retention.
  await sleep(5);
  const record = await service.tables.get(name);
  return { table, name, record, folder: join(service.settings.dataDir, "change-sets", record.id) };
}

const brief = await startTestService({ retentionMs: 1 });

it("removes old change sets with their files, and says which version is the oldest kept", async () => {
  const { table, name, folder } = await withThreeVersions(brief);
  await brief.cleanUp();
  expect(readdirSync(folder)).toEqual([]);
  await table.append(rows({ 4: "a" }));
  await brief.tables.sync(name);
  expect(await feedOf(brief, name)).toEqual(["commit 4: insert 4:a"]);
  expect(await brief.request("GET", `/v1/tables/${name}/changes?from=3`)).toMatchObject({
    status: 410,
    body: { code: "CURSOR_EXPIRED", oldestVersion: 4 },
  });
});

it("keeps what a subscription has not yet delivered, until it has", async () => {
  const { name } = await withThreeVersions(brief);
  const receiver = await startReceiver(() => 503);
  const { id } = await brief.subscriptions.create({ table: name, url: receiver.url, start: { version: 2 } });
  await brief.cleanUp();
  expect(await feedOf(brief, name)).toEqual(["commit 2: insert 2:a", "commit 3: insert 3:a"]);

  receiver.answer = () => 204;
  await brief.subscriptions.retry(id);
  await receiver.untilVersion(3);
  await eventually(async () => expect(await brief.cleanUp().then(() => changeSetsOf(brief, name))).toEqual([]));
});

it("removes the oldest when a table's change sets pass the size limit, by itself", async () => {
  const first = await startTestService();
  const { name, folder } = await withThreeVersions(first);
  const sizes = (await changeSetsOf(first, name)).map(({ parts }) => parts[0]?.sizeBytes ?? 0);
  const retentionSizeBytes = sizes.slice(1).reduce((sum, size) => sum + size);
  const service = await first.restart({ retentionSizeBytes, cleanupIntervalMs: 50 });
  await eventually(() => expect(readdirSync(folder)).toHaveLength(2));
  expect(await feedOf(service, name)).toEqual(["commit 2: insert 2:a", "commit 3: insert 3:a"]);
  expect(await service.metrics.render()).toContain(`stored_bytes{table="${name}"} ${retentionSizeBytes}`);
  await service.close();
});

it("keeps a file that an expired change set shares with one that is kept", async () => {
  const service = await startTestService({ retentionSizeBytes: 1 });
  const table = await wordTable({ 0: "a" });
  for (const id of [1, 2, 3]) await table.append(rows({ [id]: "a" }));
  const name = await follow(service, table, { start: { version: 1 } });
  const paths = (await changeSetsOf(service, name)).flatMap(({ parts }) => parts.map(({ path }) => path));
  expect(new Set(paths).size).toBe(1);
  await service.cleanUp();
  expect(await feedOf(service, name)).toEqual(["commit 3: insert 3:a"]);
});

it("removes an orphan, but not a backfill, another replica's work or a file that it did not write", async () => {
  const { record, folder } = await withThreeVersions(brief);
  const backfill = await brief.tables.backfill(record);
  const [orphan, underWay] = [newId("b"), newId("b")];
  await brief.state.leases.acquire("batch", underWay);
  const files = [`${orphan}-0.parquet`, `${underWay}-0.parquet`, "notes.txt", ".new.partial", ".old.partial"].map(
    (name) => join(folder, name),
  );
  for (const file of files) writeFileSync(file, "");
  utimesSync(join(folder, ".old.partial"), 0, 0);
  await brief.cleanUp();
  expect(files.map((file) => existsSync(file))).toEqual([false, true, true, true, false]);
  expect(await eventsOf(brief, backfill)).toHaveLength(4);
});

it("does not offer for removal the files of a batch that is still being recorded", async () => {
  const { folder } = await withThreeVersions(brief);
  const store = new ChangeSetStore(new LocalStorage(), folder);
  const batch = await store.withBatch(async (name) => {
    writeFileSync(join(folder, `${name}-0.parquet`), "");
    expect(await store.closedFiles(".")).not.toContainEqual(expect.objectContaining({ batch: name }));
    return name;
  });
  expect(await store.closedFiles(".")).toContainEqual(expect.objectContaining({ batch }));
});

it("a table's own retention wins over the service's, either way", async () => {
  const patient = await startTestService();
  const [short, long] = [await withThreeVersions(patient), await withThreeVersions(brief)];
  const change = (service: TestService, name: string, retention: string) =>
    service.request("PATCH", `/v1/tables/${name}`, { retention });
  expect((await change(patient, short.name, "30")).body).toMatchObject({ code: "INVALID_OPTIONS" });
  expect((await change(patient, short.name, "1ms")).body).toMatchObject({ retention: "1ms" });
  await change(brief, long.name, "30d");
  await Promise.all([patient.tables.sync(short.name), brief.tables.sync(long.name)]);
  await Promise.all([patient.cleanUp(), brief.cleanUp()]);
  expect(readdirSync(short.folder)).toEqual([]);
  expect(await changeSetsOf(brief, long.name)).toHaveLength(3);
});
