import { writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { startPostgres } from "../support/postgres.ts";
import { startReceiver } from "../support/receiver.ts";
import { TestTable } from "../support/table-writer.ts";
import { render } from "./helm.ts";
import { startPod } from "./pod.ts";

const SECRET = `whsec_${Buffer.alloc(32, 7).toString("base64")}`;

test("one replica starts as rendered, delivers what the values declare, and its successor carries on", async () => {
  const lake = temporaryFolder();
  const table = await TestTable.create(join(lake, "orders"), { schema: "id long", rows: [{ id: 1 }] });
  const receiver = await startReceiver();
  const release = await render({
    allowedRoots: [lake],
    tables: [{ name: "orders", location: table.location, keys: ["id"] }],
    subscriptions: [{ name: "billing", table: "orders", url: receiver.url, secretEnv: "BILLING_SECRET" }],
    extraEnvFrom: [{ secretRef: { name: "webhooks" } }],
  });
  const cluster = {
    secrets: { webhooks: { BILLING_SECRET: SECRET } },
    claims: { [release.find("PersistentVolumeClaim").metadata.name]: temporaryFolder() },
  };

  const first = await startPod(release, cluster);
  for (const probe of ["startupProbe", "livenessProbe", "readinessProbe"]) {
    expect((await fetch(first.url + release.container[probe].httpGet.path)).status).toBe(200);
  }
  expect((await fetch(`${first.url}/v1/tables`)).status).toBe(401);
  await receiver.untilVersion(await table.append([{ id: 2 }]));
  expect(await first.stop()).toBe(0);

  const version = await table.append([{ id: 3 }]);
  const second = await startPod(release, cluster);
  await receiver.untilVersion(version);
  const events = new Map(receiver.events().map(({ id, after }) => [id, after]));
  expect([...events.values()]).toEqual([{ id: 2 }, { id: 3 }]);
  for (const webhook of receiver.requests) webhook.verify(SECRET);
  expect((await second.request("GET", "/v1/subscriptions")).body.items).toHaveLength(1);
});

test("a sync of the values keeps its copy, and ends when the values declare nothing any more", async () => {
  const lake = temporaryFolder();
  const rows = [{ id: 1, ssn: "x" }];
  await TestTable.create(join(lake, "orders"), { schema: "id long, ssn string", rows });
  const url = await (await startPostgres()).createDatabase();
  const passwordFile = join(temporaryFolder(), "password");
  writeFileSync(passwordFile, "unchecked\n");
  const release = await render({
    allowedRoots: [lake],
    connections: [{ scope: url.replace("tester@", ""), user: "tester", passwordFile }],
    syncs: [{ name: "gold", from: join(lake, "*"), to: url.replace("tester@", ""), keys: ["id"], exclude: ["ssn"] }],
  });
  const cluster = { claims: { [release.find("PersistentVolumeClaim").metadata.name]: temporaryFolder() } };
  const database = new pg.Pool({ connectionString: url });
  onTestFinished(() => database.end());
  const copied = async () => (await database.query("SELECT * FROM orders")).rows;

  const first = await startPod(release, cluster);
  await vi.waitFor(async () => expect(await copied()).toEqual([{ id: "1" }]), 120_000);
  expect(await first.stop()).toBe(0);

  const { request } = await startPod(await render({ allowedRoots: [lake] }), cluster);
  await vi.waitFor(async () => expect((await request("GET", "/v1/subscriptions")).body.items).toEqual([]), 120_000);
  expect(await copied()).toEqual([{ id: "1" }]);
});
