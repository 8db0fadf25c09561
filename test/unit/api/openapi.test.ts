import { Value } from "typebox/value";
import { expect, test } from "vitest";
import { startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { withHistory } from "./watched-table.ts";

const service = await startTestService();
const served = await (await fetch(`${service.url}/openapi.json`)).json();

const inlined = (schema: object) =>
  JSON.parse(
    JSON.stringify(schema, (_key, value) => served.components.schemas[value?.$ref?.split("/").at(-1)] ?? value),
  );

// `vitest --update` rewrites the file.
test("docs/openapi.json is what the service serves", async () => {
  await expect(`${JSON.stringify(served, null, 2)}\n`).toMatchFileSnapshot("../../../docs/openapi.json");
});

test("every JSON body and reply has a named schema, and every reference leads to one", () => {
  const operations = Object.values<object>(served.paths).flatMap((methods) => Object.values(methods));
  const unnamed = operations.filter(({ requestBody, responses }) =>
    [requestBody, ...Object.values(responses)].some((part) => part?.content?.["application/json"]?.schema.properties),
  );
  expect(unnamed.map(({ operationId }) => operationId)).toEqual([]);
  expect(JSON.stringify(inlined(served))).not.toContain('"$ref"');
});

test("webhooks are as the document says", async () => {
  const [table, receiver] = await Promise.all([withHistory(service), startReceiver()]);
  await table.writer.alter({ schema: "id long, word string, n int" });
  await service.subscriptions.create({ name: "s", table: table.name, url: receiver.url, start: "earliest" });
  await service.subscriptions.test("s");
  await table.sync();
  await receiver.untilVersion(4);
  const bodies = receiver.accepted.map(({ body }) => JSON.parse(String(body)));
  expect(new Set(bodies.map(({ type }) => type))).toEqual(new Set(Object.keys(served.webhooks)));
  for (const body of bodies) {
    const schema = inlined(served.webhooks[body.type].post.requestBody.content["application/json"].schema);
    expect(Value.Errors(schema, body)).toEqual([]);
    expect(Object.keys(schema.properties.data.properties)).toEqual(expect.arrayContaining(Object.keys(body.data)));
  }
});
