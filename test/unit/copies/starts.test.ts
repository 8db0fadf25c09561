import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { newSecret } from "../../../src/destinations/webhook/signing.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { follow, MANUAL, rows, wordTable } from "../../support/following.ts";
import { eventually, type ReceivedEvent, startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const secret = newSecret();

function configFile(content: object): string {
  const path = join(temporaryFolder(), "config.json");
  writeFileSync(path, JSON.stringify(content));
  return path;
}

const words = (events: ReceivedEvent[]) => events.map(({ after }) => after?.word);

test("every subscription that is declared with a new table gets the table's snapshot", async () => {
  const [{ location }, receiver] = [await wordTable({ 1: "a" }), await startReceiver()];
  const names = Array.from({ length: 20 }, (_, index) => `t${index}`);
  const config = configFile({
    tables: names.map((name) => ({ name, location, keys: ["id"], start: "snapshot" })),
    subscriptions: names.map((name) => ({ name, table: name, url: receiver.url, secret })),
  });
  await startTestService({ config });
  await eventually(
    () =>
      expect(
        receiver
          .events()
          .map(({ table }) => table)
          .sort(),
      ).toEqual(names.toSorted()),
    20_000,
  );
});

test("a table is new to the subscription that is declared with it, but not to one that is declared later", async () => {
  const [table, early, late] = [await wordTable({ 1: "a" }), await startReceiver(), await startReceiver()];
  const tables = [{ name: "t", location: table.location, start: "snapshot", ...MANUAL }];
  const entry = { name: "early", table: "t", url: early.url, secret };
  const dataDir = temporaryFolder();
  const first = await startTestService({ dataDir, config: configFile({ tables, subscriptions: [entry] }) });
  await early.untilVersion(0);
  await first.close();

  const config = configFile({ tables, subscriptions: [entry, { ...entry, name: "late", url: late.url }] });
  const service = await startTestService({ dataDir, config });
  await table.append(rows({ 2: "b" }));
  await service.tables.sync("t");
  await Promise.all([early.untilVersion(1), late.untilVersion(1)]);
  expect([words(early.events()), words(late.events())]).toEqual([["a", "b"], ["b"]]);
});

test("`latest` starts after the newest commit in the log, though capture is behind", async () => {
  const [service, table] = [await startTestService(), await wordTable({ 1: "a" })];
  const [created, replayed] = [await startReceiver(), await startReceiver()];
  const name = await follow(service, table);
  const { id } = await service.subscriptions.create({ table: name, url: replayed.url });
  await table.append(rows({ 2: "before" }));

  await service.subscriptions.create({ table: name, url: created.url });
  await service.subscriptions.replay(id, "latest");
  const get = async (query: string) =>
    (await service.request<{ items: ReceivedEvent[]; cursor: string }>("GET", `/v1/tables/${name}/changes?${query}`))
      .body;
  const { cursor } = await get("from=latest");

  await table.append(rows({ 3: "after" }));
  await service.tables.sync(name);
  await Promise.all([created.untilVersion(2), replayed.untilVersion(2)]);
  const pulled = (await get(`cursor=${cursor}`)).items;
  expect([created.events(), replayed.events(), pulled].map(words)).toEqual([["after"], ["after"], ["after"]]);
});

test("a restart keeps a rotated secret and a changed URL, and applies only what changed in the file", async () => {
  const [table, old, moved] = [await wordTable({ 1: "a" }), await startReceiver(), await startReceiver()];
  const tables = [{ name: "t", location: table.location, keys: ["id"], ...MANUAL }];
  const entry = { name: "s", table: "t", url: old.url, secret, headers: { "x-a": "1", "x-b": "2" } };
  let service = await startTestService({ config: configFile({ tables, subscriptions: [entry] }) });
  const rotated = await service.subscriptions.rotate("s", { overlapSeconds: 0 });
  await service.subscriptions.update("s", { url: moved.url, headers: { "x-c": "3" } });

  service = await service.restart();
  const edited = { ...entry, headers: { "x-b": "2", "x-a": "1" }, longsAsStrings: true };
  service = await service.restart({ config: configFile({ tables, subscriptions: [edited] }) });
  expect(await service.subscriptions.get("s")).toMatchObject({ url: moved.url, headerNames: ["x-c"] });
  await table.append(rows({ 2: "b" }));
  await service.tables.sync("t");
  await moved.untilVersion(1);
  expect([old.requests, moved.events()]).toMatchObject([[], [{ key: { id: "2" } }]]);
  moved.requests[0]?.verify(rotated.secret);
  expect(() => moved.requests[0]?.verify(secret)).toThrow();

  service = await service.restart({
    config: configFile({ tables, subscriptions: [{ ...entry, url: `${old.url}/2` }] }),
  });
  expect(await service.subscriptions.get("s")).toMatchObject({ url: `${old.url}/2`, longsAsStrings: false });
});

test("a declaration takes over a subscription that it has never been applied to", async () => {
  const service = await startTestService();
  const [table, { url }] = [await follow(service, await wordTable({ 1: "a" })), await startReceiver()];
  await service.subscriptions.create({ name: "s", table, url, columns: ["word"] });
  await service.subscriptions.apply({ name: "s", table, url: `${url}/declared`, secret });
  expect(await service.subscriptions.get("s")).toMatchObject({ url: `${url}/declared`, columns: null });
});

test("a restart keeps a scheduled reconciliation as the API changed it, but for what changed in the file", async () => {
  const { location } = await wordTable({ 1: "a" });
  const pairsOn = (key: string) => [{ name: "p", source: location, sink: location, keys: [key] }];
  const entry = { name: "nightly", schedule: "0 0 29 2 *", pairs: pairsOn("id") };
  let service = await startTestService({ config: configFile({ reconciliations: [entry] }) });
  await service.jobs.schedules.put("nightly", { schedule: "0 1 29 2 *", pairs: entry.pairs });
  service = await service.restart({ config: configFile({ reconciliations: [{ ...entry, pairs: pairsOn("word") }] }) });
  const kept = { cron: "0 1 29 2 *", request: { pairs: [{ keys: ["word"] }] } };
  expect(await service.jobs.schedules.get("nightly")).toMatchObject(kept);
});
