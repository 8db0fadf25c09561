import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { bareApp, listen } from "./bare-app.ts";

const MIB = 1024 * 1024;

async function start() {
  const url = await listen(await bareApp((api) => api.post("/things", () => "taken")));
  /** Sends a head and part of a body, and keeps the reply. */
  async function begin(framing: string, body: string) {
    const socket = connect(Number(new URL(url).port), "127.0.0.1");
    onTestFinished(() => void socket.destroy());
    const caller = { socket, reply: "" };
    socket.on("error", () => {}).on("data", (bytes) => Object.assign(caller, { reply: caller.reply + bytes }));
    const head = `POST /things HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json\r\n${framing}\r\n\r\n`;
    await new Promise((sent) => socket.write(head + body, sent));
    return caller;
  }
  async function stall(count: number) {
    const callers = [];
    while (callers.length < count) callers.push(await begin(`Content-Length: ${MIB}`, " ".repeat(MIB - 2)));
    return callers;
  }
  return { url, begin, stall };
}

test("past 32 MiB of unfinished bodies the oldest are given up, and other callers are served", async () => {
  const { url, stall } = await start();
  const callers = await stall(40);
  await vi.waitFor(() => {
    for (const { reply } of callers.slice(0, 8)) expect(reply).toMatch(/^HTTP\/1.1 408 .*REQUEST_TIMEOUT/s);
  }, 30_000);
  const whole = await fetch(`${url}/things`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: "{}",
  });
  expect(await whole.text()).toBe("taken");
  callers.at(-1)?.socket.write("{}");
  await vi.waitFor(() => expect(callers.at(-1)?.reply).toContain("taken"), 30_000);
});

test("a caller that finishes or leaves frees its share", async () => {
  const { stall } = await start();
  const [patient] = await stall(1);
  for (let round = 0; round < 40; round++) {
    for (const { socket } of await stall(2))
      await new Promise((closed) => socket.on("close", closed).end(round % 2 ? "{}" : ""));
  }
  patient?.socket.write("{}");
  await vi.waitFor(() => expect(patient?.reply).toContain("taken"), 30_000);
});

test("a body in chunks, which states no length, has the limit of any other", async () => {
  const { begin } = await start();
  const caller = await begin("Transfer-Encoding: chunked", `${(MIB + 1).toString(16)}\r\n${" ".repeat(MIB + 1)}`);
  await vi.waitFor(() => expect(caller.reply).toContain("BODY_TOO_LARGE"), 30_000);
});
