/** Events to a real Kafka broker, beside the bare client sending the same messages from memory. */
import { strictEqual } from "node:assert";
import { setTimeout as sleep } from "node:timers/promises";
import { Consumer, Producer } from "@platformatic/kafka";
import { startBroker } from "../test/kafka/broker.ts";
import { createTopic, type Read, readTopic } from "../test/kafka/topics.ts";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, timed } from "./measure.ts";
import type { BenchService } from "./service.ts";
import { snapshotPeaks } from "./snapshot-peaks.ts";

const PARTITIONS = 6;
/** Leaves each partition under the 1 MiB that it takes at once. */
const REQUEST_BYTES = PARTITIONS * 900_000;
const POLL_MS = 50;
/** Old segments go, or the runs would take tens of gigabytes. */
const TOPIC_SETTINGS = { "retention.bytes": 2 ** 26, "segment.bytes": 2 ** 26, "file.delete.delay.ms": 0 };

interface Subscription {
  id: string;
  error: object | null;
  backlog: { events: number };
}

/** From the subscription's creation until `events` have been acknowledged. */
async function deliver(service: BenchService, request: object, events: number): Promise<number> {
  const started = performance.now();
  const { id } = await service.call<Subscription>("POST", "/v1/subscriptions", request);
  for (;;) {
    const { error, backlog } = await service.call<Subscription>("GET", `/v1/subscriptions/${id}`);
    strictEqual(error, null);
    if (backlog.events === 0) break;
    await sleep(POLL_MS);
  }
  const ms = performance.now() - started;
  strictEqual(await service.metric("delivered_events_total", id), events);
  await service.call("DELETE", `/v1/subscriptions/${id}`);
  return ms;
}

/** Some of our own messages, as many as one request can carry. The bare client sends them again and again. */
async function sampleBatch(service: BenchService, address: string, request: object, topic: string) {
  const sample = `${topic}-sample`;
  await createTopic(address, sample, PARTITIONS);
  const { id } = await service.call<Subscription>("POST", "/v1/subscriptions", {
    ...request,
    url: `kafka://${address}/${sample}`,
  });
  while ((await service.metric("delivered_events_total", id)) === 0) await sleep(POLL_MS);
  await service.call("DELETE", `/v1/subscriptions/${id}`);
  const position = ({ eventId = "" }: Read) => Number(eventId.split("-").at(-1));
  const messages = (await readTopic(address, sample)).sort((a, b) => position(a) - position(b));
  const fitting = Math.floor(REQUEST_BYTES / JSON.stringify(messages[0]).length);
  return messages.slice(0, Math.min(fitting, 5000)).map(({ key, value, eventId }) => ({
    topic,
    key: Buffer.from(key ?? ""),
    value: Buffer.from(value ?? ""),
    headers: new Map([[Buffer.from("event-id"), Buffer.from(eventId ?? "")]]),
  }));
}

export async function* toKafka({ service, tables, fewRuns }: Stage): Report {
  const [commit, events] = [await tables.commit("append"), tables.rows / 10];
  const start = { version: commit.version };
  const path = await service.register(commit.location, { start });
  await service.call("POST", `${path}/sync`);
  const table = path.split("/").at(-1);
  const broker = await startBroker({ quickStart: false });
  const client = { clientId: "bench", bootstrapBrokers: [broker.address] };
  const [producer, consumer] = [
    new Producer({ ...client, idempotent: true }),
    new Consumer({ ...client, groupId: "bench" }),
  ];
  const messagesIn = async (topic: string): Promise<number> =>
    Number((await consumer.listOffsets({ topics: [topic] })).get(topic)?.reduce((sum, end) => sum + end, 0n));
  try {
    for (const format of ["event", "debezium"]) {
      const [topic, bareTopic] = [format, `${format}-bare`];
      for (const name of [topic, bareTopic]) await createTopic(broker.address, name, PARTITIONS, TOPIC_SETTINGS);
      const request = { table, start, format, url: `kafka://${broker.address}/${topic}` };

      const batch = await sampleBatch(service, broker.address, request, bareTopic);
      const { ours, bare } = await medians(fewRuns, {
        ours: () => deliver(service, request, events),
        bare: () =>
          timed(async () => {
            for (let left = events; left > 0; left -= batch.length)
              await producer.send({ messages: batch.slice(0, left) });
          }),
      });
      for (const name of [topic, bareTopic]) strictEqual(await messagesIn(name), events * fewRuns);
      yield atMost(1.25, `${count(events)} events to Kafka, format ${format}`, ours, "the bare client", bare);
    }
  } finally {
    await Promise.all([producer.close(), consumer.close()]);
    await broker.stop();
  }
}

export async function* kafkaMemory(stage: Stage): Report {
  const broker = await startBroker({ quickStart: false });
  try {
    await createTopic(broker.address, "rows", PARTITIONS, TOPIC_SETTINGS);
    yield* snapshotPeaks(stage, "sending to Kafka", async (service, location, rows) => {
      const path = await service.register(location, { start: "snapshot" });
      await service.call("POST", `${path}/sync`);
      const request = { table: path.split("/").at(-1), start: "earliest", url: `kafka://${broker.address}/rows` };
      await deliver(service, request, rows);
    });
  } finally {
    await broker.stop();
  }
}
