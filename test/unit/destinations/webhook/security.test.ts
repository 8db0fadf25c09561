import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { newSecret } from "../../../../src/destinations/webhook/signing.ts";
import { createLogger } from "../../../../src/foundation/logger.ts";
import { exposedSubscriptions } from "../../../support/exposed.ts";
import { startTestService } from "../../../support/service.ts";
import { QUICK_RETRIES, rows, setUp } from "../../delivery/fixture.ts";

const KEY = "the first key of this test";
const headers = { "X-Api-Key": "swordfish-42" };

describe("a request", async () => {
  const { post, subscribe, service, name, receiver } = await setUp({});

  test.each([
    [{ url: "ftp://hooks.test/" }, "INVALID_URL"],
    [{ url: "hooks.test" }, "INVALID_URL"],
    [{ url: `${receiver.url}\r\nx: y` }, "INVALID_URL"],
    [{ url: receiver.url.replace("//", "//user:swordfish@") }, "INVALID_URL"],
    [{ headers: { "x-a": "swordfish\r\nwebhook-id: forged" } }, "INVALID_HEADER"],
    [{ headers: { "x-a: swordfish\r\nx-b": "c" } }, "INVALID_HEADER"],
    [{ headers: { "x-a": "swordfish é" } }, "INVALID_HEADER"],
    [{ headers: { "x-a": "swordfish".repeat(500) } }, "INVALID_HEADER"],
    [{ headers: { "x-a": "1", "X-A": "2" } }, "INVALID_HEADER"],
    [{ headers: { "Webhook-Signature": "swordfish" } }, "INVALID_HEADER"],
    [{ headers: { "Content-Length": "0" } }, "INVALID_HEADER"],
    [{ headers: { "Transfer-Encoding": "chunked" } }, "INVALID_HEADER"],
    [{ headers: { Host: "hooks.test" } }, "INVALID_HEADER"],
    [{ secret: "swordfish" }, "INVALID_SECRET"],
    [{ columns: ["txet"] }, "UNKNOWN_COLUMN"],
    [{ filter: { changedColumns: ["txet"] } }, "UNKNOWN_COLUMN"],
    [{ filter: { where: [{ column: "txet", operator: "is-null" }] } }, "UNKNOWN_COLUMN"],
    [{ batch: { maxRows: 0 } }, "INVALID_REQUEST"],
    [{ table: "nowhere" }, "TABLE_NOT_FOUND"],
  ])("is refused, stores nothing and repeats no secret (%#: %j)", async (request, code) => {
    const { body } = await post(request);
    expect(body.code).toBe(code);
    expect(JSON.stringify(body)).not.toContain("swordfish");
    expect((await service.request("GET", "/v1/subscriptions")).body.items).toEqual([]);
  });

  test("to update is held to the same rules", async () => {
    const subscription = await subscribe();
    const updates = [{ headers: { "webhook-id": "1" } }, { url: "file:///" }, { columns: ["txet"] }];
    const codes = await Promise.all(updates.map(async (update) => (await subscription.patch(update)).body.code));
    expect(codes).toEqual(["INVALID_HEADER", "INVALID_URL", "UNKNOWN_COLUMN"]);
  });

  test("to an exposed service can't name loopback, and one that named it earlier reaches nothing", async () => {
    const { id } = await subscribe();
    const exposed = await exposedSubscriptions(service);
    const refused = { code: "ADDRESS_NOT_ALLOWED" };
    await expect(exposed.create({ table: name, url: receiver.url })).rejects.toMatchObject(refused);
    await expect(exposed.update(id, { url: receiver.url })).rejects.toMatchObject(refused);
    expect(await exposed.test(id)).toMatchObject({ error: refused });
    expect(receiver.connections).toBe(0);
  });
});

test("secrets and header values reach the receiver, and no log, listing, metric or file", async () => {
  const log: string[] = [];
  const logger = createLogger("debug", { write: (line) => void log.push(line) });
  const { subscribe, append, receiver, service } = await setUp({ ...QUICK_RETRIES, logger, secretKey: KEY });
  receiver.answer = (webhook, response) => {
    response.writeHead(500).end(JSON.stringify(webhook.headers));
    receiver.answer = () => 204;
    return "handled";
  };
  const subscription = await subscribe({ headers });
  const { secret } = (await subscription.act("rotate-secret")).body;
  await append(rows(1, 1));
  await subscription.untilCaughtUp();
  expect(receiver.accepted[0]?.headers["x-api-key"]).toBe("swordfish-42");

  const listing = await service.request("GET", "/v1/subscriptions");
  const shown = [listing.body, await subscription.attempts(), await subscription.act("pause")];
  const { dataDir } = service.settings;
  const files = readdirSync(dataDir).filter((name) => name.startsWith("state"));
  const stored = files.map((name) => readFileSync(join(dataDir, name), "latin1")).join();
  for (const text of [JSON.stringify(shown), log.join(), await service.metrics.render(), stored]) {
    expect(text).toContain(subscription.id);
    for (const hidden of ["swordfish", KEY, subscription.secret.slice(6), String(secret).slice(6)]) {
      expect(text).not.toContain(hidden);
    }
  }
});

test("stored secrets follow the key from none to one to another, and a wrong or missing key stops the start", async () => {
  const scene = await setUp({});
  const subscription = await scene.subscribe({ headers, secret: newSecret() });
  const { dataDir } = scene.service.settings;
  const other = "the second key of this test";
  await (await scene.service.restart({ secretKey: KEY })).close();
  await expect(startTestService({ dataDir })).rejects.toMatchObject({ code: "SECRET_KEY_MISSING" });
  await expect(startTestService({ dataDir, secretKey: other })).rejects.toMatchObject({ code: "SECRET_KEY_WRONG" });
  await (await startTestService({ dataDir, secretKey: other, previousSecretKey: KEY })).close();

  scene.service = await startTestService({ dataDir, secretKey: other });
  await subscription.act("test");
  expect(scene.receiver.requests).toMatchObject([{ headers: { "x-api-key": "swordfish-42" } }]);
  scene.receiver.requests[0]?.verify(subscription.secret);
});
