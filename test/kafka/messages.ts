import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import type { TestService } from "../support/service.ts";
import type { Broker } from "./broker.ts";
import { kafkaClassPath } from "./programs.ts";
import { DEBEZIUM, numbered, tableIn } from "./scene.ts";
import { createTopic, readTopic } from "./topics.ts";

export function messageTests({ address }: Broker, service: TestService): void {
  it("are the events of REST, keyed by the row's key, with the event id in a header", async () => {
    await createTopic(address, "events");
    const orders = await tableIn(service, "events", { rows: numbered(0, 50) });
    await orders.overwrite(numbered(10, 60, "if(range < 20, 'tab\tand\nline', 'a')"));
    await (await orders.subscribe(`kafka://${address}/events`, { batch: { maxRows: 7 } })).caughtUp();

    const { body } = await service.request<{ items: { id: string; key: object }[] }>(
      "GET",
      "/v1/tables/events/changes",
    );
    const expected = body.items.map((event) => ({ eventId: event.id, key: JSON.stringify(event.key), event }));
    const messages = await readTopic(address, "events");
    expect(expected).toHaveLength(80);
    for (const partition of [0, 1, 2]) {
      const own = messages.filter((message) => message.partition === partition);
      expect(own.map(({ eventId, key, value }) => ({ eventId, key, event: JSON.parse(value ?? "") }))).toEqual(
        expected.filter(({ key }) => own.some((message) => message.key === key)),
      );
    }
    expect(messages).toHaveLength(80);
  });

  it("of a batch that is more than a partition takes at once go in several requests, none of which fails", async () => {
    await createTopic(address, "large", 2);
    const table = await tableIn(service, "large", { rows: numbered(0, 50, "repeat('x', 100000)") });
    const subscription = await table.subscribe(`kafka://${address}/large`);
    await subscription.caughtUp();
    expect((await subscription.get()).learnedMaxBytes).toBeNull();
    const ids = (await readTopic(address, "large")).map(({ key }) => JSON.parse(key ?? "").id);
    expect(ids.sort((a, b) => a - b)).toEqual([...Array(50).keys()]);
  });

  it("go to the partitions that Java's client chooses", async () => {
    for (const topic of ["ours", "java"]) await createTopic(address, topic, 7);
    const rows = "SELECT repeat('é', range % 5) || range FROM range(200)";
    const table = await tableIn(service, "placed", { schema: "id string", rows });
    await (await table.subscribe(`kafka://${address}/ours`)).caughtUp();
    const placesIn = async (topic: string) =>
      new Map((await readTopic(address, topic)).map(({ key, partition }) => [key, partition]));
    const ours = await placesIn("ours");

    const flags = ["--bootstrap-server", address, "--topic", "java", "--reader-property", "parse.key=true"];
    const java = ["-XX:TieredStopAtLevel=1", "-cp", await kafkaClassPath(), "org.apache.kafka.tools.ConsoleProducer"];
    const input = [...ours.keys()].map((key) => `${key}\tx\n`).join("");
    execFileSync("java", [...java, ...flags], { input, stdio: "pipe" });
    expect(ours.size).toBe(200);
    expect(ours).toEqual(await placesIn("java"));
  });

  it("in Debezium's form are reads, tombstones, and a delete or a create where a row crosses the filter", async () => {
    await createTopic(address, "crossing", 1);
    const table = await tableIn(service, "crossing", { rows: "VALUES (1, 'in'), (2, 'in'), (3, 'out')" });
    const filter = { where: [{ column: "text", operator: "=", value: "in" }] };
    const request = { format: "debezium", schemas: false, start: "snapshot", filter, columns: ["text"] };
    const subscription = await table.subscribe(`kafka://${address}/crossing`, request);
    await subscription.caughtUp();
    await table.overwrite("VALUES (2, 'in'), (3, 'out')");
    await table.overwrite("VALUES (2, 'out'), (3, 'out')");
    await table.overwrite("VALUES (2, 'out'), (3, 'in')");
    await subscription.caughtUp();

    const briefs = (await readTopic(address, "crossing")).map(({ key, value }) => {
      const { op = "tombstone", before, after } = JSON.parse(value ?? "{}");
      return [key, op, before?.text, after?.text].join(" ").trim();
    });
    expect(briefs).toEqual([
      '{"id":1} r  in',
      '{"id":2} r  in',
      '{"id":1} d in',
      '{"id":1} tombstone',
      '{"id":2} d in',
      '{"id":2} tombstone',
      '{"id":3} c  in',
    ]);
  });

  const FORMS = [{}, { format: "debezium" }, DEBEZIUM];
  const ZEROS = { double: "X::DOUBLE", float: "X::FLOAT", "struct<a:array<double>>": "{a: [X::DOUBLE]}" };

  it.each(Object.entries(ZEROS))(
    "have one key for 0.0 and -0.0 in a %s, and two for NaN and null",
    async (type, sql) => {
      const name = `zero${type.length}`;
      const keyed = (text: string, ...keys: string[]) =>
        keys.map((key) => `SELECT ${sql.replace("X", key)}, '${text}'`).join(" UNION ALL ");
      const table = await tableIn(service, name, {
        schema: `id ${type}, text string`,
        rows: keyed("a", "'0.0'", "'NaN'", "NULL"),
      });
      await table.overwrite(keyed("b", "'-0.0'", "'NaN'", "NULL"));
      for (const [index, form] of FORMS.entries()) {
        await createTopic(address, `${name}-${index}`);
        await (await table.subscribe(`kafka://${address}/${name}-${index}`, form)).caughtUp();
        const keys = (await readTopic(address, `${name}-${index}`)).map(({ key }) => key ?? "");
        expect(keys.map((key) => JSON.parse(key))).toHaveLength(6);
        expect([...new Set(keys)].map((key) => keys.filter((other) => other === key).length)).toEqual([2, 2, 2]);
      }
    },
  );

  it("of a table without keys keep their order, in one partition", async () => {
    await createTopic(address, "keyless");
    const table = await tableIn(service, "keyless", { rows: numbered(0, 1), keys: [] });
    await table.overwrite(numbered(1, 2));
    await table.resetTo(numbered(2, 3));
    await (await table.subscribe(`kafka://${address}/keyless`, { format: "debezium" })).caughtUp();
    expect(
      (await readTopic(address, "keyless")).map(({ partition, key, value }) => [
        partition,
        key,
        JSON.parse(value ?? "").payload.op,
      ]),
    ).toEqual(["r", "d", "c", "t", "r"].map((op, index) => [0, null, index === 0 ? expect.stringMatching(/c|r/) : op]));
  });
}
