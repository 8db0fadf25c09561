/** The real process on a real volume that runs out of space. */
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { MANUAL, rows, wordTable } from "../support/following.ts";
import { type ServiceProcess, startProcess } from "../support/process.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { CAN_MOUNT, smallVolume } from "../support/small-volume.ts";

async function start(dataDir: string, ...flags: string[]) {
  const service = await startProcess(["--data-dir", dataDir, "--webhook-first-retry", "100ms", ...flags]);
  onTestFinished(service.kill);
  return service;
}

async function register({ request }: ServiceProcess, name: string) {
  const table = await wordTable({ 0: "a" });
  await request("POST", "/v1/tables", { name, location: table.location, keys: ["id"], ...MANUAL });
  return table;
}

/** Captures commits until one does not fit, and returns its version. */
async function fillWithChangeSets(service: ServiceProcess, name: string, rowsEach = 4000): Promise<number> {
  const table = await register(service, name);
  for (let version = 1; ; version++) {
    const first = version * 10_000;
    await table.append(
      `SELECT range, sha256(range::VARCHAR) || sha256(range || 'x') FROM range(${first}, ${first + rowsEach})`,
    );
    const { status, body } = await service.request("POST", `/v1/tables/${name}/sync`);
    if (status !== 200 || body.error) return version;
  }
}

function fillToTheLastByte(path: string): void {
  for (const size of [2 ** 20, 4096, 1]) {
    try {
      for (;;) appendFileSync(path, Buffer.alloc(size));
    } catch (error) {
      expect(error).toMatchObject({ code: "ENOSPC" });
    }
  }
}

describe.runIf(CAN_MOUNT)("on a full volume", () => {
  it("restarts, and retention makes room, when its own change sets filled it", async () => {
    const { folder } = smallVolume(6);
    const first = await start(folder);
    const version = await fillWithChangeSets(first, "big");
    await fillWithChangeSets(first, "crumbs", 100);
    expect((await first.request("GET", "/v1/tables/big")).body).toMatchObject({
      error: { code: "DISK_FULL" },
      lag: { versions: 1 },
    });
    await first.kill();

    const { request } = await start(folder, "--retention", "1s", "--cleanup-interval", "200ms");
    await eventually(async () => {
      expect((await request("GET", "/v1/tables/big")).body).toMatchObject({ watermark: version, error: null });
    });
  });

  it("works off a backlog that is larger than the room that retention frees", async () => {
    const service = await start(smallVolume(6).folder, "--retention", "1ms", "--cleanup-interval", "100ms");
    const table = await register(service, "words");
    await service.request("POST", "/v1/tables/words/sync");
    // Each commit takes about a tenth of the volume.
    for (let first = 1; table.version < 16; first += 4000) {
      await table.append(
        `SELECT range, sha256(range::VARCHAR) || sha256(range || 'x') FROM range(${first}, ${first + 4000})`,
      );
    }
    await eventually(async () => {
      expect((await service.request("POST", "/v1/tables/words/sync")).body).toMatchObject({
        watermark: 16,
        error: null,
      });
    }, 30_000);
  });

  it("delivers a change set whose events would not fit on it all at once", async () => {
    const service = await start(smallVolume(6).folder);
    const [table, receiver] = [await register(service, "words"), await startReceiver()];
    await service.request("POST", "/v1/subscriptions", { table: "words", url: receiver.url });
    await table.append("SELECT range, repeat('x', 1000) FROM range(1, 7001)");
    await service.request("POST", "/v1/tables/words/sync");
    await receiver.untilVersion(1);
    expect(new Set(receiver.events().map(({ after }) => after?.id)).size).toBe(7000);
  });

  it("restarts and deletes a table when another program took the last byte, and the other tables go on", async () => {
    const { folder } = smallVolume(6);
    const first = await start(folder);
    const small = await register(first, "small");
    await fillWithChangeSets(first, "big");
    expect(await first.stop()).toBe(0);
    fillToTheLastByte(join(folder, "filler"));

    const { request } = await start(folder);
    expect((await request("DELETE", "/v1/tables/big")).status).toBe(204);
    await small.append(rows({ 1: "a" }));
    expect((await request("POST", "/v1/tables/small/sync")).body).toMatchObject({ watermark: 1, error: null });
  });

  it("shows the error and the lag although it can't write them, and loses nothing", async () => {
    const { folder } = smallVolume(6);
    const service = await start(folder);
    const { request } = service;
    const [table, receiver] = [await register(service, "words"), await startReceiver()];
    await request("POST", "/v1/subscriptions", { table: "words", url: receiver.url });
    rmSync(join(folder, "reserve"), { force: true });
    fillToTheLastByte(join(folder, "filler"));
    await table.append(rows({ 1: "a" }));
    await request("POST", "/v1/tables/words/sync");

    const truth = { watermark: 0, latestVersion: 1, lag: { versions: 1 }, error: { code: "DISK_FULL" } };
    expect((await request("GET", "/v1/tables/words")).body).toMatchObject(truth);
    expect((await request("GET", "/v1/tables")).body).toMatchObject({ items: [truth] });
    const metrics = await (await fetch(`${service.url}/metrics`)).text();
    expect(metrics).toContain('delta_cdc_table_error{table="words",code="DISK_FULL"} 1');
    expect(metrics).toContain('delta_cdc_lag_versions{table="words"} 1');

    rmSync(join(folder, "filler"));
    await receiver.untilVersion(1);
    expect((await request("GET", "/v1/tables/words")).body).toMatchObject({ error: null, lag: { versions: 0 } });
  });

  it("spills into space that was added after a diff had run out of it", async () => {
    const spill = smallVolume(4);
    const service = await start(temporaryFolder(), "--spill-dir", spill.folder, "--memory-limit", "128MB");
    const table = await wordTable({});
    const select = (salt: string) => `SELECT range, repeat(md5(range || '${salt}'), 4) FROM range(400000)`;
    await table.append(select("old"));
    await service.request("POST", "/v1/tables", { name: "words", location: table.location, ...MANUAL });
    await table.overwrite(select("new"));
    const sync = async () => (await service.request("POST", "/v1/tables/words/sync")).body;
    expect(await sync()).toMatchObject({ watermark: 1, error: { code: "DISK_FULL" } });
    spill.resize(2000);
    await eventually(async () => expect(await sync()).toMatchObject({ watermark: 2, error: null }));
  });
});
