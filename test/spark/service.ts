import { expect, test } from "vitest";
import { changeSetsOf, follow, rows, wordTable } from "../support/following.ts";
import { freePort } from "../support/http-server.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { type Event, longTest, newTable, outline, type Rig } from "./rig.ts";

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

  longTest("a backfill, a net range and a job run on Spark, and say so", async () => {
    const { server, token } = rig();
    const service = await startTestService({ sparkUrl: server.url, sparkToken: token });
    const [table, receiver] = [await wordTable({ 1: "a" }), await startReceiver()];
    const name = await follow(service, table, { engine: "spark" });
    await table.append(rows({ 2: "b" }));
    await table.append(rows({ 3: "c" }));
    await service.tables.sync(name);

    const net = await service.request<Page<Event>>("GET", `/v1/tables/${name}/changes?from=1&to=2&net=true`);
    expect(outline(net.body.items)).toEqual(["insert 2", "insert 3"]);
    await service.request("POST", "/v1/subscriptions", { table: name, url: receiver.url, start: "snapshot" });
    await eventually(
      () =>
        expect(
          receiver
            .events()
            .map(({ after }) => after?.id)
            .sort(),
        ).toEqual([1, 2, 3]),
      600_000,
    );
    const metrics = await service.request("GET", "/metrics");
    expect(metrics.body).toMatch(/derive\w*_count\{.*engine="spark"\} [34]\n/);
    expect(metrics.body).not.toContain('engine="duckdb"');

    const sides = { left: `${table.location}@v1`, right: table.location };
    const job = await service.request("POST", "/v1/diffs", { ...sides, options: { keys: ["id"] }, engine: "spark" });
    const path = `/v1/diffs/${job.body.id}`;
    await eventually(async () => expect((await service.request("GET", path)).body.finishedAt).not.toBeNull(), 600_000);
    expect((await service.request("GET", path)).body).toMatchObject({ status: "succeeded", engine: "spark" });
    const lines = (await service.request<string>("GET", `${path}/download`)).body.trimEnd().split("\n");
    expect(lines.map((line) => JSON.parse(line).diff)).toEqual(["N", "N", "I"]);
  });

  test("Spark finds a key that a commit repeats, and the commit that repairs it", async () => {
    const { server, token } = rig();
    const service = await startTestService({ sparkUrl: server.url, sparkToken: token });
    // DuckDB hashes the keys that Spark stored, and must get what it gets from the table's own files.
    const schema = "id long, at timestamp, price decimal(20,2), ratio double, tags map<string,binary>, word string";
    const row = (id: number, ratio: number, word: string) => [
      id,
      "2026-03-01 09:00:00.000001+00",
      "1.50",
      ratio,
      { a: Uint8Array.of(1) },
      word,
    ];
    const table = await newTable({ schema, rows: [row(1, 0, "a"), row(2, 0, "b")] });
    const name = await follow(service, table, { engine: "spark", keys: ["id", "at", "price", "ratio", "tags"] });
    await table.append([row(2, -0, "again")]);
    const blocked = {
      watermark: 0,
      error: { code: "KEYS_REPEAT", details: { key: expect.stringContaining('"id":2') } },
    };
    expect(await service.tables.sync(name)).toMatchObject(blocked);
    await table.setDeletedRows(table.files[0], [1]);
    await service.tables.sync(name);
    expect(await changeSetsOf(service, name)).toMatchObject([
      { kind: "net", engine: "spark", counts: { insert: 0, update: 1, delete: 0 } },
    ]);
  });

  test("a table whose Spark is down keeps its watermark and holds up no other", async () => {
    const service = await startTestService({ sparkUrl: `sc://127.0.0.1:${await freePort()}` });
    const table = await wordTable({ 1: "a" });
    const [waiting, other] = [await follow(service, table, { engine: "spark" }), await follow(service, table)];
    await table.append(rows({ 2: "b" }));

    expect((await service.request("POST", `/v1/tables/${waiting}/sync`)).body).toMatchObject({
      status: "active",
      watermark: 0,
      error: { code: "SPARK_UNREACHABLE" },
    });
    expect((await service.request("POST", `/v1/tables/${other}/sync`)).body).toMatchObject({ watermark: 1 });
  });
}
