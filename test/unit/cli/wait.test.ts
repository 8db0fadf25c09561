import { expect, test } from "vitest";
import { runCli } from "../../support/process.ts";
import { startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { watchedTable } from "../api/watched-table.ts";

const service = await startTestService({ webhookFirstRetryMs: 20, webhookMaxRetryMs: 50 });
const cli = (...args: string[]) => runCli(["subscriptions", ...args], { DELTA_CDC_URL: service.url });

async function subscribed(name: string, answer: () => number, options = {}) {
  const [table, receiver] = await Promise.all([watchedTable(service, [[1, "a"]]), startReceiver(answer)]);
  await service.subscriptions.create({ name, table: table.name, url: receiver.url, ...options });
  const reached = async (query = "") =>
    (await service.request<{ reached: boolean }>("GET", `/v1/subscriptions/${name}/wait?${query}`)).body.reached;
  return { table, receiver, reached };
}

test("wait ends when the destination has the newest version, also one that is not captured yet", async () => {
  let status = 500;
  const { table, receiver } = await subscribed("s", () => status);
  await table.writer.append([[2, "b"]]);
  expect(await cli("wait", "s", "--timeout", "1")).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/not have version 1 yet.*500/),
  });
  expect(await cli("wait", "s", "--version", "0", "--timeout", "30s")).toMatchObject({
    code: 0,
    stdout: "The destination has version 0.\n",
  });
  const waiting = cli("wait", "s");
  status = 204;
  expect([(await waiting).code, receiver.events().length]).toEqual([0, 1]);
  expect((await cli("wait", "s", "--timeout", "soon")).code).toBe(2);
});

test("a version that a filter leaves out counts as had, and a snapshot or a version that is still to come does not", async () => {
  const filtered = await subscribed("filtered", () => 500, { filter: { ops: ["delete"] } });
  await filtered.table.writer.append([[2, "b"]]);
  expect([await filtered.reached(), await filtered.reached("version=2&wait=0.2")]).toEqual([true, false]);
  const loading = await subscribed("loading", () => 500, { start: "snapshot" });
  expect(await loading.reached("wait=0.3")).toBe(false);
});

test("a blocked table is not taken for one that is caught up", async () => {
  const { table, reached } = await subscribed("blocked", () => 204);
  await table.writer.append([[1, "twin"]]);
  expect(await reached("wait=1")).toBe(false);
});

test("a replay from a version that doesn't exist yet is refused", async () => {
  const { table } = await subscribed("replayed", () => 204);
  await table.writer.append([[2, "b"]]);
  const replay = (from: number) =>
    service.request<{ code?: string }>("POST", "/v1/subscriptions/replayed/replay", { from });
  expect([(await replay(2)).body.code, (await replay(1)).status]).toEqual(["VERSION_NOT_FOUND", 200]);
});
