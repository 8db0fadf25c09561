/** Three real processes on one PostgreSQL, with 30 tables under constant commits. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, vi } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { rows, wordTable } from "../support/following.ts";
import { startPostgres } from "../support/postgres.ts";
import { type ServiceProcess, startProcess } from "../support/process.ts";
import { type ReceivedEvent, startReceiver } from "../support/receiver.ts";

const TABLES = 30;
const LEASE_MS = process.env.CI ? 3000 : 10_000;
const COMMIT_EVERY_MS = 50;
/** The writer keeps only so far ahead of the receiver, so that a slow machine isn't buried under a backlog. */
const MOST_VERSIONS_AHEAD = 2;

const until = <Result>(check: () => Result | Promise<Result>) => vi.waitFor(check, { timeout: 180_000, interval: 250 });

/** Each version overwrites the table: row 1 is updated, row 2 stays, and one row takes the place of another. */
const rowsAt = (version: number) => ({ 1: `v${version}`, 2: "same", [100 + version]: "x" });

function eventsUpTo(last: number): string[] {
  return Array.from({ length: last }, (_, before) => [
    `${before + 1} delete ${100 + before} x`,
    `${before + 1} update 1 v${before + 1}`,
    `${before + 1} insert ${101 + before} x`,
  ]).flat();
}

function summary({ version, op, before, after }: ReceivedEvent): string {
  return `${version} ${op} ${Object.values(after ?? before ?? {}).join(" ")}`;
}

async function tablesHeldBy(replica: ServiceProcess): Promise<string[]> {
  const { body } = await replica.request<string>("GET", "/metrics");
  return [...body.matchAll(/^delta_cdc_watermark_version\{table="(\w+)"/gm)].map(([, name = ""]) => name);
}

it("loses no change, stores none twice and keeps order through a kill, a freeze and a restart of PostgreSQL", async () => {
  const postgres = await startPostgres();
  const shared = ["--database-url", await postgres.createDatabase(), "--store", join(temporaryFolder(), "store")];
  const quick = ["--lease", `${LEASE_MS}ms`, "--webhook-first-retry", "100ms", "--cleanup-interval", "5s"];
  const startReplica = () => startProcess(["--data-dir", temporaryFolder(), ...shared, ...quick]);
  const [killed, frozen, steady] = await Promise.all([startReplica(), startReplica(), startReplica()]);
  const deliveredVersions = new Map<string, number>();
  const receiver = await startReceiver(({ data }) => {
    deliveredVersions.set(data.table, Math.max(data.version, deliveredVersions.get(data.table) ?? 0));
    return 204;
  });

  const tables = new Map<string, Awaited<ReturnType<typeof wordTable>>>();
  for (let index = 0; index < TABLES; index++) {
    const [name, table] = [`t${index}`, await wordTable(rowsAt(0))];
    tables.set(name, table);
    const registered = await killed.request("POST", "/v1/tables", { name, location: table.location, keys: ["id"] });
    const subscribed = await frozen.request("POST", "/v1/subscriptions", { table: name, url: receiver.url });
    expect([registered.status, subscribed.status]).toEqual([201, 201]);
  }

  let writing = true;
  const writer = (async () => {
    while (writing) {
      for (const [name, table] of tables) {
        const mayWrite = table.version < (deliveredVersions.get(name) ?? 0) + MOST_VERSIONS_AHEAD;
        await Promise.all([mayWrite && table.overwrite(rows(rowsAt(table.version + 1))), sleep(COMMIT_EVERY_MS)]);
      }
    }
  })();

  async function untilSharedEvenly(replicas: ServiceProcess[]): Promise<void> {
    await until(async () => {
      const shares = await Promise.all(replicas.map(tablesHeldBy));
      expect(shares.map(({ length }) => length)).toEqual(replicas.map(() => TABLES / replicas.length));
      expect(new Set(shares.flat()).size).toBe(TABLES);
    });
  }

  async function watermarks(): Promise<number[]> {
    const { body } = await steady.request<{ items: { watermark: number }[] }>("GET", "/v1/tables");
    return body.items.map(({ watermark }) => watermark);
  }

  /** The time until the watermark of every table has moved again. */
  async function recoveryMs(fault: () => unknown): Promise<number> {
    await fault();
    const startedAt = performance.now();
    const atFault = await until(watermarks);
    await until(async () => {
      expect((await watermarks()).filter((now, index) => now > (atFault[index] ?? now))).toHaveLength(TABLES);
    });
    return Math.round(performance.now() - startedAt);
  }

  try {
    await untilSharedEvenly([killed, frozen, steady]);
    const afterKill = await recoveryMs(() => killed.kill());
    const successor = await startReplica();
    await untilSharedEvenly([successor, frozen, steady]);

    const afterFreeze = await recoveryMs(() => frozen.signal("SIGSTOP"));
    frozen.signal("SIGCONT");
    await untilSharedEvenly([successor, frozen, steady]);

    const afterRestart = await recoveryMs(() => postgres.crash().then(postgres.start));
    await untilSharedEvenly([successor, frozen, steady]);
    const afterStop = await recoveryMs(async () => expect(await successor.stop()).toBe(0));
    console.log(`Takeover in ms, with a lease of ${LEASE_MS}:`, { afterKill, afterFreeze, afterRestart, afterStop });
  } finally {
    writing = false;
    await writer;
  }

  for (const [name, { version }] of tables) {
    expect((await frozen.request("POST", `/v1/tables/${name}/sync`)).body).toMatchObject({ watermark: version });
    const stored = await steady.request<{ items: ReceivedEvent[] }>("GET", `/v1/tables/${name}/changes?limit=10000`);
    expect(stored.body.items.map(summary)).toEqual(eventsUpTo(version));
    await until(() => {
      const delivered = receiver.events().filter((event) => event.table === name);
      expect([...new Map(delivered.map((event) => [event.id, event])).values()]).toEqual(stored.body.items);
    });
  }
  expect(await Promise.all([frozen.stop(), steady.stop()])).toEqual([0, 0]);
});
