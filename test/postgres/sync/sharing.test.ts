/** A pattern over a share, in both spellings. */
import { writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { rewrite } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { newLake, numbered } from "../../support/lake.ts";
import { QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { type Manner, TestShare } from "../../support/sharing/server.ts";

const database = await (await startPostgres()).createDatabase();
const BY_CONNECTION = "delta-sharing://acme.gold.*";

async function sharedLake(manner: Manner) {
  const [lake, share] = [newLake(database), await TestShare.start({ pageSize: 1, ...manner })];
  const [orders, people] = [await lake.create("orders", numbered(3)), await lake.create("people", numbered(1))];
  share.add("acme.gold.orders", orders.location);
  share.add("acme.gold.people", people.location);
  share.add("acme.raw.other", people.location);
  return { lake, share, orders };
}

test.each<[string, Manner]>([
  ["a profile", {}],
  ["a connection", { otherIds: true }],
  ["a profile", { history: false }],
  ["a connection", { history: false, format: "parquet" }],
])("a pattern by %s reaches the mirrors, and later runs write only what differs: %j", async (spelling, manner) => {
  const { lake, share, orders } = await sharedLake(manner);
  const from = spelling === "a profile" ? `${relative(".", share.profileFile)}#acme.gold.*` : BY_CONNECTION;
  const run = () => lake.run({ from }, spelling === "a profile" ? {} : { config: share.config() });
  expect(await run()).toEqual(["orders synced null>0 3/0/0", "people synced null>0 1/0/0"]);
  const [first] = await lake.rows("orders", "id, text, xmin");

  share.store.requests.length = 0;
  expect(await run()).toEqual(["orders unchanged 0>0 0/0/0", "people unchanged 0>0 0/0/0"]);
  expect(share.store.requests).toEqual([]);

  await rewrite(orders, orders.files, numbered(3), false);
  await orders.overwrite([
    [0, "a"],
    [1, "b"],
    [3, "a"],
  ]);
  expect(await run()).toEqual(["orders synced 0>2 1/1/1", "people unchanged 0>0 0/0/0"]);
  expect(await lake.rows("orders")).toEqual(["0 a", "1 b", "3 a"]);

  await lake.create("orders", numbered(2));
  share.tables.delete("acme.gold.people");
  expect(await run()).toEqual(["orders synced 2>0 0/1/1", "people missing 0>0 0/0/0 TABLE_MISSING"]);
  expect((await lake.rows("orders", "id, text, xmin"))[0]).toBe(first);
});

test("onGap block does not stop a table that has no history", async () => {
  const { lake, share, orders } = await sharedLake({ history: false });
  const run = () => lake.run({ from: `${share.profileFile}#acme.gold.orders`, onGap: "block" });
  await run();
  await orders.append([[3, "a"]]);
  expect(await run()).toEqual(["orders synced 0>1 1/0/0"]);
});

test("a copy that has fallen behind the shared history is put right", async () => {
  const { lake, share, orders } = await sharedLake({});
  const run = () => lake.run({ from: `${share.profileFile}#acme.gold.ord*` });
  await run();
  for (const id of [3, 4]) await orders.append([[id, "a"]]);
  share.manner.history = 2;
  expect(await run()).toEqual(["orders synced 0>2 2/0/0"]);
});

test("a service with allowed roots syncs the tables of a share that lie under them", async () => {
  const { lake, share } = await sharedLake({});
  const config = join(temporaryFolder(), "cdc.json");
  const connections = [{ scope: "delta-sharing://acme", profileFile: share.profileFile }];
  writeFileSync(config, JSON.stringify({ connections, syncs: [{ ...lake.spec, name: "gold", from: BY_CONNECTION }] }));
  const service = await startTestService({ ...QUICK, config, allowedRoots: ["delta-sharing://acme.gold.orders"] });
  await eventually(async () => expect(await lake.rows("orders")).toEqual(["0 a", "1 a", "2 a"]));
  expect((await service.tables.list()).map(({ name }) => name)).toEqual(["gold.orders"]);
});
