import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startHttpServer } from "../support/http-server.ts";
import { startReceiver } from "../support/receiver.ts";
import { requester } from "../support/requester.ts";
import { TestTable } from "../support/table-writer.ts";
import { run } from "../support/tools.ts";
import { type Image, processOptions, replayDockerfile } from "./dockerfile.ts";
import { checkerProgram, ROOT } from "./programs.ts";

let image: Image;

beforeAll(async () => {
  image = await replayDockerfile();
});

function runInImage([program = "", ...args]: string[], variables?: Record<string, string>): Promise<string> {
  return run(program, args, processOptions(image, variables));
}

test("hadolint finds nothing", async () => {
  const hadolint = await checkerProgram("hadolint");
  expect(await run(hadolint, ["--failure-threshold=style", join(ROOT, "Dockerfile")])).toBe("");
});

test("the image has a long-term release of Node.js, a user that is not root, and production packages only", async () => {
  expect(await runInImage(["node", "-p", "typeof process.release.lts"])).toBe("string\n");
  expect(image.user?.uid).toBeGreaterThan(0);
  const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));
  const present = Object.keys(packages).filter((path) => existsSync(join(image.root, "app", path, "package.json")));
  expect(present).toContain("node_modules/fastify");
  expect(present.filter((path) => packages[path].dev)).toEqual([]);
});

test("with no token it refuses to listen", async () => {
  await expect(runInImage([...image.entrypoint, ...image.command])).rejects.toThrow("TOKEN_REQUIRED");
});

test("an overwrite reaches REST, a webhook and the metrics, and the health check tells up from down", async () => {
  const lake = temporaryFolder();
  chmodSync(lake, 0o755);
  const [bat, dog, john] = [18, 14, 40].map((number, index) => ({ number, word: ["bat", "dog", "john"][index] }));
  const horse = (number: number) => ({ number, word: "horse" });
  const table = await TestTable.create(lake, { schema: "number long, word string", rows: [bat, horse(-27), dog] });
  const receiver = await startReceiver();
  const variables = { DELTA_CDC_HOST: "127.0.0.1", DELTA_CDC_TOKEN: "admin", DELTA_CDC_ALLOWED_ROOTS: lake };
  const commandLine = (port: number) => [`DELTA_CDC_PORT=${port}`, ...image.entrypoint, ...image.command];
  const service = await startHttpServer("/usr/bin/env", commandLine, processOptions(image, variables));
  onTestFinished(service.stop);
  const request = requester(service.url, "admin");

  await request("POST", "/v1/tables", { name: "animals", location: lake, keys: ["word"] });
  const subscribed = await request("POST", "/v1/subscriptions", { table: "animals", url: receiver.url });
  expect(subscribed.status).toBe(201);
  await receiver.untilVersion(await table.overwrite([bat, horse(-20), john]));
  expect(receiver.events().toSorted((a, b) => a.op.localeCompare(b.op))).toMatchObject([
    { op: "delete", before: dog, after: null },
    { op: "insert", before: null, after: john },
    { op: "update", before: horse(-27), after: horse(-20) },
  ]);
  receiver.requests[0]?.verify(String(subscribed.body.secret));
  expect((await request("GET", "/v1/tables/animals/changes")).body.items).toEqual(receiver.events());
  expect((await request("GET", "/metrics")).body).toContain('delta_cdc_changes_total{table="animals",op="update"} 1');
  const [, script] = /<script[^>]* src="([^"]+)"/.exec((await request<string>("GET", "/")).body) ?? [];
  expect((await fetch(new URL(script ?? "no-script", service.url))).status).toBe(200);

  const checkHealth = () => runInImage(image.healthCheck, { DELTA_CDC_PORT: new URL(service.url).port });
  await checkHealth();
  await service.stop();
  await expect(checkHealth()).rejects.toMatchObject({ code: 1 });
});
