/** Breaks a table and three subscriptions as docs/how-to/recover.md describes, and lets its commands mend them. */
import { Client } from "pg";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { runPage } from "../support/page-commands.ts";
import { startPostgres } from "../support/postgres.ts";
import { eventually, type Receiver, startReceiver } from "../support/receiver.ts";
import { Copy } from "../support/recipe.ts";
import { startTestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";

function rowsOf({ accepted }: Receiver) {
  const copy = new Copy(() => []);
  for (const { data } of accepted) copy.receive(data);
  return copy.rows.toSorted((a, b) => String(a.region).localeCompare(String(b.region)));
}

test("after the how-to's commands, every destination has its table's rows", async () => {
  const [service, postgres] = await Promise.all([startTestService(), startPostgres()]);
  const database = await postgres.createDatabase();
  const [down, billing] = [await startReceiver(() => 503), await startReceiver()];
  // This one refuses the first snapshot, which is no reset, and takes all that follows.
  const audit = await startReceiver(({ data }) => (data.version === 0 && !data.reset ? 422 : 204));
  const orders = await TestTable.create(temporaryFolder(), {
    schema: "region string, id long",
    rows: "SELECT 'eu', 1",
  });
  const stock = await TestTable.create(temporaryFolder(), { schema: "id long", rows: "FROM range(200)" });
  const errorOf = async (name: string) => (await service.subscriptions.get(name)).error?.code;

  await service.tables.register({ name: "orders", location: orders.location, keys: ["id"] });
  await service.tables.register({ name: "stock", location: stock.location, keys: ["id"] });
  await service.subscriptions.create({ name: "billing", table: "orders", url: down.url, start: "snapshot" });
  await service.subscriptions.create({ name: "mirror", table: "stock", url: `${database}?table=stock` });
  await service.subscriptions.create({ name: "audit", table: "stock", url: audit.url, start: "snapshot" });
  await eventually(async () => expect((await service.subscriptions.get("mirror")).deliveredVersion).toBe(0));
  await eventually(async () => expect(await errorOf("billing")).toBe("RECEIVER_REFUSED"));
  await eventually(async () => expect(await errorOf("audit")).toBe("RECEIVER_REFUSED"));
  await orders.append([["us", 1]]);
  await stock.overwrite([[7]]);
  await eventually(async () => expect(await errorOf("mirror")).toBe("TOO_MANY_DELETES"));

  const { checkedOutputs, run } = await runPage("docs/how-to/recover.md", {
    env: { DELTA_CDC_URL: service.url },
    replace: { "https://billing.example.com/hooks": billing.url },
  });

  expect(checkedOutputs).toBe(3);
  for (const name of ["audit", "mirror"]) await run(`delta-cdc subscriptions wait ${name} --timeout 1m`);
  await eventually(() =>
    expect(rowsOf(billing)).toEqual([
      { region: "eu", id: 1 },
      { region: "us", id: 1 },
    ]),
  );
  expect(rowsOf(audit)).toEqual([{ id: 7 }]);
  expect(await service.subscriptions.get("audit")).toMatchObject({ error: null, warnings: [] });
  const client = new Client(database);
  await client.connect();
  onTestFinished(() => client.end());
  expect((await client.query("SELECT id::integer FROM stock")).rows).toEqual([{ id: 7 }]);
});
