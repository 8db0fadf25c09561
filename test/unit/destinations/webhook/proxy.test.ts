import { once } from "node:events";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Sender } from "../../../../src/destinations/webhook/sender.ts";
import { newSecret } from "../../../../src/destinations/webhook/signing.ts";
import { AddressGuard } from "../../../../src/foundation/address-guard.ts";
import { startReceiver } from "../../../support/receiver.ts";

/** Sends a webhook for hooks.test, which resolves to 127.0.0.1. Whatever the proxy is asked for, it reaches our receiver. */
async function sendThroughProxy(allowed: string[] | undefined, proxyStatus = 200) {
  const port = Number(new URL((await startReceiver()).url).port);
  const tunnels: string[] = [];
  const proxy = createServer().on("connect", ({ url, headers }, socket) => {
    tunnels.push(`${url} ${atob(headers["proxy-authorization"]?.slice("Basic ".length) ?? "")}`);
    socket.on("error", () => {}).write(`HTTP/1.1 ${proxyStatus} Answer\r\n\r\n`);
    socket.pipe(connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const guard = allowed && new AddressGuard(allowed, async () => [{ address: "127.0.0.1", family: 4 }]);
  const sender = new Sender(60_000, guard, `http://cdc:p%40ss@127.0.0.1:${(proxy.address() as AddressInfo).port}`);
  onTestFinished(() => sender.close().then(() => void proxy.close()));
  const credentials = { secrets: [newSecret()], headers: {} };
  const answer = await sender.send("http://hooks.test:8000/in", credentials, { id: "msg_1", body: Buffer.from("{}") });
  return { ...answer, tunnels };
}

test.each([
  [undefined, "hooks.test"],
  [["hooks.test"], "hooks.test"],
  [["127.0.0.0/8"], "127.0.0.1"],
])("with %j allowed, the proxy is asked for %s", async (allowed, host) => {
  expect(await sendThroughProxy(allowed)).toMatchObject({ status: 204, tunnels: [`${host}:8000 cdc:p@ss`] });
});

test("the address guard refuses before the proxy is asked", async () => {
  expect(await sendThroughProxy([])).toMatchObject({ error: { code: "ADDRESS_NOT_ALLOWED" }, tunnels: [] });
});

test("a proxy's refusal is not taken for the receiver's answer", async () => {
  const error = { code: "RECEIVER_UNREACHABLE", message: expect.stringContaining("the proxy answered 407") };
  expect(await sendThroughProxy(undefined, 407)).toMatchObject({ status: null, error });
});
