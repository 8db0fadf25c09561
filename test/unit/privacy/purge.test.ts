import { existsSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Libsql from "libsql";
import { expect, test } from "vitest";
import { newTable, rewrite } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { changeSetsOf, feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { awaitJob, startJob } from "../../support/jobs.ts";
import { filesWith } from "../../support/own-files.ts";
import { runCli } from "../../support/process.ts";
import { eventually, startReceiver } from "../../support/receiver.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { NO_RETRIES } from "../delivery/fixture.ts";

const purge = (service: TestService, name: string) => service.request("POST", `/v1/tables/${name}/purge`);

test("after a delete, a VACUUM and a purge, no file of ours has the person's key or values", async () => {
  const [KEY, VALUE] = ["ada@example.org", "Lovelace"];
  const [ada, bo] = [
    { id: KEY, name: VALUE },
    { id: "bo@example.org", name: "Bo" },
  ];
  const service = await startTestService(NO_RETRIES);
  const { dataDir } = service.settings;
  const table = await newTable("id string, name string", [ada, bo]);
  const name = await follow(service, table, { start: "snapshot" });
  const other = await follow(service, await wordTable({ 1: "kept" }), { start: "snapshot" });

  // The key gets into the table's error, which is then overwritten, and the row into a net change set and a backfill.
  await table.append([ada]);
  expect((await service.tables.sync(name)).error?.details.key).toContain(KEY);
  await rewrite(table, table.files, [{ ...ada, name: `${VALUE} 2` }, bo]);
  await service.tables.sync(name);
  await rewrite(table, table.files, [{ ...ada, name: `${VALUE} 3` }, bo]);
  await service.tables.backfill(await service.tables.sync(name));
  expect((await service.request("GET", `/v1/tables/${name}/changes?from=1&net=true`)).status).toBe(200);
  const link = join(temporaryFolder(), "link");
  symlinkSync(table.location, link);
  const empty = await newTable("id string, name string");
  const requests = [
    { left: `${table.location}/@v0`, right: empty.location },
    { left: empty.location, right: link, kind: "report", options: { keys: ["id"] } },
    { left: empty.location, right: table.pathOf(table.files[0]) },
    { left: empty.location, right: empty.location },
  ];
  const jobs = [];
  for (const request of requests) jobs.push(await awaitJob(service, await startJob(service, "diffs", request)));
  expect(jobs.map(({ error }) => error)).toEqual([null, null, null, null]);
  const folder = join(dataDir, "change-sets", (await service.tables.get(name)).id);
  writeFileSync(join(folder, `b_${"0".repeat(25)}-left-by-a-crash`), VALUE);
  const places = async (text: string) =>
    new Set((await filesWith(dataDir, text)).map((path) => path.replace(/\/[^/]*$/, "")));
  expect([...(await places(KEY))].sort()).toEqual(["change-sets/jobs", expect.stringMatching(/tbl_/), "state.db-wal"]);
  const keyCache = () => readdirSync(join(dataDir, "cache", "keys"));
  expect(keyCache()).toHaveLength(1);

  const old = readdirSync(table.location).filter((file) => file.endsWith(".parquet"));
  await rewrite(table, table.files, [bo]);
  await service.tables.sync(name);
  for (const file of old) rmSync(join(table.location, file));
  const [index] = keyCache();
  expect((await purge(service, name)).body).toEqual({
    version: 4,
    changeSets: 6,
    jobs: 3,
    stoppedSubscriptions: [],
    warnings: [],
  });

  expect([await filesWith(dataDir, KEY), await filesWith(dataDir, VALUE)]).toEqual([[], []]);
  expect(existsSync(join(dataDir, "cache", "keys", String(index)))).toBe(false);
  expect((await service.request("GET", "/v1/diffs")).body).toMatchObject({ items: [{ id: jobs[3]?.id }] });
  expect(await feedOf(service, other)).toEqual(["snapshot 0: insert 1:kept"]);
  await table.append([{ id: "cy@example.org", name: "Cy" }]);
  const restarted = await service.restart();
  await restarted.tables.sync(name);
  expect(await feedOf(restarted, name)).toEqual(["commit 5: insert cy@example.org:Cy"]);
});

const service = await startTestService(NO_RETRIES);

test("a purge captures the delete first, and a healthy stream still gets it", async () => {
  const table = await wordTable({ 1: "Hypatia", 2: "b" });
  const name = await follow(service, table);
  const receiver = await startReceiver();
  await service.subscriptions.create({ table: name, url: receiver.url });
  await rewrite(table, table.files, rows({ 2: "b" }));
  expect((await purge(service, name)).body).toMatchObject({ version: 1, changeSets: 1, stoppedSubscriptions: [] });
  expect(receiver.events()).toMatchObject([{ op: "delete", key: { id: 1 } }]);
  await service.tables.sync(name);
  expect(await filesWith(service.settings.dataDir, "Hypatia")).toEqual([]);
});

test("a stream that feeds a copy is reset, and any other stream or cursor is told what it lost", async () => {
  const table = await wordTable({ 1: "a", 2: "b" });
  const name = await follow(service, table);
  const receivers = { copy: await startReceiver(), failing: await startReceiver(), paused: await startReceiver() };
  for (const [kind, { url }] of Object.entries(receivers)) {
    await service.subscriptions.create({
      table: name,
      name: kind,
      url,
      start: kind === "copy" ? "snapshot" : "latest",
    });
  }
  await receivers.copy.untilVersion(0);
  const { body: page } = await service.request<{ cursor: string }>("GET", `/v1/tables/${name}/changes`);
  await service.subscriptions.pause("paused");
  receivers.copy.answer = receivers.failing.answer = () => 500;
  await rewrite(table, table.files, rows({ 2: "b" }));
  await service.tables.sync(name);
  for (const kind of ["copy", "failing"]) {
    await eventually(async () => expect((await service.subscriptions.get(kind)).error?.code).toBe("RECEIVER_REFUSED"));
  }
  receivers.copy.answer = receivers.failing.answer = () => 204;

  expect((await purge(service, name)).body).toMatchObject({ stoppedSubscriptions: ["failing", "paused"] });
  await receivers.copy.untilVersion(1);
  expect(receivers.copy.accepted.at(-1)?.data).toMatchObject({ reset: true, changes: [{ after: { id: 2 } }] });
  const lost = { code: "CURSOR_EXPIRED", message: expect.stringContaining("were purged") };
  for (const kind of ["failing", "paused"]) {
    await eventually(async () =>
      expect(await service.subscriptions.get(kind)).toMatchObject({ status: "paused", error: lost }),
    );
  }
  expect([await service.subscriptions.attempts("failing"), receivers.failing.accepted]).toEqual([[], []]);
  for (const query of [`cursor=${page.cursor}`, "from=1", "from=1&net=true"]) {
    const { status, body } = await service.request("GET", `/v1/tables/${name}/changes?${query}`);
    expect([status, body]).toMatchObject([410, { code: "CURSOR_EXPIRED", oldestVersion: 2 }]);
  }

  // Version 2 does not exist yet, so the remedy must not offer it.
  expect((await service.request("GET", `/v1/tables/${name}/changes?from=1`)).body.remedy).toContain('from "latest"');
  await service.subscriptions.replay("failing", "latest");
  await table.append(rows({ 3: "c" }));
  await service.tables.sync(name);
  await receivers.failing.untilVersion(2);
});

test("a backfill that began before a purge is not stored after it", async () => {
  const table = await wordTable({ 1: "Germain" });
  const name = await follow(service, table);
  const before = await service.tables.get(name);
  await rewrite(table, table.files, rows({ 2: "b" }));
  await purge(service, name);
  await expect(service.tables.backfill(before)).rejects.toMatchObject({ code: "TABLE_CHANGED" });
  expect(await filesWith(service.settings.dataDir, "Germain")).toEqual([]);
});

test("the command says that a paused table has yet to capture its delete, and fails", async () => {
  const table = await wordTable({ 1: "a" });
  const name = await follow(service, table, { start: "snapshot" });
  await service.tables.update(name, { status: "paused" });
  await rewrite(table, table.files, rows({ 2: "b" }));
  const { code, stdout } = await runCli(["tables", "purge", name, "--url", service.url]);
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/through version 0: 1 change set and 0 jobs.*PURGE_INCOMPLETE/s),
  ]);
  expect(await changeSetsOf(service, name)).toEqual([]);
  expect((await service.tables.get(name)).status).toBe("paused");
});

test("a purge fails while another program's read keeps SQLite's log", async () => {
  const name = await follow(service, await wordTable({ 1: "a" }), { start: "snapshot" });
  const reader = new Libsql(join(service.settings.dataDir, "state.db"));
  reader.exec("BEGIN; SELECT count(*) FROM tables");
  expect((await purge(service, name)).body).toMatchObject({ code: "DATABASE_UNAVAILABLE" });
  reader.exec("COMMIT");
  reader.close();
  expect((await purge(service, name)).status).toBe(200);
});
