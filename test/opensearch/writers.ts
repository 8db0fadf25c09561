import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startProcess } from "../support/process.ts";
import { eventually } from "../support/receiver.ts";
import type { TestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";
import { type Exchange, itemsOf, startProxy } from "./proxy.ts";
import { asText, indexScene, numbered, realIndexes, rowsIn } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

const isBulk = (exchange: Exchange) => exchange.isBulk;
/** The write of a record that ends a turn. */
const isLastWrite = ({ method, path, body }: Exchange) =>
  method === "PUT" && path.includes("positions/_doc") && !body.includes('"turn"');
const isSwap = ({ body }: Exchange) => body.includes("remove_index");

export function writerTests(server: OpenSearch, service: TestService): void {
  test("after a kill at any step of a change or a reload, the index reaches a version that undoes it", async () => {
    const proxy = await startProxy(server);
    const first = numbered(1, 6);
    const table = await TestTable.create(temporaryFolder(), { schema: "id long, text string", rows: first });
    const flags = ["--data-dir", temporaryFolder(), "--webhook-first-retry", "20ms"];
    let running = await startProcess(flags);
    await running.request("POST", "/v1/tables", { name: "t", location: table.location, keys: ["id"] });
    await running.request("POST", "/v1/subscriptions", {
      name: "s",
      table: "t",
      url: `opensearch://${proxy.address}/killed`,
    });
    const caughtUp = async () => {
      await running.request("POST", "/v1/tables/t/sync");
      const settled = { error: null, backfilling: false, deliveredVersion: table.version };
      await eventually(async () =>
        expect((await running.request("GET", "/v1/subscriptions/s")).body).toMatchObject(settled),
      );
    };
    await caughtUp();

    const steps = [
      { isReload: false, at: isBulk },
      { isReload: false, at: isLastWrite },
      { isReload: true, at: isBulk },
      { isReload: true, at: isSwap },
    ];
    for (const { isReload, at } of steps) {
      const [before] = await realIndexes(server, "killed");
      const catching = proxy.hold(at);
      if (isReload) await running.request("POST", "/v1/subscriptions/s/pause");
      await table.overwrite([...numbered(3, 4, "changed"), ...numbered(5, 8)]);
      await running.request("POST", "/v1/tables/t/sync");
      if (isReload) await running.request("POST", "/v1/subscriptions/s/replay", { from: "snapshot" });
      await running.request("POST", "/v1/subscriptions/s/resume");
      const held = await catching;
      await running.request("POST", "/v1/subscriptions/s/pause");
      await running.kill();
      if (held.isBulk) await held.forward(itemsOf(held.body).slice(0, -1).join(""));

      await table.overwrite(first);
      running = await startProcess(flags);
      await running.request("POST", "/v1/tables/t/sync");
      await running.request("POST", "/v1/subscriptions/s/resume");
      await caughtUp();
      // The dead writer's request arrives only now.
      await held.forward();
      await server.call("POST", "/killed/_refresh");
      expect(await rowsIn(server, "killed")).toEqual(asText(first));
      expect((await realIndexes(server, "killed")).map((index) => index !== before)).toEqual([isReload]);
      expect((await running.request("POST", "/v1/subscriptions/s/test")).body.reply).toContain(
        `version ${table.version}.`,
      );
    }
    await running.stop();
  });

  test("a late request revives no document after the server forgot its delete, and creates no index", async () => {
    const proxy = await startProxy(server);
    const scene = await indexScene(server, service, { rows: numbered(1, 2), through: proxy });
    await scene.template({ settings: { gc_deletes: "0s" } });
    await scene.load();
    /** Commits, and gives a request that the service has given up on and sent again. */
    const lose = async (rows: [number, string][]) => {
      const catching = proxy.hold(isBulk);
      await scene.table.overwrite(rows);
      await service.tables.sync(scene.name);
      const held = await catching;
      held.release();
      await scene.caughtUp();
      return held;
    };
    const late = [await lose(numbered(1, 3, "late")), await lose(numbered(2, 3, "late"))];
    await scene.table.overwrite([[1, "new"]]);
    await scene.caughtUp();
    // The server's clock moves in steps of 200 ms.
    await sleep(500);
    await server.call("POST", `/${scene.name}/_refresh`);
    for (const request of late) await request.forward();
    await server.call("POST", `/${scene.name}/_refresh`);
    expect([await scene.rows(), await scene.reloads()]).toEqual([["1 new"], 0]);

    await scene.call("DELETE");
    await server.call("DELETE", `/${await scene.indexes()}`);
    for (const request of proxy.seen.filter(isBulk)) await request.forward();
    expect(await scene.indexes()).toEqual([]);
  });

  test("a request that the server had queued loses to a later turn's", async () => {
    const proxy = await startProxy(server);
    const scene = await indexScene(server, service, { rows: numbered(1, 2, "old"), through: proxy });
    await scene.load();
    await scene.table.overwrite([[1, "new"]]);
    await scene.caughtUp();
    await server.call("POST", `/${await scene.indexes()}/_bulk?refresh`, proxy.seen.find(isBulk)?.body);
    expect(await scene.rows()).toEqual(["1 new"]);
  });
}
