/** What is settled before any broker is asked. No subscription here has anything to deliver. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import type { DestinationContext } from "../../../../src/destinations/context.ts";
import { KafkaDestination } from "../../../../src/destinations/kafka/destination.ts";
import { readConnections } from "../../../../src/service/config-file/connections.ts";
import { newTable } from "../../../support/changes.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { startTestService, type TestService } from "../../../support/service.ts";
import { run } from "../../../support/tools.ts";

const BROKER = "kafka://127.0.0.1:1";
let service: TestService;
let exposed: KafkaDestination;

function configWith(content: object): string {
  const config = join(temporaryFolder(), "config.yaml");
  writeFileSync(config, JSON.stringify(content));
  return config;
}

beforeAll(async () => {
  const { location } = await newTable("id long");
  const config = configWith({
    connections: [{ scope: BROKER }, { scope: "kafka://127.0.0.1:2,127.0.0.1:3/orders" }],
    tables: [
      { name: "t", location, keys: ["id"] },
      { name: "u", location, keys: ["id"] },
      { name: "keyless", location },
    ],
    subscriptions: [{ name: "declared", table: "t", url: `${BROKER}/t`, format: "debezium", compression: "lz4" }],
  });
  service = await startTestService({ config });
  exposed = new KafkaDestination({
    exposed: true,
    state: service.state,
    connections: await readConnections(config),
  } as DestinationContext);
});

const subscribe = async (request: object) => {
  const { status, body } = await service.request("POST", "/v1/subscriptions", { table: "t", ...request });
  return status === 201 ? "created" : body.code;
};

test.each([
  [`${BROKER}/any.topic_1`, "allowed"],
  ["KAFKA://127.0.0.1:3,127.0.0.1:2/orders", "allowed"],
  ["kafka://127.0.0.1:2,127.0.0.1:3/orders2", "CONNECTION_REQUIRED"],
  ["kafka://127.0.0.1:1,127.0.0.1:4/orders", "CONNECTION_REQUIRED"],
  ["kafka://127.0.0.1:11/orders", "CONNECTION_REQUIRED"],
  [BROKER, "INVALID_URL"],
  [`${BROKER}/a/b`, "INVALID_URL"],
  [`${BROKER}/..`, "INVALID_URL"],
  [`${BROKER}/a?acks=1`, "INVALID_URL"],
  ["kafka://127.0.0.1:65536/a", "INVALID_URL"],
])("an exposed service answers %s with %s", async (url, outcome) => {
  const checked = exposed.check({ url, options: {} }, await service.tables.get("t"), ["url"]);
  expect(
    await checked.then(
      () => "allowed",
      ({ code }) => code,
    ),
  ).toBe(outcome);
});

test.each([{ schemas: false }, { onReset: "keep" }, { payload: "keys" }, { headers: { a: "b" } }])(
  "the option %j, which would do nothing, is refused",
  async (options) => {
    expect(await subscribe({ url: `${BROKER}/t`, ...options })).toBe("INVALID_OPTIONS");
  },
);

const DEBEZIUM = { format: "debezium" };
const KEEP = { ...DEBEZIUM, onReset: "keep" };
const SHARED = "KAFKA_TOPIC_SHARED";
let topics = 0;

test.each([
  [{}, {}, SHARED],
  [DEBEZIUM, DEBEZIUM, SHARED],
  [DEBEZIUM, KEEP, SHARED],
  [KEEP, KEEP, "created"],
  [{}, { table: "u" }, "created"],
  [DEBEZIUM, { ...DEBEZIUM, table: "u" }, "created"],
  [{ ...DEBEZIUM, onReset: "truncate" }, { ...DEBEZIUM, table: "u" }, SHARED],
  [DEBEZIUM, { ...DEBEZIUM, table: "keyless" }, SHARED],
])("beside a subscription with %j, one with %j in the same topic is %s", async (first, second, outcome) => {
  const topic = `shared${++topics}`;
  expect(await subscribe({ url: `${BROKER}/${topic}`, ...first })).toBe("created");
  expect(await subscribe({ url: `kafka://127.0.0.1:5/${topic}`, ...second })).toBe("created");
  expect(await subscribe({ url: `KAFKA://127.0.0.1:4,127.0.0.1:1/${topic}`, ...second })).toBe(outcome);
});

test.each([{ url: `${BROKER}/t` }, { onReset: "delete" }])(
  "a change of %j can't make a topic shared",
  async (change) => {
    const request = { table: "t", url: `${BROKER}/kept${++topics}`, ...KEEP };
    await subscribe(request);
    const { body } = await service.request("POST", "/v1/subscriptions", request);
    const reply = await service.request("PATCH", `/v1/subscriptions/${body.id}`, change);
    expect(reply).toMatchObject({ status: 409, body: { code: SHARED } });
  },
);

test("a declared subscription keeps its options through a restart, with no broker", async () => {
  service = await service.restart();
  expect((await service.request("GET", "/v1/subscriptions/declared")).body).toMatchObject({
    ...{ destination: "kafka", status: "active", error: null },
    ...{ format: "debezium", schemas: true, onReset: "delete", compression: "lz4" },
  });
});

test("a connection with TLS files and no TLS is refused", async () => {
  const config = configWith({ connections: [{ scope: BROKER, caFile: "ca.pem" }] });
  await expect(startTestService({ config })).rejects.toThrow('lacks "tls: true"');
});

test("the client is not loaded with the destination", async () => {
  const script = `
    import { createRequire } from "node:module";
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes("mnemonist"));
    await import("./src/destinations/kafka/destination.ts");
    const before = isLoaded();
    await import("./src/destinations/kafka/client.ts");
    console.log(before, isLoaded());`;
  expect(await run(process.execPath, ["--import=tsx", "--input-type=module", "--eval", script])).toBe("false true\n");
});

test.each([
  [{ compression: "gzip" }, false],
  [{ format: "debezium" }, true],
  [{ longsAsStrings: true }, true],
])("a change of %o resets a topic that holds a copy only if keys get other bytes", async (change, isReset) => {
  const request = { table: "t", url: `${BROKER}/${Object.keys(change)}`, start: "snapshot" };
  const { body } = await service.request("POST", "/v1/subscriptions", request);
  const { subscriptions } = service;
  await vi.waitFor(async () => expect((await subscriptions.get(body.id)).backfilling).toBe(false), 30_000);
  await subscriptions.pause(body.id);
  expect((await subscriptions.update(body.id, change)).backfilling).toBe(isReset);
});

test("the debezium format refuses a table that allows repeated keys, and the event format takes it", async () => {
  const { location } = await newTable("id long");
  await service.tables.register({ name: "repeating", location, keys: ["id"], allowRepeatedKeys: true });
  const create = (format: string) =>
    service.subscriptions.create({ table: "repeating", url: `${BROKER}/repeating`, format });
  await expect(create("debezium")).rejects.toMatchObject({ code: "REPEATED_KEYS_ALLOWED" });
  expect(await create("event")).toMatchObject({ status: "active" });
});
