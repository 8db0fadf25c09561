/**
 * Freezes a small install in today's stored format: `tsx scripts/make-format-fixture.ts test/fixtures/format-N`.
 * Add one when a release changes the format, and never make a released one again: later releases must open it as it is.
 */

import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { type AddressInfo, createServer as createSocketServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sync } from "../src/index.ts";
import { startService } from "../src/service/service.ts";
import { runPostgres } from "../test/support/postgres-server.ts";
import { requester } from "../test/support/requester.ts";
import { TestTable } from "../test/support/table-writer.ts";
import { run } from "../test/support/tools.ts";

const NEVER = "0 0 29 2 *";
const SECRET_KEY = "the key of a fixture, which guards nothing";
const SECRET = `whsec_${Buffer.alloc(24).toString("base64")}`;

const [, , target] = process.argv;
if (target === undefined) throw new Error("Name the folder to make.");
mkdirSync(target);

const work = mkdtempSync(join(tmpdir(), "delta-cdc-fixture-"));
const service = await startService({ port: 0, dataDir: join(work, "data"), secretKey: SECRET_KEY, logLevel: "silent" });

async function call<Body>(method: string, path: string, body?: object): Promise<Body> {
  const reply = await requester(service.url)<Body>(method, `/v1/${path}`, body);
  if (reply.status >= 300) throw new Error(`${method} ${path}: ${JSON.stringify(reply.body)}`);
  return reply.body;
}

async function untilSet(path: string, field: string): Promise<void> {
  while (!(await call<Record<string, unknown>>("GET", path))[field]) await sleep(50);
}

const rows = (words: Record<number, string>) => Object.entries(words).map(([id, word]) => [Number(id), word]);

const table = await TestTable.create(join(work, "words"), {
  schema: "id long, word string",
  configuration: { "delta.columnMapping.mode": "name" },
  rows: rows({ 1: "a", 2: "b" }),
});
const followed = { location: table.location, watch: false, schedule: NEVER };
await call("POST", "tables", { ...followed, name: "words", keys: ["id"], start: "snapshot" });
await call("POST", "tables", { ...followed, name: "resting", ignore: ["word"] });
await call("POST", "tables/resting/purge");
await call("PATCH", "tables/resting", { status: "paused" });
await table.overwrite(rows({ 1: "A", 3: "c" }));
await table.renameColumn("id", "number");
await call("POST", "tables/words/sync");

// It accepts one event of version 1, and refuses the next.
const webhookIds: unknown[] = [];
const receiver = createServer((request, response) => {
  response.writeHead(webhookIds.push(request.headers["webhook-id"]) === 1 ? 204 : 503).end();
});
await once(receiver.listen(0, "127.0.0.1"), "listening");
await call("POST", "subscriptions", {
  secret: SECRET,
  name: "hook",
  table: "words",
  url: `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/`,
  start: { version: 1 },
  batch: { maxRows: 1 },
  headers: { "x-team": "billing" },
});
await untilSet("subscriptions/hook", "error");
await call("POST", "subscriptions/hook/pause");

// A table with warnings and changed options, and a subscription to each other kind of destination.
const twins = await TestTable.create(join(work, "twins"), {
  schema: "id long, word string",
  rows: [
    [1, "a"],
    [1, "b"],
  ],
});
await call("POST", "tables", {
  ...followed,
  name: "twins",
  location: twins.location,
  keys: ["id"],
  start: "snapshot",
  allowRepeatedKeys: true,
  exclude: ["ssn"],
  retention: "36500d",
});
await call("POST", "tables/twins/sync");
await call("PATCH", "tables/twins", { ignore: ["word"] });
await twins.append([[2, "c"]]);
await call("POST", "tables/twins/sync");
await call("PATCH", "tables/twins", { allowRepeatedKeys: false, status: "paused" });
const refuser = createSocketServer((socket) => socket.destroy());
await once(refuser.listen(0, "127.0.0.1"), "listening");
const refusing = `127.0.0.1:${(refuser.address() as AddressInfo).port}`;
for (const request of [
  {
    name: "mirror",
    url: `postgresql://cdc@${refusing}/shop?table=twins`,
    mirror: { nullKeys: "skip" },
    softDelete: true,
  },
  { name: "topic", url: `kafka://${refusing}/twins`, format: "debezium", compression: "lz4" },
]) {
  await call("POST", "subscriptions", { table: "twins", ...request });
  await call("POST", `subscriptions/${request.name}/pause`);
}
await call("PATCH", "subscriptions/topic", { columns: ["id"] });
await call("PATCH", "tables/twins", { status: "active" });

const [left, right] = [join(work, "left.csv"), join(work, "right.csv")];
writeFileSync(left, "id,word,at\n1,a,2026-01-01\n2,b,2026-01-01\n");
writeFileSync(right, "id,word,at\n1,a,2026-01-01\n");
const diff = await call<{ id: string }>("POST", "diffs", { left, right, format: "csv", options: { keys: ["id"] } });
await untilSet(`diffs/${diff.id}`, "finishedAt");
const pairs = [{ source: left, sink: right, keys: ["id"], updatedAt: "at" }];
await call("PUT", "reconciliation-schedules/nightly", { schedule: "*/5 * * * * *", pairs });
await untilSet("reconciliation-schedules/nightly", "lastRun");
await call("PUT", "reconciliation-schedules/nightly", { schedule: NEVER, pairs });

const page = await call<{ items: { id: string }[]; next: string }>("GET", "tables/words/changes?limit=3");
await service.close();
receiver.close().closeAllConnections();
refuser.close();

// A mirror with its position row, one version behind the table.
const postgres = await runPostgres();
const database = await postgres.createDatabase();
await sync({ from: table.location, to: database, keys: ["number"] });
const dump = await run(join(postgres.programs, "pg_dump"), ["--inserts", "--no-owner", database]);
writeFileSync(join(target, "database.sql"), dump.replace(/^(--|\\|SET |SELECT |$).*\n/gm, ""));
await postgres.remove();
await table.append(rows({ 4: "d" }));

for (const kept of ["data/state.db", "data/change-sets", "words", "twins"]) {
  cpSync(join(work, kept), join(target, kept), { recursive: true });
}
const heldByClients = {
  secretKey: SECRET_KEY,
  secret: SECRET,
  refusedWebhookId: webhookIds[1],
  eventIds: page.items.map(({ id }) => id),
  cursor: page.next,
  diffId: diff.id,
};
writeFileSync(join(target, "held-by-clients.json"), `${JSON.stringify(heldByClients, null, 2)}\n`);
rmSync(work, { recursive: true });
