import { expect, it } from "vitest";
import type { TestService } from "../support/service.ts";
import type { Broker } from "./broker.ts";
import { PRODUCE } from "./gate.ts";
import { DEBEZIUM, numbered, restartable, tableIn } from "./scene.ts";
import { createTopic, deleteTopic, growTopic, heldRows, readTopic } from "./topics.ts";

const COPY = { ...DEBEZIUM, start: "snapshot" };
/** An idle stream looks at its topic every ten seconds. */
const SOON = { timeout: 90_000, interval: 200 };

const rows = (from: number, to: number, text = "a") =>
  Array.from({ length: to - from }, (_, at) => `${from + at} ${text}`).sort();

export function changedTopicTests({ address, gate }: Broker, service: TestService): void {
  async function loaded(
    name: string,
    partitions: number,
    request: object = COPY,
    by: Pick<TestService, "request"> = service,
  ) {
    await createTopic(address, name, partitions);
    const table = await tableIn(by, name, { rows: numbered(0, 30) });
    const subscription = await table.subscribe(`kafka://${gate.address}/${name}`, request);
    await subscription.caughtUp();
    return { table, subscription };
  }

  async function recreate(name: string, partitions: number): Promise<void> {
    await deleteTopic(address, name);
    await createTopic(address, name, partitions);
  }

  it("added partitions leave each row where it is, also after a restart and a reset", async () => {
    const own = await restartable();
    const { table, subscription } = await loaded("grown", 2, COPY, own);
    await growTopic(address, "grown", 5);
    await own.restart();
    await table.overwrite(numbered(5, 40, "'b'"));
    await subscription.caughtUp();
    expect(await heldRows(address, "grown")).toEqual(rows(5, 40, "b"));
    await table.resetTo(numbered(10, 50, "'c'"));
    await subscription.caughtUp();
    expect(await heldRows(address, "grown")).toEqual(rows(10, 50, "c"));
    const messages = await readTopic(address, "grown");
    expect(new Set(messages.map(({ partition, key }) => `${partition} ${key}`)).size).toBe(50);
  });

  it("a topic that is recreated smaller during a send gets all rows", async () => {
    const { table, subscription } = await loaded("smaller", 6);
    const held = gate.hold(PRODUCE, "smaller");
    await table.overwrite(numbered(0, 60));
    const release = await held;
    await recreate("smaller", 1);
    await release();
    await subscription.caughtUp();
    expect(await heldRows(address, "smaller")).toEqual(rows(0, 60));
  });

  it("a topic that is recreated under a quiet table gets all rows", async () => {
    await loaded("quiet", 2);
    await recreate("quiet", 2);
    await expect.poll(() => heldRows(address, "quiet"), SOON).toEqual(rows(0, 30));
  });

  it("a topic that is recreated while the service is down gets the backlog's deletes, and then all rows", async () => {
    const own = await restartable();
    const { table, subscription } = await loaded("meanwhile", 2, COPY, own);
    await subscription.act("pause");
    await own.restart();
    await recreate("meanwhile", 2);
    await table.overwrite(numbered(1, 30));
    await subscription.act("resume");
    await subscription.caughtUp();
    expect(await heldRows(address, "meanwhile")).toEqual(rows(1, 30));
    // A consumer that read the old topic still holds that row.
    expect(await readTopic(address, "meanwhile")).toContainEqual(
      expect.objectContaining({ key: '{"id":0}', value: null }),
    );
  });

  it("an empty topic gets all rows from a subscription that has no memo, as after an upgrade", async () => {
    const own = await restartable();
    const { subscription } = await loaded("upgraded", 2, COPY, own);
    await subscription.act("pause");
    await own.setMemo(subscription.id, null);
    await own.restart();
    await recreate("upgraded", 2);
    await subscription.act("resume");
    await expect.poll(() => heldRows(address, "upgraded"), SOON).toEqual(rows(0, 30));
  });

  it("another topic in the URL gets all rows, and another way to the same topic gets none", async () => {
    const { table, subscription } = await loaded("before", 2);
    await subscription.patch({ url: `kafka://${address}/before` });
    await table.overwrite(numbered(0, 31));
    await subscription.caughtUp();
    expect(await readTopic(address, "before")).toHaveLength(31);
    await createTopic(address, "after", 4);
    await subscription.patch({ url: `kafka://${address}/after` });
    await subscription.caughtUp();
    expect(await heldRows(address, "after")).toEqual(rows(0, 31));
    expect(await readTopic(address, "after")).toHaveLength(31);
  });

  it("a stream that feeds no copy goes on in a recreated topic, with no reset", async () => {
    const { table, subscription } = await loaded("nocopy", 6, { ...DEBEZIUM, start: "latest" });
    await table.overwrite(numbered(0, 40));
    await subscription.caughtUp();
    await recreate("nocopy", 1);
    await table.overwrite(numbered(0, 50));
    await subscription.caughtUp();
    expect(await heldRows(address, "nocopy")).toEqual(rows(40, 50));
  });

  it("a reset waits while another subscription of the table reaches the topic under another address", async () => {
    const only = (operator: string) => ({ ...COPY, filter: { where: [{ column: "id", operator, value: 10 }] } });
    const { table, subscription } = await loaded("aliased", 2, only("<"));
    const other = await table.subscribe(`kafka://${address}/aliased`, only(">="));
    await other.caughtUp();
    await subscription.act("replay", { from: "snapshot" });
    await expect
      .poll(subscription.get, SOON)
      .toMatchObject({ status: "active", error: { code: "KAFKA_TOPIC_SHARED" } });
    expect(await heldRows(address, "aliased")).toEqual(rows(0, 30));
    await other.remove();
    await subscription.caughtUp();
    expect(await heldRows(address, "aliased")).toEqual(rows(0, 10));
  });
}
