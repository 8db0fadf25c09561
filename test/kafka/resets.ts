import { expect, it } from "vitest";
import type { TestService } from "../support/service.ts";
import type { Broker } from "./broker.ts";
import { numbered, tableIn } from "./scene.ts";
import { createTopic, dropOldest, readTopic } from "./topics.ts";

const DEBEZIUM = { format: "debezium", schemas: false };

/** The rows that a consumer holds which, like Flink, takes away each `before` and adds each `after`. */
async function rowsIn(address: string, topic: string): Promise<string[]> {
  const rows: string[] = [];
  for (const { value } of await readTopic(address, topic)) {
    const { op, before, after, source } = JSON.parse(value ?? "{}");
    const textOf = (row) => `${source.table} ${row.id} ${row.text}`;
    if (op === "t") rows.length = 0;
    if (before) expect(rows.splice(rows.indexOf(textOf(before)), 1)).toEqual([textOf(before)]);
    if (after) rows.push(textOf(after));
  }
  return rows.sort();
}

export function resetTests({ address }: Broker, service: TestService): void {
  it.each([2, 0])("to %i rows deletes what the topic holds of the table, and nothing of another", async (count) => {
    const topic = `shared${count}`;
    await createTopic(address, topic);
    const other = await tableIn(service, `other${count}`, { rows: numbered(900, 901) });
    await (await other.subscribe(`kafka://${address}/${topic}`, DEBEZIUM)).caughtUp();
    const table = await tableIn(service, topic, { rows: numbered(0, 40) });
    await table.overwrite(numbered(10, 50, "if(range < 20, 'b', 'a')"));
    await table.resetTo(numbered(48, 48 + count, "'new'"));
    const request = { ...DEBEZIUM, batch: { maxRows: 9 }, compression: "lz4" };
    await (await table.subscribe(`kafka://${address}/${topic}`, request)).caughtUp();
    const own = [`${topic} 48 new`, `${topic} 49 new`].slice(0, count);
    expect(await rowsIn(address, topic)).toEqual([`other${count} 900 a`, ...own]);
  });

  it("is sent by itself when the table's keys change", async () => {
    await createTopic(address, "rekeyed", 1);
    const table = await tableIn(service, "rekeyed", { rows: numbered(0, 2) });
    const subscription = await table.subscribe(`kafka://${address}/rekeyed`, DEBEZIUM);
    await subscription.caughtUp();
    await service.tables.update("rekeyed", { keys: ["id", "text"] });
    await table.overwrite(numbered(0, 3));
    await subscription.until({ deliveredVersion: 1, backfilling: false, backlog: { changeSets: 0 } });
    expect(await rowsIn(address, "rekeyed")).toEqual(["rekeyed 0 a", "rekeyed 1 a", "rekeyed 2 a"]);
  });

  it("pauses where the topic no longer shows the old rows, until another way is chosen", async () => {
    await createTopic(address, "expired", 1);
    const table = await tableIn(service, "expired", { rows: numbered(0, 5) });
    const subscription = await table.subscribe(`kafka://${address}/expired`, DEBEZIUM);
    await subscription.caughtUp();
    await dropOldest(address, "expired");
    await table.resetTo(numbered(7, 8));
    const error = { code: "KAFKA_RESET_UNSAFE", remedy: expect.stringContaining('"truncate"') };
    await subscription.until({ status: "paused", error });
    await subscription.patch({ onReset: "truncate" });
    await subscription.act("resume");
    await subscription.caughtUp();
    expect(await rowsIn(address, "expired")).toEqual(["expired 7 a"]);
  });

  it("sends no truncate to a topic of several partitions", async () => {
    await createTopic(address, "spread");
    const table = await tableIn(service, "spread", {});
    await table.resetTo(numbered(0, 5));
    const subscription = await table.subscribe(`kafka://${address}/spread`, { ...DEBEZIUM, onReset: "truncate" });
    await subscription.until({ status: "paused", error: { code: "KAFKA_RESET_UNSAFE" } });
    expect(await readTopic(address, "spread")).toEqual([]);
  });

  it("is announced in every partition in the event format, even with no rows", async () => {
    await createTopic(address, "marked", 3, { "cleanup.policy": "compact" });
    const table = await tableIn(service, "marked", {});
    await table.resetTo(numbered(0, 0));
    await (await table.subscribe(`kafka://${address}/marked`)).caughtUp();
    const messages = await readTopic(address, "marked");
    expect(messages.map(({ partition, value }) => [partition, JSON.parse(value ?? "").changeSet.reset])).toEqual(
      [0, 1, 2].map((partition) => [partition, true]),
    );
  });
}
