/** The job that the product exists for, through its public surface only. */
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { eventually, type ReceivedEvent, startReceiver } from "../support/receiver.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";

const animal = (number: number, word: string) => ({ number, word });
const [bat, mouse, dog, cat] = [animal(18, "bat"), animal(6, "mouse"), animal(14, "dog"), animal(24, "cat")];
const [oldHorse, newHorse, john] = [animal(-27, "horse"), animal(-20, "horse"), animal(40, "john")];
const TIMESTAMP = "2026-03-01T09:00:00.000000Z";

const KEYED = [
  { op: "delete", key: { word: "cat" }, before: cat, after: null },
  { op: "delete", key: { word: "dog" }, before: dog, after: null },
  { op: "update", key: { word: "horse" }, before: oldHorse, after: newHorse, changed: ["number"] },
  { op: "insert", key: { word: "john" }, before: null, after: john },
];

const KEYLESS = [
  ...[cat, dog, oldHorse].map((before) => ({ op: "delete", key: null, before, after: null })),
  ...[newHorse, john].map((after) => ({ op: "insert", key: null, before: null, after })),
];

/** Deletes, updates, inserts, and each of those by word. */
function sorted(events: ReceivedEvent[]): ReceivedEvent[] {
  const rank = ({ op, before, after }: ReceivedEvent) => `${"dui".indexOf(op.charAt(0))} ${(after ?? before)?.word}`;
  return events.toSorted((a, b) => rank(a).localeCompare(rank(b)));
}

async function total(service: TestService, series: string): Promise<number> {
  const lines = (await service.request<string>("GET", "/metrics")).body.split("\n");
  const values = lines.filter((line) => line.startsWith(`delta_cdc_${series}`)).map((line) => line.split(" ").at(-1));
  return values.reduce((sum, value) => sum + Number(value), 0);
}

test.each([
  { keys: ["word"], expected: KEYED, counts: { insert: 1, update: 1, delete: 2 } },
  { keys: undefined, expected: KEYLESS, counts: { insert: 2, update: 0, delete: 3 } },
])("an overwrite reaches REST, a webhook and the metrics with the keys $keys", async ({ keys, expected, counts }) => {
  const schema = "number long, word string";
  const table = await TestTable.create(temporaryFolder(), { schema, rows: [bat, mouse, oldHorse, dog, cat] });
  const receiver = await startReceiver();
  let service = await startTestService();
  const get = async <Item>(what: string) =>
    (await service.request<{ items: Item[] }>("GET", `/v1/tables/animals/${what}`)).body.items;

  const registered = await service.request("POST", "/v1/tables", { name: "animals", location: table.location, keys });
  const subscribed = await service.request("POST", "/v1/subscriptions", { table: "animals", url: receiver.url });
  expect([registered.status, subscribed.status]).toEqual([201, 201]);
  const secret = String(subscribed.body.secret);

  await table.overwrite([bat, mouse, newHorse, john], { timestampMs: Date.parse(TIMESTAMP) });
  await receiver.untilVersion(1);
  const events = await get<ReceivedEvent>("changes");
  const changeSets = await get<{ id: string }>("changesets");
  expect(sorted(events)).toMatchObject(
    expected.map((event) => ({ table: "animals", version: 1, timestamp: TIMESTAMP, ...event })),
  );
  expect(new Set(events.map(({ id }) => id)).size).toBe(expected.length);
  expect(changeSets).toMatchObject([{ version: 1, counts }]);

  const data = { table: "animals", version: 1, changeSet: changeSets[0]?.id, part: 1, last: true, counts };
  expect(receiver.requests.map(({ body }) => JSON.parse(body.toString()))).toEqual([
    { type: "table.changed", timestamp: TIMESTAMP, data: { ...data, changes: events } },
  ]);
  receiver.requests[0]?.verify(secret);

  for (const [op, count] of Object.entries(counts)) {
    expect(await total(service, `changes_total{table="animals",op="${op}"}`)).toBe(count);
  }
  await eventually(async () => expect(await total(service, "delivered_events_total")).toBe(expected.length));

  service = await service.restart();
  expect((await service.request("POST", "/v1/tables/animals/sync")).body).toMatchObject({ watermark: 1 });
  expect([await get("changes"), await get("changesets")]).toEqual([events, changeSets]);
  expect([await total(service, "changes_total"), await total(service, "rows_read_total")]).toEqual([0, 0]);

  await table.append([animal(3, "owl")]);
  await receiver.untilVersion(2);
  expect(receiver.requests.map((webhook) => webhook.data.version)).toEqual([1, 2]);
  receiver.requests[1]?.verify(secret);
});
