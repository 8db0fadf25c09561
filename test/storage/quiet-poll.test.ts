/** Scheduled polls of a table in an object store, which list its log only once a minute. */
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { afterAll, afterEach, expect, it, vi } from "vitest";
import { feedOf, rows, wordTable } from "../support/following.ts";
import { eventually } from "../support/receiver.ts";
import { s3Environment, startFaultyProxy, startS3 } from "../support/s3.ts";
import { uploadTable } from "../support/s3-tables.ts";
import { startTestService } from "../support/service.ts";

const s3 = await startS3();
const proxy = await startFaultyProxy(s3.url);
afterAll(() => Promise.all([proxy.stop(), s3.stop()]));
for (const [name, value] of Object.entries(s3Environment(proxy.url))) vi.stubEnv(name, value);
const service = await startTestService();

/** The service's clock stands still, but for the minutes that a test lets pass. */
let nowMs = performance.now();
vi.spyOn(performance, "now").mockImplementation(() => nowMs);
const letAMinutePass = () => {
  nowMs += 61_000;
};

afterEach(async () => {
  for (const { name } of await service.tables.list()) await service.tables.remove(name);
});

const commitUrl = (name: string, version: number) =>
  `/lake/${name}/_delta_log/${String(version).padStart(20, "0")}.json`;

async function quietTable(name: string) {
  const table = await wordTable({ 1: "a" });
  const location = await uploadTable(s3, table, name);
  await service.tables.register({ name, location, keys: ["id"], schedule: "* * * * * *", onGap: "block" });
  await service.tables.sync(name);
  return table;
}

/** The next requests to the store, each as its method and path. */
async function nextRequests(count: number): Promise<string[]> {
  const seen = proxy.requests.length;
  await eventually(() => expect(proxy.requests.length).toBeGreaterThanOrEqual(seen + count));
  return proxy.requests.slice(seen, seen + count).map(({ method, path }) => `${method} ${path.split("?")[0]}`);
}

it("takes one request, which finds the next commit", async () => {
  const table = await quietTable("quiet");
  await nextRequests(1);
  expect(await nextRequests(3)).toEqual(Array(3).fill(`GET ${commitUrl("quiet", 1)}`));
  await table.append(rows({ 2: "b" }));
  await uploadTable(s3, table, "quiet");
  await eventually(async () => expect(await feedOf(service, "quiet")).toEqual(["commit 1: insert 2:b"]));
});

async function replace(name: string): Promise<void> {
  await quietTable(name);
  await uploadTable(s3, await wordTable({ 9: "z" }), name);
}

/** Version 1 is cleaned up before the service has seen it. */
async function expire(name: string): Promise<void> {
  const table = await quietTable(name);
  for (const id of [2, 3]) await table.append(rows({ [id]: "b" }));
  rmSync(join(table.location, "_delta_log", basename(commitUrl(name, 1))));
  await uploadTable(s3, table, name);
}

const FAULTS = [
  ["TABLE_REPLACED", replace],
  ["LOG_EXPIRED", expire],
] as const;

it.each(FAULTS)("finds %s within a minute", async (code, spoil) => {
  const name = `polled_${code.toLowerCase()}`;
  await spoil(name);
  letAMinutePass();
  await eventually(async () => expect((await service.tables.get(name)).error).toMatchObject({ code }));
});

it.each(FAULTS)("leaves it to sync to find %s at once", async (code, spoil) => {
  const name = `synced_${code.toLowerCase()}`;
  await spoil(name);
  expect(await service.tables.sync(name)).toMatchObject({ status: "blocked", watermark: 0, error: { code } });
});

it("never takes a commit of a table that replaced the one it follows, even between listings", async () => {
  await quietTable("swapped");
  const other = await wordTable({ 9: "z" });
  await other.append(rows({ 8: "y" }));
  await uploadTable(s3, other, "swapped");
  await eventually(async () => {
    expect(await service.tables.get("swapped")).toMatchObject({ watermark: 0, error: { code: "TABLE_REPLACED" } });
  });
});
