/** The service on a shared table. */
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { describe, expect, onTestFinished, test } from "vitest";
import type { ServiceOptions } from "../../../../src/service/service.ts";
import { rewrite } from "../../../support/changes.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { feedOf, rows } from "../../../support/following.ts";
import { eventually, startReceiver } from "../../../support/receiver.ts";
import { startTestService } from "../../../support/service.ts";
import { type Manner, SHARING_TOKEN } from "../../../support/sharing/server.ts";
import { SIGNATURE } from "../../../support/sharing/store.ts";
import type { AddAction } from "../../../support/table-writer.ts";
import { NAME, recreate, sharedWords, watch } from "./rig.ts";

/** `{1: "a", 2: "b"}`, captured as the snapshot of version 0. */
async function watched(manner: Manner = {}, fields: object = {}, options: ServiceOptions = {}) {
  const shared = await sharedWords({ 1: "a", 2: "b" }, manner);
  const scene = {
    ...shared,
    service: await startTestService({ config: shared.share.config(), ...options }),
    sync: () => scene.service.tables.sync("words"),
    /** Catches up, and gives the change sets after the snapshot. */
    async feed() {
      expect((await scene.sync()).error).toBeNull();
      return (await feedOf(scene.service, "words")).slice(1);
    },
    warnings: async () =>
      (await scene.service.request<{ warnings: { code: string }[] }>("GET", "/v1/tables/words")).body.warnings.map(
        ({ code }) => code,
      ),
  };
  onTestFinished(() => scene.service.close());
  await watch(scene.service, fields);
  return scene;
}

test.each<Manner>([{}, { otherIds: true }])(
  "commits are captured across a restart, and no secret is kept: %j",
  async (manner) => {
    const [dataDir, logged] = [temporaryFolder(), [] as string[]];
    const logger = pino({ level: "trace" }, { write: (line) => void logged.push(line) });
    const scene = await watched(manner, {}, { dataDir, logger });
    const { table, share } = scene;
    await table.setDeletedRows(table.files[0] as AddAction, [0]);
    await table.append(rows({ 1: "again" }));
    await scene.sync();
    scene.service = await scene.service.restart();
    await rewrite(table, table.files, rows({ 1: "again", 2: "b" }), false);
    await rewrite(table, table.files, rows({ 1: "again", 2: "B", 3: "c" }));
    share.store.intercept = () => share.store.expireUrls();
    expect(await scene.sync()).toMatchObject({ status: "active", error: { code: "SHARE_REQUEST_REFUSED" } });
    share.store.intercept = undefined;
    expect(await scene.feed()).toEqual([
      "commit 1: delete 1:a",
      "commit 2: insert 1:again",
      "commit 3:",
      "commit 4: insert 3:c, update 2:B",
    ]);
    expect(await scene.warnings()).toEqual([]);

    const files = readdirSync(dataDir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    const kept = [
      ...logged,
      ...files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), "latin1")),
    ].join();
    expect(kept).toContain("SHARE_REQUEST_REFUSED");
    for (const secret of [SHARING_TOKEN, SIGNATURE]) expect(kept).not.toContain(secret);
  },
);

test.each<Manner>([{}, { otherIds: true }])(
  "a key that repeats one of a compacted file holds the table: %j",
  async (manner) => {
    const { table, sync, feed } = await watched(manner);
    await rewrite(table, table.files, rows({ 1: "a", 2: "b" }), false);
    await table.append(rows({ 3: "c" }));
    await table.append(rows({ 2: "twin" }));
    expect(await sync()).toMatchObject({ watermark: 2, error: { code: "KEYS_REPEAT" } });
    await rewrite(table, table.files.slice(0, 1), rows({ 1: "a" }));
    expect(await feed()).toEqual(["commit 1:", "commit 2: insert 3:c", "net 4: update 2:twin"]);
  },
);

test("a keyed commit costs no listing of the table", async () => {
  const { table, share, feed } = await watched();
  await table.append(rows({ 3: "c" }));
  await feed();
  share.requests.length = 0;
  await rewrite(table, table.files.slice(1), rows({ 3: "C", 4: "d" }));
  expect((await feed()).at(-1)).toBe("commit 2: insert 4:d, update 3:C");
  expect(
    share.requests.filter(({ resource, body }) => resource === "query" && body.startingVersion === undefined),
  ).toEqual([]);
});

test.each([0, 1, 2])("a table that is recreated with %d later commits is reset", async (commits) => {
  const { table, feed } = await watched();
  await table.append(rows({ 3: "c" }));
  await feed();
  await recreate(table, { 7: "x" }, ...Array(commits).fill({}));
  expect(await feed()).toEqual(["commit 1: insert 3:c", `reset ${commits}: insert 7:x`]);
});

test("a table that was put back from a backup and written on is reset, though its id is the same", async () => {
  const { table, feed } = await watched();
  await table.append(rows({ 3: "c" }));
  await feed();
  rmSync(table.logPath(table.version--));
  await table.append(rows({ 4: "another word" }));
  await table.append(rows({ 5: "e" }));
  expect((await feed()).at(-1)).toBe("reset 2: insert 1:a, insert 2:b, insert 4:another word, insert 5:e");
});

test.each(["history has expired", "a file was vacuumed"])("a table is reset when %s", async (incident) => {
  const scene = await watched();
  const { table, share } = scene;
  await scene.service.tables.update("words", { status: "paused" });
  await table.append(rows({ 3: "c" }));
  const passing = table.files[1] as AddAction;
  await table.overwrite(rows({ 1: "z" }));
  if (incident === "history has expired") share.manner.history = 2;
  else rmSync(table.pathOf(passing));
  await scene.service.tables.update("words", { status: "active" });
  expect(await scene.feed()).toEqual(["reset 2: insert 1:z"]);
  expect(await scene.warnings()).toEqual([]);
});

test("a table that is withdrawn, or whose token is replaced, goes on by itself", async () => {
  const { table, share, sync, feed } = await watched();
  share.tables.clear();
  expect(await sync()).toMatchObject({ status: "active", error: { code: "TABLE_MISSING" } });
  share.add("acme.sales.words", table.location);
  share.tokens.clear();
  share.tokens.add("next");
  expect(await sync()).toMatchObject({ status: "active", error: { code: "SHARE_UNAUTHENTICATED" } });
  share.writeProfile({ shareCredentialsVersion: 1, bearerToken: "next" });
  await table.append(rows({ 3: "c" }));
  expect(await feed()).toEqual(["commit 1: insert 3:c"]);
});

describe("without history", () => {
  test("each new version is a reset, even with onGap block, and the table says so until history is shared", async () => {
    const scene = await watched({ history: false }, { onGap: "block" });
    const { table, share } = scene;
    expect([await scene.feed(), await scene.warnings()]).toEqual([[], ["NO_HISTORY"]]);
    await table.append(rows({ 3: "c" }));
    await scene.feed();
    scene.service = await scene.service.restart();
    await table.overwrite([]);
    expect(await scene.feed()).toEqual(["reset 1: insert 1:a, insert 2:b, insert 3:c", "reset 2:"]);
    expect(await scene.warnings()).toEqual(["NO_HISTORY"]);
    share.manner.history = 0;
    await table.append(rows({ 4: "d" }));
    expect([(await scene.feed()).at(-1), await scene.warnings()]).toEqual(["commit 3: insert 4:d", []]);
    share.manner.history = false;
    await table.append(rows({ 5: "e" }));
    expect([(await scene.feed()).at(-1), await scene.warnings()]).toEqual([
      "reset 4: insert 4:d, insert 5:e",
      ["NO_HISTORY"],
    ]);
  });

  test("a version whose keys repeat is held back, and the next sound one is a reset", async () => {
    const { table, sync, feed } = await watched({ history: false });
    await table.append(rows({ 2: "twin" }));
    expect(await sync()).toMatchObject({ watermark: 0, error: { code: "KEYS_REPEAT" } });
    await table.overwrite(rows({ 2: "twin" }));
    expect(await feed()).toEqual(["reset 2: insert 2:twin"]);
  });

  test("a webhook's snapshot of a version that is gone waits for the next one", async () => {
    const { table, service, sync } = await watched(
      { history: false },
      {},
      { webhookFirstRetryMs: 20, webhookMaxRetryMs: 100 },
    );
    await table.overwrite(rows({ 3: "c" }));
    await service.request("POST", "/v1/inspect", { location: NAME });
    const receiver = await startReceiver();
    await service.request("POST", "/v1/subscriptions", {
      name: "hook",
      table: "words",
      url: receiver.url,
      start: "snapshot",
    });
    const isWaiting = { status: "active", error: { code: "HISTORY_NOT_SHARED" } };
    await eventually(async () =>
      expect((await service.request("GET", "/v1/subscriptions/hook")).body).toMatchObject(isWaiting),
    );
    await sync();
    await eventually(() => expect(receiver.events()).toMatchObject([{ version: 1, after: { id: 3 } }]));
  });

  test("a table is inspected", async () => {
    const { service } = await watched({ history: false });
    const { body } = await service.request("POST", "/v1/inspect", { location: NAME, keys: ["id"] });
    expect(body).toMatchObject({
      location: NAME,
      latestVersion: 0,
      repeatedKeys: 0,
      columns: [{ name: "id" }, { name: "word" }],
    });
  });
});

test("only a table's own schedule polls more often than every ten seconds", async () => {
  const everySecond = "* * * * * *";
  const { share, service } = await watched({}, { schedule: undefined }, { schedule: everySecond });
  share.requests.length = 0;
  await sleep(2500);
  expect(share.requests).toEqual([]);
  await service.tables.update("words", { schedule: everySecond });
  await eventually(
    () => expect(share.requests.filter(({ resource }) => resource === "metadata").length).toBeGreaterThan(2),
    5000,
  );
});
