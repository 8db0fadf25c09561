import { describe, expect, test } from "vitest";
import { eventually, type Receiver, startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { idsIn, NO_RETRIES, rows, setUp } from "./fixture.ts";

const service = await startTestService(NO_RETRIES);

const parts = ({ accepted }: Receiver) => accepted.map((hook) => [hook.data.part, hook.data.last, idsIn(hook)]);

/** Has the receiver do something before it accepts its next webhook. */
function duringNext(receiver: Receiver, action: () => Promise<unknown>): void {
  receiver.answer = async () => {
    receiver.answer = () => 204;
    await action();
    return 204;
  };
}

test("a pause lets the batch in flight count, and resume goes on with the next", async () => {
  const { subscribe, append, receiver } = await setUp(service);
  const subscription = await subscribe({ batch: { maxRows: 1 } });
  duringNext(receiver, () => subscription.act("pause"));
  await append(rows(1, 3));
  await subscription.until({ status: "paused", cursor: { position: 1 } });
  expect(await subscription.act("retry")).toMatchObject({ status: 409, body: { code: "SUBSCRIPTION_PAUSED" } });
  expect(receiver.requests).toHaveLength(1);
  await subscription.act("resume");
  await receiver.untilVersion(1);
  expect(receiver.requests.flatMap(idsIn)).toEqual([1, 2, 3]);
});

describe("replay", () => {
  test("sends the same events under new webhook ids, each time", async () => {
    const { subscribe, append, receiver } = await setUp(service);
    const subscription = await subscribe();
    for (const id of [1, 2]) await append(rows(id, id));
    for (let count = 0; count < 2; count++) {
      await subscription.untilCaughtUp();
      await subscription.act("replay", { from: 2 });
    }
    await subscription.untilCaughtUp();
    const [, ...again] = receiver.requests;
    expect(again.flatMap(idsIn)).toEqual([2, 2, 2]);
    expect(new Set(again.map(({ body }) => body.toString())).size).toBe(1);
    expect(new Set(again.map(({ id }) => id)).size).toBe(3);
  });

  test("is not undone by the batch in flight", async () => {
    const { subscribe, append, receiver } = await setUp(service);
    await append(rows(1, 1));
    const subscription = await subscribe();
    duringNext(receiver, () => subscription.act("replay", { from: "earliest" }));
    await append(rows(2, 2));
    await eventually(() => expect(receiver.requests.flatMap(idsIn)).toEqual([2, 1, 2]));
  });

  test("from a snapshot is a reset, said once", async () => {
    const { subscribe, receiver } = await setUp(service, { rows: rows(1, 2) });
    await (await subscribe({ batch: { maxRows: 1 } })).act("replay", { from: "snapshot" });
    await receiver.untilVersion(0);
    expect(receiver.requests.map(({ data }) => data.reset)).toEqual([true, undefined]);
  });
});

describe("skip", () => {
  test.each([
    [
      "the first batch",
      1,
      "batch",
      [
        [1, false, [2]],
        [2, true, [3]],
      ],
    ],
    [
      "a middle batch",
      2,
      "batch",
      [
        [1, false, [1]],
        [2, true, [3]],
      ],
    ],
    [
      "the last batch",
      3,
      "batch",
      [
        [1, false, [1]],
        [2, false, [2]],
        [3, true, []],
      ],
    ],
    [
      "the rest of a commit",
      2,
      "change-set",
      [
        [1, false, [1]],
        [2, true, []],
      ],
    ],
    ["a whole commit", 1, "change-set", []],
  ])("gives up %s, and a commit that began still ends", async (_, refusedId, scope, expected) => {
    const { subscribe, table, append, receiver } = await setUp(service);
    receiver.answer = (webhook) => (idsIn(webhook).includes(refusedId) ? 500 : 204);
    await table.commit([]);
    await append(rows(1, 3));
    await append(rows(4, 4));
    const subscription = await subscribe({ start: "earliest", batch: { maxRows: 1 } });
    await subscription.until({ retry: { attempts: 1 } });
    await subscription.act("skip", { scope });
    await receiver.untilVersion(3);
    expect(parts(receiver)).toEqual([...expected, [1, true, [4]]]);
  });

  test("is refused when nothing fails", async () => {
    const { subscribe, append } = await setUp(service, { answer: () => "handled" });
    const subscription = await subscribe();
    await append(rows(1, 1));
    for (const scope of ["batch", "change-set"]) {
      expect(await subscription.act("skip", { scope })).toMatchObject({
        status: 409,
        body: { code: "NOTHING_TO_SKIP" },
      });
    }
    await subscription.remove();
  });
});

describe("an update", () => {
  test.each([
    [{ columns: ["id"] }, false],
    [{ batch: { maxRows: 1 } }, false],
    [{ filter: { where: [{ column: "id", operator: "!=", value: 2 }] } }, false],
    [{ longsAsStrings: true }, false],
    [{ headers: { "x-try": "2" } }, true],
  ])("to %j is tried at once, and keeps the webhook id: %s", async (update, isSame) => {
    const { subscribe, append, receiver } = await setUp(service, { answer: () => 500 });
    const subscription = await subscribe();
    await append(rows(1, 3));
    await subscription.until({ retry: { attempts: 1 } });
    await subscription.patch(update);
    await subscription.until({ retry: { attempts: 2 } });
    expect(receiver.requests[0]?.id === receiver.requests[1]?.id).toBe(isSame);
  });

  test("that filters out the rest of a commit still ends it", async () => {
    const { subscribe, append, receiver } = await setUp(service);
    const subscription = await subscribe({ batch: { maxRows: 1 } });
    duringNext(receiver, () => subscription.patch({ filter: { ops: ["delete"] } }));
    await append(rows(1, 3));
    await receiver.untilVersion(1);
    expect(parts(receiver)).toEqual([
      [1, false, [1]],
      [2, true, []],
    ]);
  });

  test("of the URL sends the backlog there", async () => {
    const { subscribe, append } = await setUp(service, { answer: () => 404 });
    const subscription = await subscribe();
    await append(rows(1, 1));
    await subscription.until({ retry: { attempts: 1 } });
    const mended = await startReceiver();
    await subscription.patch({ url: mended.url });
    await mended.untilVersion(1);
    expect(mended.requests.flatMap(idsIn)).toEqual([1]);
  });
});

test("a test event is signed and logged, and its answer changes nothing", async () => {
  const { subscribe, receiver } = await setUp(service, { answer: () => 410 });
  const subscription = await subscribe();
  const { body } = await subscription.act("test");
  expect(body).toMatchObject({ ok: false, status: 410, version: null, webhookId: receiver.requests[0]?.id });
  expect(receiver.requests).toMatchObject([{ type: "subscription.test" }]);
  receiver.requests[0]?.verify(subscription.secret);
  expect(await subscription.attempts()).toEqual([body]);
  expect(await subscription.get()).toMatchObject({ status: "active", error: null });
});

test("the log keeps the latest hundred attempts", async () => {
  const { subscribe, append } = await setUp(service);
  const subscription = await subscribe({ batch: { maxRows: 1 } });
  await append(rows(1, 105));
  await subscription.untilCaughtUp();
  expect((await subscription.attempts()).map(({ part }) => part)).toEqual(
    rows(6, 105)
      .map(([id]) => id)
      .reverse(),
  );
});

test("subscriptions are listed in pages, found by name, and go with their table", async () => {
  const { subscribe, post, name } = await setUp(service);
  const ids = [(await subscribe({ name: "billing" })).id, (await subscribe()).id, (await subscribe()).id];
  expect(await post({ name: "billing" })).toMatchObject({ status: 409 });
  expect((await service.request("GET", "/v1/subscriptions/billing")).body.id).toBe(ids[0]);

  type Page = { items: { id: string }[]; next: string | null };
  const first = (await service.request<Page>("GET", `/v1/subscriptions?table=${name}&limit=2`)).body;
  const second = (await service.request<Page>("GET", `/v1/subscriptions?table=${name}&cursor=${first.next}`)).body;
  expect([first.items.length, second.next]).toEqual([2, null]);
  expect([...first.items, ...second.items].map(({ id }) => id).sort()).toEqual(ids.sort());

  await service.tables.remove(name);
  expect(await service.request("GET", "/v1/subscriptions/billing")).toMatchObject({ status: 404 });
});
