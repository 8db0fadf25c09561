/** The example receivers, which verify with the published `standardwebhooks` packages. */
import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { eventually } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";
import { python } from "../support/tools.ts";

const FIRST_SECRET = `whsec_${Buffer.alloc(32, 0xfb).toString("base64")}`;

async function startExample(program: string, file: string, secret: string) {
  const path = fileURLToPath(new URL(`../../examples/${file}`, import.meta.url));
  const env = { ...process.env, WEBHOOK_SECRET: secret, PORT: "0", PYTHONUTF8: "1" };
  const child = spawn(program, [path], { env, stdio: ["ignore", "pipe", "ignore"] });
  onTestFinished(() => void child.kill());
  let output = "";
  child.stdout.setEncoding("utf8").on("data", (text: string) => {
    output += text;
  });
  await eventually(() => expect(output).toMatch(/^Listening on \S+\n/));
  const words = () => [...output.matchAll(/^insert (.*)$/gm)].map(([, row = ""]) => JSON.parse(row).word);
  return {
    url: output.trim().split(" ").at(-1),
    untilPrinted: (expected: string[]) => eventually(() => expect(words()).toEqual(expected)),
  };
}

test.each([
  ["receiver.mjs", async () => process.execPath],
  ["receiver.py", () => python("base")],
])("%s verifies deliveries before, during and after a rotation", async (file, findProgram) => {
  const program = await findProgram();
  const table = await TestTable.create(temporaryFolder(), { schema: "word string" });
  const service = await startTestService({ webhookFirstRetryMs: 3_600_000 });
  await service.request("POST", "/v1/tables", { name: "words", location: table.location });
  const old = await startExample(program, file, FIRST_SECRET);
  const subscription = { name: "example", table: "words", url: old.url, secret: FIRST_SECRET };
  await service.request("POST", "/v1/subscriptions", subscription);
  const call = async (method: string, action: string, body?: object) =>
    (await service.request(method, `/v1/subscriptions/example${action}`, body)).body;
  const deliver = async (word: string, expected: object = { backlog: { changeSets: 0 } }) => {
    await table.append([[word]]);
    await service.tables.sync("words");
    await eventually(async () => expect(await call("GET", "")).toMatchObject(expected));
  };

  await deliver("é😀");
  const { secret } = await call("POST", "/rotate-secret");
  await deliver("old secret, both signatures");
  await old.untilPrinted(["é😀", "old secret, both signatures"]);

  const renewed = await startExample(program, file, String(secret));
  await call("PATCH", "", { url: renewed.url });
  await deliver("new secret, both signatures");

  await call("POST", "/rotate-secret", { secret, overlapSeconds: 0 });
  await call("PATCH", "", { url: old.url });
  await deliver("new signature only", { error: { message: "The receiver answered 401." } });
  await call("PATCH", "", { url: renewed.url });
  await renewed.untilPrinted(["new secret, both signatures", "new signature only"]);

  await call("POST", "/replay", { from: 3 });
  await deliver("after a replay");
  await renewed.untilPrinted(["new secret, both signatures", "new signature only", "after a replay"]);
  expect(await call("POST", "/test")).toMatchObject({ ok: true });
});
