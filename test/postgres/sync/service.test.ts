/** The syncs of a service's config file. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { SyncView } from "../../../src/sync/results.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { newLake, numbered } from "../../support/lake.ts";
import { QUICK } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const postgres = await startPostgres();
const database = await postgres.createDatabase();

async function serving(lake: ReturnType<typeof newLake>, options = {}, more = {}) {
  const config = join(temporaryFolder(), "cdc.yaml");
  const declare = (changes: object | null, rest = {}) =>
    writeFileSync(
      config,
      JSON.stringify({ syncs: changes ? [{ name: "gold", ...lake.spec, ...changes }] : [], ...rest }),
    );
  declare({}, more);
  const service = await startTestService({ ...QUICK, config, schedule: "* * * * * *", ...options });
  const view = async () => (await service.request<{ items: SyncView[] }>("GET", "/v1/syncs")).body.items[0];
  const lines = async () =>
    (await view())?.tables.map(
      ({ table, version, keys, error }) => `${table} ${version} ${keys} ${error?.code ?? "ok"}`,
    );
  return {
    service,
    view,
    shows: (...expected: string[]) => eventually(async () => expect(await lines()).toEqual(expected), 50_000),
    async reload(changes: object | null) {
      declare(changes);
      expect(await service.reload()).toBe("applied");
    },
  };
}

test.concurrent("the service takes over a command's copies and hands them back, and no unchanged row is written", async () => {
  const lake = newLake(database);
  const table = await lake.create("orders", numbered(2));
  await lake.run();
  const [first] = await lake.rows("orders", "id, xmin");
  await table.append([[2, "a"]]);
  const { service, shows } = await serving(lake);
  await shows("orders 1 id ok");
  expect(await service.tables.get("gold.orders")).toMatchObject({ lastSequence: 1 });
  expect(await service.metrics.render()).toContain('changes_total{table="gold.orders",op="insert"} 1\n');
  await table.append([[3, "a"]]);
  await shows("orders 2 id ok");
  await service.close();
  await table.append([[4, "a"]]);
  expect([await lake.run(), (await lake.rows("orders", "id, xmin"))[0]]).toEqual([["orders synced 2>3 1/0/0"], first]);
});

test.concurrent("it finds a new table by itself, reports one that is gone, and refits keys to a recreated one", async () => {
  const lake = newLake(database);
  for (const name of ["gone", "rekeyed"]) await lake.create(name, numbered(1));
  const { service, shows } = await serving(lake);
  await shows("gone 0 id ok", "rekeyed 0 id ok");
  lake.drop("gone");
  await lake.create("Later on", numbered(1));
  await lake.create("rekeyed", [["x"], ["x"]], { schema: "text string" });
  await lake.create("unfit", [[1, 2]], { schema: "id long, id2 long" }).then(() => lake.sql("CREATE TABLE unfit ()"));
  await shows("Later on 0 id ok", "gone 0 id TABLE_MISSING", "rekeyed 0  ok", "unfit null  MIRROR_TABLE_EXISTS");
  await eventually(async () => expect(await lake.rows("rekeyed", "text")).toEqual(["x", "x"]));
  expect(await lake.rows("gone")).toEqual(["0 a"]);
  expect(await service.metrics.render()).toContain(
    'sync_error{sync="gold",table="gold.unfit",code="MIRROR_TABLE_EXISTS"} 1',
  );
});

test.concurrent("a reload applies new options, and lets go of the tables that the file no longer has", async () => {
  const lake = newLake(database);
  const [a] = await Promise.all(["a", "b"].map((name) => lake.create(name, numbered(1, "secret"))));
  const hook = { name: "hook", table: "gold.a", url: "http://127.0.0.1:1/", secret: `whsec_${"a".repeat(32)}` };
  const { service, shows, reload } = await serving(lake, {}, { subscriptions: [hook] });
  await shows("a 0 id ok", "b 0 id ok");
  await eventually(() => service.subscriptions.get("hook"));
  await reload({ exclude: ["text"], tables: { b: false } });
  await eventually(async () => expect(await lake.rows("a")).toEqual(["0 null"]));
  await shows("a 0 id ok");
  await reload(null);
  const names = async () => (await service.subscriptions.list({ limit: 10 })).items.map(({ name }) => name);
  expect([await names(), (await service.tables.list()).map(({ name }) => name), await lake.tables()]).toEqual([
    ["hook"],
    ["gold.a"],
    ["a", "b"],
  ]);
  await a.append([[1, "secret"]]);
  await reload({ exclude: ["text"] });
  await shows("a 1 id ok", "b 0 id ok");
});

test.concurrent("of two replicas one keeps the syncs, and the other takes over when it stops", async () => {
  const lake = newLake(database);
  await lake.create("a", numbered(1));
  const shared = { databaseUrl: await postgres.createDatabase(), store: temporaryFolder() };
  const first = await serving(lake, shared);
  const second = await serving(lake, shared);
  await second.shows("a 0 id ok");
  await first.service.close();
  await lake.create("b", numbered(1));
  await second.shows("a 0 id ok", "b 0 id ok");
});
