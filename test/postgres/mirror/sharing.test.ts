/** Mirrors of tables that come through Delta Sharing. */
import { expect, test } from "vitest";
import { MANUAL, rows, wordTable } from "../../support/following.ts";
import { QUICK, query, verify } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { type Manner, TestShare } from "../../support/sharing/server.ts";

const database = await (await startPostgres()).createDatabase();

test.each<[string, Manner]>([
  ["with", {}],
  ["without", { history: false }],
])("a mirror of a table %s history writes only the rows that differ, and is verified", async (kind, manner) => {
  const [table, share] = [await wordTable({ 1: "a", 2: "b", 3: "c" }), await TestShare.start(manner)];
  const [name, location] = [`${kind}_history`, "delta-sharing://acme.sales.words"];
  share.add("acme.sales.words", table.location);
  const service = await startTestService({ ...QUICK, config: share.config() });
  await service.tables.register({ name, location, keys: ["id"], ...MANUAL });
  // The table moves on before the mirror's first load, which without history can no longer read the watermark.
  await table.append(rows({ 4: "d" }));
  await service.request("POST", "/v1/inspect", { location });
  await service.request("POST", "/v1/subscriptions", { name, table: name, url: `${database}?table=${name}` });
  const mirrored = async (deliveredVersion: number) => {
    await service.tables.sync(name);
    const isThere = { deliveredVersion, error: null };
    await eventually(async () =>
      expect((await service.request("GET", `/v1/subscriptions/${name}`)).body).toMatchObject(isThere),
    );
    return query(database, `SELECT id, word, xmin FROM ${name} ORDER BY id`);
  };
  const [first, , , fourth] = await mirrored(1);
  await table.overwrite(rows({ 1: "a", 2: "B", 4: "d", 5: "e" }));
  expect(await mirrored(2)).toEqual([first, ["2", "B", expect.anything()], fourth, ["5", "e", expect.anything()]]);
  expect(await verify(service.request, name)).toMatchObject({ summary: { equal: true, counts: { matched: 4 } } });
});
