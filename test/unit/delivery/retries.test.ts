import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { getChangeSet } from "../../../src/state/change-sets.ts";
import { type Answer, eventually, type Received } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { idsIn, NO_RETRIES, QUICK_RETRIES, rows, setUp } from "./fixture.ts";

const service = await startTestService(QUICK_RETRIES);

const sameness = ({ id, body }: Received) => [id, body.toString()];

describe("a failed batch", () => {
  test("is sent again as it was, before any later one", async () => {
    const statuses = [204, 500, 429, 302];
    const { subscribe, append, receiver } = await setUp(service, { answer: () => statuses.shift() ?? 204 });
    const subscription = await subscribe({ batch: { maxRows: 1 } });
    await append(rows(1, 3));
    await subscription.untilCaughtUp();
    expect(receiver.requests.flatMap(idsIn)).toEqual([1, 2, 2, 2, 2, 3]);
    expect(new Set(receiver.requests.map((webhook) => String(sameness(webhook)))).size).toBe(3);
    expect((await subscription.attempts()).map(({ status }) => status)).toEqual([204, 204, 302, 429, 500, 204]);
    expect(await subscription.get()).toMatchObject({ status: "active", error: null, retry: null });
  });

  test("keeps its id, body and place in the back-off across a restart", async () => {
    const scene = await setUp(NO_RETRIES, { answer: ({ data }) => (data.part === 2 ? 503 : 204) });
    const subscription = await scene.subscribe({ batch: { maxRows: 2 } });
    await scene.append(rows(1, 5));
    await subscription.until({ retry: { attempts: 1 }, cursor: { position: 2 }, backlog: { events: 3 } });
    const { retry } = await subscription.get();
    scene.service = await scene.service.restart();
    expect((await subscription.get()).retry).toEqual(retry);
    scene.receiver.answer = () => 204;
    await subscription.act("retry");
    await scene.receiver.untilVersion(1);
    const sent = scene.receiver.requests.map(sameness);
    expect([sent.length, sent[2]]).toEqual([4, sent[1]]);
  });

  test.each([
    ["3600", 3_600_000],
    ["999999999", 86_400_000],
  ])("waits as Retry-After %s asks, up to a day", async (header, waitMs) => {
    const answer: Answer = (_, response) => {
      response.setHeader("retry-after", header);
      return 429;
    };
    const { subscribe, append } = await setUp(service, { answer });
    const subscription = await subscribe();
    await append(rows(1, 1));
    await subscription.until({ retry: { attempts: 1 } });
    const { retry } = await subscription.get();
    expect(Date.parse(retry?.nextAttemptAt ?? "") - Date.parse(retry?.since ?? "")).toBe(waitMs);
  });

  test("pauses the subscription after the retry window, and is the first thing sent on resume", async () => {
    const options = { ...QUICK_RETRIES, webhookRetryWindowMs: 40, retentionMs: 1 };
    const { subscribe, append, receiver, service: own } = await setUp(options, { answer: () => 500 });
    const subscription = await subscribe();
    for (const id of [1, 2]) await append(rows(id, id));
    await subscription.until({ status: "paused", error: { code: "RETRY_WINDOW_PASSED" }, cursor: { version: 1 } });
    await own.cleanUp();
    receiver.answer = () => 204;
    await subscription.act("resume");
    await subscription.untilCaughtUp();
    expect(receiver.accepted.flatMap(idsIn)).toEqual([1, 2]);

    await own.cleanUp();
    expect(await subscription.act("replay", { from: 1 })).toMatchObject({ status: 410, body: { oldestVersion: 3 } });
  });

  test("disables the subscription on 410, with its cursor kept", async () => {
    const { subscribe, append, receiver } = await setUp(service, { answer: () => 410 });
    const subscription = await subscribe();
    await append(rows(1, 1));
    await subscription.until({ status: "disabled", error: { code: "RECEIVER_GONE" }, cursor: { version: 1 } });
    await append(rows(2, 2));
    expect(receiver.requests).toHaveLength(1);
  });
});

describe("a receiver that answers 413 above 64 kB, and a commit with one row of 300 kB", () => {
  const LARGE = "x".repeat(300_000);
  const commit = `SELECT i, CASE i WHEN 500 THEN repeat('x', 300000) ELSE 'a' END FROM range(1, 1001) AS t(i)`;
  const answer: Answer = ({ body }) => (body.length > 64_000 ? 413 : 204);
  const upTo = (last: number) => rows(1, last).map(([id]) => id);

  test("get smaller batches under new ids, then a visible stop at that row", async () => {
    const { subscribe, append, receiver } = await setUp(service, { answer });
    const subscription = await subscribe();
    await append(commit);
    await subscription.until({ status: "paused", error: { code: "PAYLOAD_TOO_LARGE" }, cursor: { position: 499 } });
    expect(receiver.accepted.flatMap(idsIn)).toEqual(upTo(499));
    expect(receiver.requests.length).toBeLessThan(12);
    const bodies = new Set(receiver.requests.map(({ body }) => body.toString()));
    expect(new Set(receiver.requests.map(({ id }) => id)).size).toBe(bodies.size);

    await subscription.act("skip");
    await receiver.untilVersion(1);
    expect(receiver.accepted.flatMap(idsIn)).toEqual(upTo(1000).filter((id) => id !== 500));
  });

  test.each([
    ["after a 413", {}, true],
    ["at once when it passes the cap", { maxBytes: 64_000 }, false],
  ])("get the row as a link %s", async (_, batch, isRefused) => {
    const { subscribe, append, receiver } = await setUp(service, { answer });
    await subscribe({ oversize: "link", batch });
    await append(commit);
    await receiver.untilVersion(1);
    expect(receiver.requests.length > receiver.accepted.length).toBe(isRefused);
    expect(receiver.accepted.map(({ data }) => data.part)).toEqual(upTo(receiver.accepted.length));
    expect(receiver.accepted.flatMap((webhook) => (webhook.data.url ? [500] : idsIn(webhook)))).toEqual(upTo(1000));
    const link = receiver.accepted.find(({ data }) => data.url);
    expect(receiver.requests.filter(({ id }) => id === link?.id)).toHaveLength(1);
    expect(await (await fetch(link?.data.url ?? "")).json()).toMatchObject({ items: [{ after: { text: LARGE } }] });
  });

  test("stop when even a link is refused", async () => {
    const { subscribe, append, receiver } = await setUp(service, { answer: () => 413 });
    const subscription = await subscribe({ oversize: "link" });
    await append(rows(1, 2));
    await subscription.until({ status: "paused", error: { code: "PAYLOAD_TOO_LARGE" }, cursor: { position: 0 } });
    expect(receiver.requests.map(idsIn)).toEqual([[1, 2], [1], []]);
  });
});

test.each<[string, (path: string, bytes: Buffer) => void]>([
  ["is missing", (path) => rmSync(path)],
  ["is cut short", (path, bytes) => writeFileSync(path, bytes.subarray(0, -20))],
  [
    "has one changed byte",
    (path, bytes) =>
      writeFileSync(
        path,
        bytes.map((byte, at) => (at === 40 ? byte ^ 1 : byte)),
      ),
  ],
])("a change-set file that %s holds the cursor, and delivery goes on once it is restored", async (_, damage) => {
  const { subscribe, append, receiver, name } = await setUp(service);
  for (const added of [rows(1, 1), rows(2, 30), rows(31, 31)]) await append(added);
  const { parts } = await getChangeSet(service.state.db, await service.tables.get(name), 2);
  const path = join(service.settings.dataDir, "change-sets", parts[0]?.path ?? "");
  const bytes = readFileSync(path);
  damage(path, bytes);

  const subscription = await subscribe({ start: "earliest" });
  await eventually(async () => expect((await subscription.get()).retry?.attempts).toBeGreaterThan(1));
  await subscription.until({ error: { code: "CHANGE_SET_DAMAGED" }, cursor: { version: 2, position: 0 } });
  expect(receiver.requests.flatMap(idsIn)).toEqual([1]);

  writeFileSync(path, bytes);
  await receiver.untilVersion(3);
  expect(receiver.requests.flatMap(idsIn)).toEqual(rows(1, 31).map(([id]) => id));
});

test("a replica whose lease was taken while it sent can't move the cursor", async () => {
  const { subscribe, append, receiver, service: own } = await setUp(QUICK_RETRIES);
  const subscription = await subscribe({ batch: { maxRows: 1 } });
  const { db } = own.state;
  receiver.answer = async () => {
    await db.updateTable("leases").set({ token: "another's" }).where("resource", "=", subscription.id).execute();
    return 204;
  };
  await append(rows(1, 2));
  await eventually(async () => {
    expect(receiver.accepted).toHaveLength(1);
    expect(await own.metrics.render()).not.toContain("delta_cdc_subscription_status{");
  });
  expect(await subscription.get()).toMatchObject({ cursor: { version: 1, position: 0 } });
});

test("a replica that has more than its share gives up a subscription whose pass does not end", async () => {
  const {
    subscribe,
    append,
    receiver,
    service: own,
  } = await setUp({ webhookTimeoutMs: 600_000 }, { answer: () => "handled" });
  const [first, second] = [await subscribe(), await subscribe()];
  await append(rows(1, 1));
  await eventually(() => expect(receiver.requests).toHaveLength(2));
  const { db } = own.state;
  await db
    .insertInto("replicas")
    .values({ id: "another", expires_ms: 2 ** 50 })
    .execute();
  const heldAfterSharing = async () => {
    await first.act("retry");
    return (await db.selectFrom("leases").select("resource").where("kind", "=", "subscription").execute()).length;
  };
  expect(await heldAfterSharing()).toBe(2);
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now() + 61_000);
  onTestFinished(() => clock.mockRestore());
  expect(await heldAfterSharing()).toBe(1);
  await Promise.all([first.remove(), second.remove()]);
});

test("a snapshot whose files were vacuumed is taken later, with nobody acting", async () => {
  const scene = await setUp(QUICK_RETRIES, { rows: rows(1, 2) });
  await scene.sync();
  await scene.service.tables.update(scene.name, { status: "paused" });
  const gone = scene.table.pathOf(scene.table.files[0]);
  await scene.table.overwrite(rows(3, 3));
  rmSync(gone);
  const subscription = await scene.subscribe({ start: "snapshot" });
  await subscription.until({ status: "active", error: { code: "FILE_VACUUMED" } });
  await scene.service.tables.update(scene.name, { status: "active" });
  await subscription.until({ error: null, deliveredVersion: 1 });
  expect(scene.receiver.accepted.flatMap(idsIn)).toEqual([3]);
});
