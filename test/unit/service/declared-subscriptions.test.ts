import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readDeclaration } from "../../../src/delivery/subscriptions/declared.ts";
import { newSecret } from "../../../src/destinations/webhook/signing.ts";
import { findSubscription } from "../../../src/state/subscriptions/records.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { wordTable } from "../../support/following.ts";
import { startTestService } from "../../support/service.ts";
import { idsIn, rows, setUp } from "../delivery/fixture.ts";

const service = await startTestService();
const { subscriptions } = service;
const secret = newSecret();

test("a declaration that is applied again, even at the same moment, changes nothing", async () => {
  const { name, receiver } = await setUp(service);
  const filter = { ops: ["insert" as const] };
  const declared = { name: "again", table: name, url: receiver.url, secret, filter, headers: { "x-a": "1" } };
  await Promise.all([subscriptions.apply(declared), subscriptions.apply(declared)]);
  await subscriptions.apply(declared);
  expect((await subscriptions.list({ table: name, limit: 10 })).items).toHaveLength(1);
  expect(await findSubscription(service.state.db, "again")).toMatchObject({ revision: 0 });
});

test("a changed declaration keeps the cursor and status, restores defaults, and rotates the secret", async () => {
  const { name, receiver, append } = await setUp(service);
  const declared = { name: "changed", table: name, url: receiver.url, secret };
  await subscriptions.apply({ ...declared, filter: { ops: ["delete"] }, headers: { "x-a": "1" } });
  await subscriptions.pause("changed");
  await append(rows(1, 1));
  const next = newSecret();
  await subscriptions.apply({ ...declared, secret: next });
  expect(await subscriptions.get("changed")).toMatchObject({ status: "paused", filter: null, headerNames: [] });

  await subscriptions.resume("changed");
  await receiver.untilVersion(1);
  expect(receiver.requests.map((webhook) => [idsIn(webhook), webhook.headers["x-a"]])).toEqual([[[1], undefined]]);
  for (const either of [secret, next]) receiver.requests[0]?.verify(either);
  const moved = subscriptions.apply({ ...declared, table: (await setUp(service)).name });
  await expect(moved).rejects.toMatchObject({ code: "SUBSCRIPTION_NAME_IN_USE" });
});

const entry = { name: "billing", table: "orders", url: "https://hooks.test/" };

test("a declaration takes its secret and header values from the variables that it names", () => {
  const declared = { ...entry, secretEnv: "S", headers: { a: "1" }, headersEnv: { b: "H" } };
  expect(readDeclaration(declared, { S: `${secret}\n`, H: "2" })).toEqual({
    ...entry,
    secret,
    headers: { a: "1", b: "2" },
  });
});

test.each([
  [{}, 'exactly one of "secret" and "secretEnv"'],
  [{ secret, secretEnv: "S" }, 'exactly one of "secret" and "secretEnv"'],
  [{ secretEnv: "S" }, "the variable S, which is not set"],
  [{ secret, fliter: {} }, 'The nearest name is "filter"'],
])("a faulty declaration is refused (%#)", (rest, message) => {
  expect(() => readDeclaration({ ...entry, ...rest }, {})).toThrow(message);
});

test("two entries with one name are refused, since one receiver would get nothing", async () => {
  const config = join(temporaryFolder(), "config.json");
  const tables = [{ name: "t", location: (await wordTable({})).location }];
  const entries = ["a", "b"].map((path) => ({ name: "s", table: "t", url: `http://127.0.0.1:1/${path}`, secret }));
  writeFileSync(config, JSON.stringify({ tables, subscriptions: entries }));
  await expect(startTestService({ config })).rejects.toThrow('the subscription "s" is declared twice');
});
