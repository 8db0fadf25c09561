import { afterAll, expect, test } from "vitest";
import { Sender } from "../../../../src/destinations/webhook/sender.ts";
import { newSecret } from "../../../../src/destinations/webhook/signing.ts";
import { AddressGuard } from "../../../../src/foundation/address-guard.ts";
import { type Answer, startReceiver } from "../../../support/receiver.ts";

const credentials = { secrets: [newSecret()], headers: { authorization: "Bearer swordfish-42" } };
const webhook = { id: "msg_1", body: Buffer.from("{}") };
const patient = new Sender(60_000);
const senders = [patient];

afterAll(() => Promise.all(senders.map((sender) => sender.close())));

function newSender(timeoutMs: number, guard?: AddressGuard): Sender {
  senders.push(new Sender(timeoutMs, guard));
  return senders.at(-1) ?? patient;
}

async function sendTo(answer: Answer, sender = patient) {
  const receiver = await startReceiver(answer);
  return { receiver, outcome: await sender.send(receiver.url, credentials, webhook) };
}

const replying =
  (status: number, body: string, headers = {}): Answer =>
  (_, response) => {
    response.writeHead(status, headers).end(body);
    return "handled";
  };

test.each([
  [200, undefined],
  [299, undefined],
  [304, "RECEIVER_REFUSED"],
  [404, "RECEIVER_REFUSED"],
  [500, "RECEIVER_REFUSED"],
])("the status %i gives the error %s", async (status, code) => {
  const { outcome } = await sendTo(() => status);
  expect([outcome.status, outcome.error?.code]).toEqual([status, code]);
});

test("a redirect is a failure, and is not followed", async () => {
  const { receiver, outcome } = await sendTo(replying(307, "", { location: "/elsewhere" }));
  expect(outcome.error?.remedy).toContain("Redirects are not followed");
  expect(receiver.requests.map(({ path }) => path)).toEqual(["/hook"]);
});

test("a receiver that never answers times out", async () => {
  const { outcome } = await sendTo(() => "handled", newSender(30));
  expect(outcome).toMatchObject({ status: null, error: { code: "RECEIVER_TIMEOUT" } });
});

test("a connection that is reset is a failure", async () => {
  const { outcome } = await sendTo((_, response) => {
    response.socket?.resetAndDestroy();
    return "handled";
  });
  expect(outcome).toMatchObject({ status: null, error: { code: "RECEIVER_UNREACHABLE" } });
});

test("only the start of a reply that never ends is read", async () => {
  const { outcome } = await sendTo((_, response) => {
    response.writeHead(200).write("x".repeat(100_000));
    return "handled";
  });
  expect(outcome).toMatchObject({ error: null, reply: "x".repeat(512) });
});

test("a reply is kept without control characters or the header values that it quotes, even at its cut", async () => {
  const quoting = await sendTo(replying(401, "bad\0token\nswordfish-42 in Bearer swordfish-42"));
  expect(quoting.outcome.reply).toBe("bad token *** in ***");
  const cut = await sendTo(replying(401, `${"x".repeat(505)}swordfish-42`));
  expect(cut.outcome.reply).toBe(`${"x".repeat(505)}***`);
});

test("connections are kept alive", async () => {
  const { receiver } = await sendTo(() => 204);
  for (let count = 0; count < 20; count++) await patient.send(receiver.url, credentials, webhook);
  expect(receiver.connections).toBeLessThanOrEqual(2);
});

test("the guard stops a literal and a name before any connection, unless they are listed", async () => {
  const receiver = await startReceiver();
  const urls = [receiver.url, receiver.url.replace("127.0.0.1", "hooks.test")];
  const sendAll = (allowed: string[]) => {
    const sender = newSender(60_000, new AddressGuard(allowed, async () => [{ address: "127.0.0.1", family: 4 }]));
    return Promise.all(urls.map(async (url) => (await sender.send(url, credentials, webhook)).error?.code));
  };
  expect(await sendAll([])).toEqual(["ADDRESS_NOT_ALLOWED", "ADDRESS_NOT_ALLOWED"]);
  expect(receiver.connections).toBe(0);
  expect(await sendAll(["127.0.0.1"])).toEqual([undefined, undefined]);
});

test("a name lookup that never ends times out too", async () => {
  const sender = newSender(30, new AddressGuard([], () => new Promise(() => {})));
  expect((await sender.send("http://hooks.test/", credentials, webhook)).error?.code).toBe("RECEIVER_TIMEOUT");
});
