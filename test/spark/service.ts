import { expect, test } from "vitest";
import { follow, rows, wordTable } from "../support/following.ts";
import { freePort } from "../support/http-server.ts";
import { startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { type Event, outline, type Rig } from "./rig.ts";

interface Page<Item> {
  items: Item[];
  next: string | null;
}

export function serviceTests(rig: () => Rig): void {
  test("auto sends a large commit to Spark, and its parts are served by REST and webhook like any other", async () => {
    const { server, token } = rig();
    const service = await startTestService({ sparkUrl: server.url, sparkToken: token, sparkAutoSizeBytes: 5000 });
    const [table, receiver] = [await wordTable({ 0: "a" }), await startReceiver()];
    const name = await follow(service, table, { engine: "auto" });
    await service.request("POST", "/v1/subscriptions", { table: name, url: receiver.url });
    const half = (from: number) => table.writeFile(`SELECT i, md5(i::TEXT) FROM range(${from}, ${from + 300}) t(i)`);
    await table.commit([await half(1), await half(301)]);
    await table.append(rows({ 601: "z" }));
    await service.request("POST", `/v1/tables/${name}/sync`);

    const changeSets = await service.request<Page<{ engine: string }>>("GET", `/v1/tables/${name}/changesets`);
    expect(changeSets.body.items.map(({ engine }) => engine)).toEqual(["spark", "duckdb"]);
    const served: Event[] = [];
    for (let cursor = "from=1"; served.length < 601; ) {
      const { body } = await service.request<Page<Event>>("GET", `/v1/tables/${name}/changes?limit=250&${cursor}`);
      expect(body.items.length).toBeGreaterThan(0);
      served.push(...body.items);
      cursor = `cursor=${body.next}`;
    }
    expect(outline(served)).toEqual(Array.from({ length: 601 }, (_, id) => `insert ${id + 1}`).sort());
    await receiver.untilVersion(2);
    expect(receiver.events()).toEqual(served);
    expect((await service.request("GET", "/metrics")).body).toMatch(/change_sets_total\{.*engine="spark"\} 1/);
  });

  test("a table whose Spark is down keeps its watermark and holds up no other", async () => {
    const service = await startTestService({ sparkUrl: `sc://127.0.0.1:${await freePort()}` });
    const table = await wordTable({ 1: "a" });
    const [waiting, other] = [await follow(service, table, { engine: "spark" }), await follow(service, table)];
    await table.append(rows({ 2: "b" }));

    const refusal = await service.request("POST", `/v1/tables/${waiting}/sync`);
    expect(refusal).toMatchObject({ status: 503, body: { code: "SPARK_UNREACHABLE" } });
    expect((await service.request("GET", `/v1/tables/${waiting}`)).body).toMatchObject({
      status: "active",
      watermark: 0,
    });
    expect((await service.request("POST", `/v1/tables/${other}/sync`)).body).toMatchObject({ watermark: 1 });
  });
}
