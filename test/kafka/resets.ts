import { expect, it } from "vitest";
import type { TestService } from "../support/service.ts";
import type { Broker } from "./broker.ts";
import { DEBEZIUM, numbered, PATIENT, tableIn } from "./scene.ts";
import { createTopic, dropOldest, heldRows, readTopic, writeOther } from "./topics.ts";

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

/** The ids of the rows that resets have deleted. */
async function clearedIds(address: string, topic: string): Promise<number[]> {
  const clearing = (await readTopic(address, topic)).filter(
    ({ eventId, value }) => value && eventId?.endsWith("-start"),
  );
  return clearing.map(({ value }) => JSON.parse(value ?? "").before.id).sort((a, b) => a - b);
}

export function resetTests({ address, version }: Broker, service: TestService): void {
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

  it("deletes a row though another table's row with the same key was deleted", async () => {
    await createTopic(address, "samekey", 1);
    const own = await tableIn(service, "samekey", { rows: numbered(0, 1) });
    const subscription = await own.subscribe(`kafka://${address}/samekey`, DEBEZIUM);
    await subscription.caughtUp();
    const other = await tableIn(service, "samekey2", { rows: numbered(0, 1) });
    await other.overwrite(numbered(0, 0));
    await (await other.subscribe(`kafka://${address}/samekey`, DEBEZIUM)).caughtUp();
    await own.resetTo(numbered(5, 6));
    await subscription.caughtUp();
    expect(await rowsIn(address, "samekey")).toEqual(["samekey 5 a"]);
  });

  it.each(["gzip", "snappy", "lz4", "zstd"])("reads back what the broker compressed with %s", async (codec) => {
    await createTopic(address, codec, 1, { "compression.type": codec });
    // Each batch is several of the codec's blocks.
    const table = await tableIn(service, codec, { rows: numbered(0, 2000, "repeat(md5(range::VARCHAR), 4)") });
    await table.resetTo(numbered(0, 0));
    const subscription = await table.subscribe(`kafka://${address}/${codec}`, DEBEZIUM);
    await subscription.settled();
    expect(await clearedIds(address, codec)).toEqual([...Array(2000).keys()]);
  });

  it("reads back a topic that was compacted, past another producer's transactions", async () => {
    const eager = { "cleanup.policy": "compact", "segment.ms": 100, "min.cleanable.dirty.ratio": 0 };
    await createTopic(address, "cleaned", 1, eager);
    const table = await tableIn(service, "cleaned", { rows: numbered(0, 100) });
    await table.overwrite(numbered(20, 100, "if(range < 50, 'b', 'a')"));
    const request = { ...DEBEZIUM, compression: "snappy", batch: { maxRows: 15 } };
    const subscription = await table.subscribe(`kafka://${address}/cleaned`, request);
    await subscription.caughtUp();
    // The cleaner leaves the newest segment alone, and only a write begins another.
    const firstKeyLeft = async () => {
      // The library has no transactions for Kafka 2.
      await writeOther(address, "cleaned", version >= "3");
      return (await readTopic(address, "cleaned"))[0]?.key;
    };
    await expect.poll(firstKeyLeft, { ...PATIENT, interval: 300 }).toBe('{"id":50}');
    await subscription.act("replay", { from: "snapshot" });
    await subscription.settled();
    const held = await heldRows(address, "cleaned");
    expect(held).toEqual(Array.from({ length: 80 }, (_, at) => `${at + 20} ${at < 30 ? "b" : "a"}`).sort());
    const deletes = (await subscription.attempts()).filter(({ webhookId }) => webhookId.endsWith("-start"));
    expect(deletes.reduce((sum, { events }) => sum + events, 0)).toBe(80);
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
