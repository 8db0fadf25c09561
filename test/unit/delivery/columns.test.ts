/** A filter or choice of columns follows its column, or stops the subscription. It never just matches nothing. */
import { expect, test } from "vitest";
import { newSecret } from "../../../src/destinations/webhook/signing.ts";
import { startTestService } from "../../support/service.ts";
import { idsIn, QUICK_RETRIES, setUp } from "./fixture.ts";

const service = await startTestService(QUICK_RETRIES);
const MAPPED = { configuration: { "delta.columnMapping.mode": "name" } };
const GONE = { status: "paused", error: { code: "SUBSCRIPTION_COLUMN_GONE" } };

const isA = (column: string) => ({ where: [{ column, operator: "=" as const, value: "a" }] });
/** Two rows, of which only the first has "a" in its second column, and only the second in any further one. */
const pair = (id: number) => [
  [id, "a", "b"],
  [id + 1, "b", "a"],
];

test("a filter and columns follow a rename, also when another column takes the old name, and back in a replay", async () => {
  const { subscribe, table, append, receiver } = await setUp(service, MAPPED);
  const subscription = await subscribe({ filter: { ...isA("TEXT"), changedColumns: ["text"] }, columns: ["text"] });
  await append(pair(1));
  await table.renameColumn("text", "label");
  await table.alter({ schema: "id long, label string, text string" });
  await append(pair(3));
  await subscription.untilCaughtUp();
  const expected = [
    { key: { id: 1 }, after: { text: "a" } },
    { key: { id: 3 }, after: { label: "a" } },
  ];
  const sent = () => receiver.events().map(({ key, after }) => ({ key, after }));
  expect(sent()).toEqual(expected);
  const today = { filter: { ...isA("label"), changedColumns: ["label"] }, columns: ["label"] };
  expect(await subscription.get()).toMatchObject(today);

  await subscription.patch(today);
  await subscription.act("replay", { from: 1 });
  await subscription.untilCaughtUp();
  expect(sent()).toEqual([...expected, ...expected]);

  await subscription.patch({ filter: isA("text") });
  await subscription.act("replay", { from: 1 });
  await subscription.untilCaughtUp();
  expect(sent().slice(4), "the new column was null before it existed").toEqual([
    { key: { id: 4 }, after: { label: "b" } },
  ]);
});

test("a filter stays with its column when two swap names, in a backfill too", async () => {
  const { subscribe, table, sync, append, receiver } = await setUp(service, MAPPED);
  await table.alter({ schema: "id long, text string, note string" });
  await sync();
  const subscription = await subscribe({ filter: isA("text") });
  const { schema } = table;
  for (const field of schema.fields.slice(1)) field.name = field.name === "text" ? "note" : "text";
  await table.alter({ schema });
  await append(pair(1));
  await subscription.untilCaughtUp();
  await subscription.act("replay", { from: "snapshot" });
  await subscription.untilCaughtUp();
  expect(receiver.requests.flatMap(idsIn)).toEqual([1, 1]);
});

test.each([{ filter: isA("text") }, { columns: ["text"] }])(
  "dropping a column of %j pauses, even after a skip",
  async (choice) => {
    const { subscribe, table, append, receiver } = await setUp(service, MAPPED);
    const subscription = await subscribe(choice);
    await table.alter({ schema: "id long" });
    await append([[1]]);
    await subscription.until({ ...GONE, cursor: { version: 1 } });
    await subscription.act("skip", { scope: "change-set" });
    await subscription.until({ ...GONE, cursor: { version: 2 } });
    await subscription.patch({ filter: null, columns: null });
    await subscription.act("resume");
    await receiver.untilVersion(2);
    expect(receiver.requests.flatMap(idsIn)).toEqual([1]);
  },
);

test("a column that is dropped and added again in one commit pauses until the filter is given anew", async () => {
  const { subscribe, table, append, receiver } = await setUp(service, MAPPED);
  const subscription = await subscribe({ filter: isA("text") });
  const { schema } = table;
  for (const field of schema.fields.slice(1)) field.name = "old";
  table.metadata = table.metadataAction({ schema }).metaData;
  await table.append([[9, "b"]]);
  await table.alter({ schema: "id long, text string" });
  await append(pair(1));
  await subscription.until({ ...GONE, cursor: { version: 2 } });
  await subscription.patch({ filter: isA("text") });
  await subscription.act("resume");
  await receiver.untilVersion(3);
  expect(receiver.requests.flatMap(idsIn)).toEqual([1]);
});

test("a column that the table no longer captures pauses", async () => {
  const { subscribe, name, append } = await setUp(service);
  const subscription = await subscribe({ filter: isA("text") });
  await service.tables.update(name, { columns: ["id"] });
  await append(pair(1));
  await subscription.until({ ...GONE, cursor: { version: 1 } });
});

test("a column whose new type the condition's value does not fit holds the cursor with an error", async () => {
  const { subscribe, table, sync } = await setUp(service);
  const subscription = await subscribe({ filter: isA("text") });
  await table.overwrite([[1, 5]], { schema: "id long, text long" });
  await sync();
  await subscription.until({ error: { code: "INVALID_FILTER" }, cursor: { version: 1, position: 0 } });
  await subscription.remove();
});

test("a declaration that still has the old name can be applied, and changed elsewhere", async () => {
  const { name, table, append, receiver } = await setUp(service, MAPPED);
  const declared = { name: "declared", table: name, url: receiver.url, secret: newSecret(), filter: isA("text") };
  await service.subscriptions.apply(declared);
  await table.renameColumn("text", "label");
  await append(pair(1));
  await service.subscriptions.apply({ ...declared, longsAsStrings: true });
  expect(await service.subscriptions.get("declared")).toMatchObject({ filter: isA("label"), longsAsStrings: true });
});

test.each([MAPPED, {}])(
  "a filter that is given anew after its column was dropped and added again resets the copy (%j)",
  async (options) => {
    const { subscribe, table, append, receiver } = await setUp(service, { ...options, rows: [[1, "a"]] });
    const subscription = await subscribe({ filter: isA("text"), start: "snapshot" });
    await subscription.untilCaughtUp();
    await table.overwrite([[1]], { schema: "id long" });
    await table.alter({ schema: "id long, text string" });
    await append([[2, "a"]]);
    await subscription.until(GONE);
    await subscription.patch({ filter: isA("text") });
    await subscription.act("resume");
    await subscription.untilCaughtUp();
    // Row 1 is no longer within the filter, and no event could say so.
    expect(receiver.requests.map((webhook) => [webhook.data.reset, idsIn(webhook)])).toEqual([
      [undefined, [1]],
      [true, [2]],
    ]);
  },
);

test("a filter stays with its renamed column when an overwrite draws physical names anew", async () => {
  const { subscribe, table, append, sync } = await setUp(service, MAPPED);
  const subscription = await subscribe({ filter: isA("text") });
  await append([[1, "a"]]);
  await table.renameColumn("text", "label");
  await table.alter({ schema: "id long, label string, text string" });
  await sync();
  await subscription.untilCaughtUp();
  expect(await subscription.get()).toMatchObject({ filter: isA("label"), warnings: [] });

  const { schema } = table;
  for (const field of schema.fields) field.metadata["delta.columnMapping.physicalName"] = `new-${field.name}`;
  await table.overwrite([[1, "a", null]], { schema });
  await sync();
  await subscription.untilCaughtUp();
  expect(await subscription.get()).toMatchObject({ filter: isA("label"), error: null });
});

test.each([
  ["is renamed", (table) => table.renameColumn("text", "memo"), { columns: ["id", "memo"], error: null }],
  ["is dropped", (table) => table.alter({ schema: "id long, ssn string" }), GONE],
])("a column that takes the name of a selected one that %s is never sent", async (_, vacate, expected) => {
  const { subscribe, table, sync, receiver } = await setUp(service, MAPPED);
  await table.alter({ schema: "id long, text string, ssn string" });
  await sync();
  const subscription = await subscribe({ columns: ["id", "text"], start: "snapshot" });
  await subscription.untilCaughtUp();
  await subscription.act("pause");
  await vacate(table);
  await table.renameColumn("ssn", "text");
  const { schema } = table;
  for (const field of schema.fields) field.metadata["delta.columnMapping.physicalName"] = `new-${field.name}`;
  await table.overwrite([schema.fields.map(({ name }) => ({ id: 1, memo: "hi", text: "SECRET" })[name])], { schema });
  await sync();
  // The replay passes over the change sets that tell of the renames.
  await subscription.act("replay", { from: "snapshot" });
  await subscription.act("resume");
  await subscription.until({ ...expected, ...(expected !== GONE && { backlog: { changeSets: 0 } }) });
  expect(JSON.stringify(receiver.events())).not.toContain("SECRET");
});

test("a snapshot without the filter's column pauses, also before any commit is captured without it", async () => {
  const { subscribe, name, receiver } = await setUp(service, { rows: [[1, "a"]] });
  const subscription = await subscribe({ filter: isA("text") });
  await service.tables.update(name, { columns: ["id"] });
  await subscription.act("replay", { from: "snapshot" });
  await subscription.until(GONE);
  expect(receiver.requests).toEqual([]);
});
