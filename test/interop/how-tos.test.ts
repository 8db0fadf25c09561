/** Runs the `console` blocks of the pages that read from a bucket or a catalog. The tables that they name are made here. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { OAUTH_CLIENT, TestCatalog } from "../support/catalog.ts";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/http-server.ts";
import { keyIdOf, startKeyedS3 } from "../support/keyed-s3.ts";
import { query } from "../support/mirror.ts";
import { runPage } from "../support/page-commands.ts";
import { startPostgres } from "../support/postgres.ts";
import { runCli, startProcess } from "../support/process.ts";
import { eventually } from "../support/receiver.ts";
import { s3Environment } from "../support/s3.ts";
import { type Rows, TestTable } from "../support/table-writer.ts";

const [postgres, s3] = await Promise.all([startPostgres(), startKeyedS3()]);
afterAll(() => s3.stop());

const withKeys = s3Environment(s3.gate.url);
s3.accept(withKeys.AWS_ACCESS_KEY_ID);
const withoutKeys = { ...withKeys, AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };

const create = (schema: string, rows: Rows) => TestTable.create(temporaryFolder(), { schema, rows });

/** The ids of the keys with which the files under a folder of the bucket were asked for. */
const keysThatRead = (folder: string) => [
  ...new Set(s3.gate.requests.filter(({ path }) => path.startsWith(`/lake/${folder}/`)).map(keyIdOf)),
];

test("the README's sync prints the versions and counts that it shows", async () => {
  /** The ids from `first` to before `end`. The first `changed` of them have another word. */
  const ids = (first: number, end: number, changed = 0) =>
    `SELECT range AS id, if(range < ${first + changed}, 'new', 'old') AS word FROM range(${first}, ${end})`;
  async function atVersion(name: string, version: number) {
    const table = await create("id long, word string", ids(0, 100));
    while (table.version < version) await table.commit([]);
    await s3.upload(table.location, `gold/${name}`);
    return table;
  }
  const [customers, orders] = [await atVersion("customers", 4), await atVersion("orders", 6)];
  await atVersion("regions", 7);
  const database = await postgres.createDatabase();
  const first = await runCli(["sync", "s3://lake/gold/*", `${database}?table=gold.{table}`, "--key", "id"], withKeys);
  expect(first).toMatchObject({ code: 0 });

  await customers.overwrite(ids(0, 112, 3));
  for (const rows of [ids(2, 100), ids(2, 100, 88), ids(2, 1304, 88)]) await orders.overwrite(rows);
  await s3.upload(customers.location, "gold/customers");
  await s3.upload(orders.location, "gold/orders");
  const { checkedOutputs } = await runPage("README.md", {
    env: withKeys,
    replace: { "postgresql://app@db/shop": database, "0.4s": "…", "0.9s": "…", "0.1s": "…" },
  });
  expect(checkedOutputs).toBe(1);
  expect(await query(database, "SELECT count(*) FROM gold.orders")).toEqual([["1302"]]);
});

test("the how-to on copies verifies a mirror, and tells a stale row from one that is ahead", async () => {
  const table = await create(
    "id long, status string, updated_at timestamp",
    `SELECT id, status, day::TIMESTAMPTZ AS updated_at FROM (VALUES
       (1, 'open', '2026-03-01 00:00Z'), (2, 'shipped', '2026-03-02 00:00Z'), (3, 'open', '2026-03-03 00:00Z')
     ) AS rows(id, status, day)`,
  );
  const location = await s3.upload(table.location, "orders");
  const database = await postgres.createDatabase();
  await query(
    database,
    `CREATE TABLE orders AS SELECT id::bigint, status, day::timestamptz AS updated_at FROM (VALUES
       (1, 'open', '2026-03-01 00:00Z'), (2, 'open', '2026-03-01 00:00Z'), (3, 'open', '2026-03-03 00:00Z'),
       (4, 'open', '2026-03-04 00:00Z')
     ) AS rows(id, status, day)`,
  );
  const service = await startProcess(["--data-dir", temporaryFolder()], withKeys);
  onTestFinished(service.kill);
  const env = { ...withKeys, DELTA_CDC_URL: service.url };
  for (const args of [
    ["tables", "add", "orders", location, "--key", "id"],
    ["subscriptions", "add", "orders", `${database}?table=mirror.orders`, "--name", "shop"],
    ["subscriptions", "wait", "shop"],
  ]) {
    expect(await runCli(args, env)).toMatchObject({ code: 0 });
  }

  const { checkedOutputs, run } = await runPage("docs/how-to/check-a-copy.md", {
    env,
    replace: { "postgresql://reader@db/shop": database },
  });
  expect(checkedOutputs).toBe(3);
  expect(JSON.parse(await run("cat result.json")).pairs).toMatchObject([
    { counts: { matched: 2, stale: 1, ahead: 1, missing: 0, extra: 0 } },
  ]);
});

test("the how-to on object stores reads one table by a profile, and another by a connection", async () => {
  await s3.upload((await create("order_id long, status string", [[1, "open"]])).location, "sales/orders");
  await s3.upload((await create("sku string, price long", [["A1", 5]])).location, "partner/prices");
  for (const id of ["profile-key", "minio-key"]) s3.accept(id);
  const credentials = join(temporaryFolder(), "credentials");
  writeFileSync(credentials, "[lake]\naws_access_key_id = profile-key\naws_secret_access_key = secret\n");

  const { checkedOutputs, run } = await runPage("docs/how-to/object-store.md", {
    env: { ...withoutKeys, AWS_SHARED_CREDENTIALS_FILE: credentials, MINIO_KEY: "minio-key", MINIO_SECRET: "secret" },
    // The server has one bucket.
    replace: { "https://minio.internal:9000": s3.gate.url, "s3://partner": "s3://lake/partner" },
  });
  expect(checkedOutputs).toBe(2);
  expect(JSON.parse(await run("delta-cdc tables show orders --json"))).toMatchObject({
    watermark: 0,
    schedule: "* * * * *",
    error: null,
  });
  expect([keysThatRead("sales"), keysThatRead("partner")]).toEqual([["profile-key"], ["minio-key"]]);
});

test("the how-to on Databricks signs in by OAuth, and reads an update with vended keys", async () => {
  const catalog = await TestCatalog.start();
  onTestFinished(catalog.stop);
  catalog.vend = () => s3.issue(3_600_000);
  const table = await create("order_id long, status string", [[1, "open"]]);
  catalog.put("main.sales.orders", await s3.upload(table.location, "managed/orders"));
  const port = String(await freePort());

  /** Stands for the page's UPDATE, which comes once the table is registered. */
  async function update() {
    await eventually(async () => expect((await fetch(`http://127.0.0.1:${port}/v1/tables/orders`)).status).toBe(200));
    await table.overwrite([[1, "shipped"]]);
    await s3.upload(table.location, "managed/orders");
  }
  const [{ checkedOutputs }] = await Promise.all([
    runPage("docs/how-to/databricks.md", {
      env: { ...withoutKeys, DATABRICKS_TOKEN: undefined, DELTA_CDC_PORT: port },
      replace: {
        "8080": port,
        "https://acme.cloud.databricks.com": catalog.url,
        "=CLIENT_ID": `=${OAUTH_CLIENT.id}`,
        "=OAUTH_SECRET": `=${OAUTH_CLIENT.secret}`,
      },
    }),
    update(),
  ]);
  expect(checkedOutputs).toBe(2);
  expect(catalog.requests).toContain("POST /oidc/v1/token");
  expect(keysThatRead("managed")).toContainEqual(expect.stringMatching(/^vended-/));
});
