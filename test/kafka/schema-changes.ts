import { expect, it } from "vitest";
import type { TestService } from "../support/service.ts";
import type { TestTable } from "../support/table-writer.ts";
import type { Broker } from "./broker.ts";
import { PATIENT, tableIn } from "./scene.ts";
import { createTopic, readTopic } from "./topics.ts";

const MAPPED = { schema: "id int, a string, n int", configuration: { "delta.columnMapping.mode": "name" } };
const DEBEZIUM = { format: "debezium" };

const CHANGES = {
  add: (table: TestTable) => table.alter({ schema: "id int, a string, n int, more int" }),
  rename: (table: TestTable) => table.renameColumn("a", "b"),
  drop: (table: TestTable) => table.alter({ schema: "id int, n int" }),
  widen: (table: TestTable) => table.alter({ schema: "id int, a string, n long" }),
  renameKey: (table: TestTable) => table.renameColumn("id", "key"),
  longKey: (table: TestTable) => table.alter({ schema: "id long, a string, n int" }),
  widenKey: (table: TestTable) => table.alter({ schema: "id decimal(12,2), a string, n int" }),
};

const CASES: [keyof typeof CHANGES, object, boolean][] = [
  ["add", DEBEZIUM, false],
  ["rename", DEBEZIUM, true],
  ["rename", { ...DEBEZIUM, columns: ["n"] }, false],
  ["rename", {}, false],
  ["drop", DEBEZIUM, true],
  ["widen", { ...DEBEZIUM, columns: ["a"], filter: { where: [{ column: "n", operator: ">", value: 0 }] } }, true],
  ["renameKey", { ...DEBEZIUM, columns: ["n"] }, true],
  ["renameKey", {}, true],
  ["longKey", {}, false],
  ["longKey", DEBEZIUM, true],
  ["widenKey", {}, true],
];

export function schemaChangeTests({ address }: Broker, service: TestService): void {
  let count = 0;

  it.each(CASES)("%s under %j sends a reset: %s", async (change, request, isReset) => {
    const name = `changed${++count}`;
    await createTopic(address, name, 1);
    const { table, sync, subscribe } = await tableIn(service, name, { ...MAPPED, rows: [[1, "x", 1]] });
    const subscription = await subscribe(`kafka://${address}/${name}`, request);
    await subscription.caughtUp();
    await CHANGES[change](table);
    await sync();
    await subscription.caughtUp();
    expect(await service.metrics.render()).toMatch(new RegExp(`reloads_total\\{table="${name}".*} ${Number(isReset)}`));
  });

  it("a failure is still counted and shown when the batch before it sends nothing", async () => {
    const { table, sync, subscribe } = await tableIn(service, "uncreated", MAPPED);
    await table.overwrite([[1, "x"]], { schema: "id int, a string" });
    await sync();
    const subscription = await subscribe(`kafka://${address}/uncreated`, DEBEZIUM);
    const attempts = async () => (await subscription.get()).retry?.attempts ?? 0;
    await expect.poll(attempts, { ...PATIENT, timeout: 60_000 }).toBeGreaterThan(2);
    await createTopic(address, "uncreated", 1);
    await subscription.caughtUp();
  });

  it("a renamed key leaves a compacted topic with each row under its new key alone", async () => {
    await createTopic(address, "renamed", 3, { "cleanup.policy": "compact" });
    // More than one fetch reads back from a partition.
    const rows = "SELECT range, repeat('x', 4000), 1 FROM range(4000)";
    const { table, sync, subscribe } = await tableIn(service, "renamed", { ...MAPPED, rows });
    const subscription = await subscribe(`kafka://${address}/renamed`, { ...DEBEZIUM, schemas: false });
    await subscription.caughtUp();
    await CHANGES.renameKey(table);
    await sync();
    await subscription.caughtUp();
    const last = new Map((await readTopic(address, "renamed")).map(({ key, value }) => [key, value]));
    const held = [...last].flatMap(([key, value]) => (value ? [key] : []));
    expect(held.sort()).toEqual(Array.from({ length: 4000 }, (_, id) => `{"key":${id}}`).sort());
  });
}
