import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { expect, it, onTestFinished } from "vitest";
import { startTestService, type TestService } from "../support/service.ts";
import type { Broker } from "./broker.ts";
import { numbered, PATIENT, tableIn } from "./scene.ts";
import { createTopic, readTopic } from "./topics.ts";

const idsIn = async (address: string, topic: string) =>
  [...new Set((await readTopic(address, topic)).map(({ key }) => JSON.parse(key ?? "").id))].sort((a, b) => a - b);

export function errorTests({ address }: Broker, service: TestService): void {
  it("a missing topic is shown and not created, and delivery goes on once it exists", async () => {
    const table = await tableIn(service, "missing", { rows: numbered(0, 3) });
    const subscription = await table.subscribe(`kafka://${address}/missing`);
    const error = { code: "KAFKA_TOPIC_NOT_FOUND" };
    await subscription.until({ status: "active", error, backlog: { events: 3 } });
    expect((await subscription.act("test")).body).toMatchObject({ ok: false, error });
    await createTopic(address, "missing");
    await subscription.caughtUp();
    expect((await subscription.act("test")).body).toMatchObject({ ok: true });
    expect(await readTopic(address, "missing")).toHaveLength(3);
  });

  it("batches shrink to the topic's limit, and one message over it pauses the subscription", async () => {
    await createTopic(address, "small", 2, { "max.message.bytes": 8000 });
    const table = await tableIn(service, "small", { rows: numbered(0, 100, "repeat('x', if(range = 60, 9000, 500))") });
    const subscription = await table.subscribe(`kafka://${address}/small`);
    const message = expect.stringMatching(/"small".* event \w+-60, of 9\d\d\d bytes/);
    await subscription.until({ status: "paused", error: { code: "PAYLOAD_TOO_LARGE", message } });
    expect((await subscription.get()).cursor?.position).toBe(60);

    await subscription.patch({ compression: "gzip" });
    await subscription.act("resume");
    await subscription.caughtUp();
    expect(await idsIn(address, "small")).toEqual([...Array(100).keys()]);
  });

  it("a compacted topic's refusal of rows without a key is explained", async () => {
    await createTopic(address, "compacted", 1, { "cleanup.policy": "compact" });
    const table = await tableIn(service, "compacted", { rows: numbered(0, 1), keys: [] });
    const subscription = await table.subscribe(`kafka://${address}/compacted`);
    await subscription.until({ error: { code: "KAFKA_REFUSED", message: expect.stringContaining("without a key") } });
    await subscription.act("pause");
  });

  it("a broker that hangs, and is first in the URL, fails no attempt", async () => {
    const server = createServer((socket) => socket.on("error", () => {}).resume());
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    await createTopic(address, "second");
    const table = await tableIn(service, "second", { rows: numbered(0, 3) });
    const subscription = await table.subscribe(
      `kafka://127.0.0.1:${(server.address() as AddressInfo).port},${address}/second`,
    );
    await expect.poll(subscription.attempts, PATIENT).not.toEqual([]);
    expect(await subscription.attempts()).toMatchObject([{ ok: true, events: 3 }]);
  });

  it.each([
    ["says nothing", ""],
    ["is no broker", "HTTP/1.1 400 Bad Request\r\n\r\n"],
    ["answers what was not asked", "\0\0\0\x08\x7f\x7f\x7f\x7f\0\0\0\0".repeat(2)],
    ["answers with too few bytes for a header", "\0\0\0\x01\0"],
  ])("a server that %s is an error, and the cursor stays", async (_what, answer) => {
    const server = createServer((socket) => socket.on("error", () => {}).on("data", () => socket.write(answer)));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const impatient = await startTestService({ webhookTimeoutMs: 300 });
    onTestFinished(() => impatient.close().then(() => void server.close()));
    const table = await tableIn(impatient, "silent", { rows: numbered(0, 3) });
    const subscription = await table.subscribe(`kafka://127.0.0.1:${(server.address() as AddressInfo).port}/any`);
    await subscription.until({ error: { code: "KAFKA_UNREACHABLE" }, backlog: { events: 3 } });
  });
}
