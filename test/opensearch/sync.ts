import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { newLake } from "../support/lake.ts";
import { cliPath } from "../support/process.ts";
import { eventually } from "../support/receiver.ts";
import { itemsOf, startProxy } from "./proxy.ts";
import { asText, numbered, realIndexes, rowsIn } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

export function syncTests(server: OpenSearch): void {
  async function newScene() {
    const [proxy, lake] = [await startProxy(server), newLake("")];
    lake.spec.to = `opensearch://${proxy.address}/${lake.schema}-{table}`;
    const index = `${lake.schema}-orders`;
    return { proxy, lake, index, rows: () => rowsIn(server, index), indexes: () => realIndexes(server, index) };
  }

  /** The command in a process of its own. */
  async function startSync({ from, to }: { from: string; to: string }) {
    const child = spawn(process.execPath, [await cliPath(), "sync", from, to, "--key", "id"], { stdio: "ignore" });
    const exited = once(child, "close").then(([code]) => code);
    return { child, exited };
  }

  test("a sync keeps an index for each table, with no state, and a dry run writes nothing", async () => {
    const { proxy, lake, rows } = await newScene();
    const [orders] = await Promise.all([lake.create("Orders", numbered(1, 3)), lake.create("people", numbered(1, 1))]);
    const expectRun = async (lines: string[]) => {
      proxy.seen.length = 0;
      expect(await lake.run({}, { dryRun: true })).toEqual(lines);
      const isRead = /_(count|search|mget|refresh)/;
      expect(proxy.seen.filter(({ method, path }) => method !== "GET" && !isRead.test(path))).toEqual([]);
      expect(await lake.run()).toEqual(lines);
    };
    await expectRun(["Orders synced null>0 3/0/0", "people synced null>0 1/0/0"]);
    await orders.overwrite([[2, "new"], ...numbered(3, 5)]);
    await expectRun(["Orders synced 0>1 2/1/1", "people unchanged 0>0 0/0/0"]);
    expect(await rows()).toEqual(["2 new", "3 x", "4 x", "5 x"]);

    lake.drop("people");
    await lake.create("Orders", numbered(5, 6));
    expect(await lake.run()).toEqual(["Orders synced 1>0 1/1/3", expect.stringMatching(/^people missing/)]);
    expect(await rows()).toEqual(asText(numbered(5, 6)));
    await server.call("DELETE", `/${lake.schema}-people-*`);
    expect(await lake.run()).toEqual(["Orders unchanged 0>0 0/0/0"]);
  });

  test("a second sync waits for one that is writing, and writes nothing twice", async () => {
    const { proxy, lake, rows } = await newScene();
    await lake.create("orders", numbered(1, 3));
    const catching = proxy.hold(({ isBulk }) => isBulk);
    const first = lake.run();
    const held = await catching;
    const second = lake.run();
    // Longer than a silent writer is waited for.
    const beats = () => proxy.seen.filter(({ method, body }) => method === "PUT" && body.includes('"beats"')).length;
    await eventually(async () => expect(beats()).toBeGreaterThan(6), 60_000);
    held.release(await held.forward());
    expect([await first, await second]).toEqual([["orders synced null>0 3/0/0"], ["orders unchanged 0>0 0/0/0"]]);
    expect([await rows(), proxy.seen.filter(({ isBulk }) => isBulk).length]).toEqual([asText(numbered(1, 3)), 1]);
  });

  test.each([
    ["change", { schema: "id long, text string" }],
    ["reload", { schema: "id integer, text string" }],
  ])("a sync that was frozen in a %s wakes after a later one, and takes nothing back", async (kind, altered) => {
    const { proxy, lake, index, rows, indexes } = await newScene();
    const template = { index_patterns: [`${index}-*`], template: { settings: { gc_deletes: "0s" } } };
    await server.call("PUT", `/_index_template/${index}`, template);
    const table = await lake.create("orders", numbered(1, 3));
    await lake.run();
    const [loaded] = await indexes();
    await table.overwrite([[2, "late"], ...numbered(3, 5)], altered);
    const catching = proxy.hold(({ isBulk }) => isBulk);
    const frozen = await startSync(lake.spec);
    try {
      const held = await catching;
      frozen.child.kill("SIGSTOP");
      await held.forward(itemsOf(held.body).slice(0, -1).join(""));
      await table.overwrite(numbered(1, 3), { schema: "id long, text string" });
      expect(await lake.run()).toEqual([expect.stringMatching(/^orders synced 0>2 /)]);
      expect((await indexes()).map((name) => name === loaded)).toEqual([kind === "change"]);

      // It finds its connection gone, and sends the request again.
      held.release();
      frozen.child.kill("SIGCONT");
      await frozen.exited;
      await server.call("POST", `/${index}/_refresh`);
      expect([await rows(), (await indexes()).length]).toEqual([asText(numbered(1, 3)), 1]);
      expect(await lake.run()).toEqual(["orders unchanged 2>2 0/0/0"]);
    } finally {
      frozen.child.kill("SIGKILL");
    }
  });
}
