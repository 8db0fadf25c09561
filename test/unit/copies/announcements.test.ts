import { describe, expect, test, vi } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { follow } from "../../support/following.ts";
import { startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

const service = await startTestService();

type Change = { optionsChange?: object | null };

async function setUp(fields: object = {}, subscription: object = {}) {
  const table = await TestTable.create(temporaryFolder(), {
    schema: "id long, region string, total double",
    rows: [[1, "eu", 5]],
    configuration: { "delta.columnMapping.mode": "name" },
  });
  const [name, receiver] = [await follow(service, table, fields), await startReceiver()];
  const { id } = await service.subscriptions.create({ table: name, url: receiver.url, ...subscription });
  const call = async <Body>(method: string, path: string, body?: object) =>
    (await service.request<Body>(method, `/v1/tables/${name}${path}`, body)).body;
  return {
    table,
    name,
    receiver,
    id,
    call,
    async overwrite(rows: unknown[][]) {
      await table.overwrite(rows);
      await service.tables.sync(name);
    },
    announced: async () =>
      (await call<{ items: Change[] }>("GET", "/changesets")).items.map(({ optionsChange }) => optionsChange),
    warnings: async () => (await service.subscriptions.get(id)).warnings.map(({ code }) => code),
  };
}

describe("optionsChange", () => {
  test("is on the next change set alone, on its marker, and on a first webhook that the filter leaves empty", async () => {
    const { call, overwrite, announced, receiver } = await setUp({}, { filter: { ops: ["update"] } });
    await call("PATCH", "", { keys: ["region"], ignore: ["total"] });
    await call("PATCH", "", { columns: ["total"], schedule: "0 1 29 2 *" });
    await overwrite([[1, "us", 5]]);
    await overwrite([[1, "eu", 5]]);
    const optionsChange = {
      keys: { from: ["id"], to: ["region"] },
      columns: { from: null, to: ["total"] },
      ignore: { from: null, to: ["total"] },
    };
    expect(await announced()).toEqual([optionsChange, null]);
    expect(await call("GET", "/changes")).toMatchObject({ markers: [{ index: 0, changeSet: { optionsChange } }] });
    expect(await call("GET", "/changes?net=true")).toMatchObject({ markers: [{ changeSet: { optionsChange } }] });
    await receiver.untilVersion(1);
    expect(receiver.requests.map(({ data }) => data)).toMatchObject([{ part: 1, optionsChange, changes: [] }]);
  });

  test.each([
    ["at the watermark", 0, {}],
    ["by a net change set", 1, {}],
    ["by a reset", 1, { reset: true }],
  ])("announces the keys of a resync %s", async (_how, commits, request) => {
    const { table, call, overwrite, announced } = await setUp();
    if (commits > 0) await table.append([[2, "us", 6]]);
    await call("POST", "/resync", { keys: ["region"], ...request });
    await overwrite([[3, "eu", 7]]);
    const [first, ...rest] = await announced();
    expect([first, rest]).toEqual([{ keys: { from: ["id"], to: ["region"] } }, Array(commits).fill(null)]);
  });

  test("is not given for a rename, another spelling, or a change that was undone", async () => {
    const { table, call, announced } = await setUp({ columns: ["region", "total"] });
    await call("PATCH", "", { keys: ["region"], columns: ["TOTAL", "region"], ignore: [], comparators: {} });
    await call("PATCH", "", { keys: ["id"] });
    await table.renameColumn("id", "number");
    await call("POST", "/sync");
    expect(await announced()).toEqual([null]);
  });

  test("is given for a change that was undone after a backfill had used it", async () => {
    const { id, call, overwrite, announced, receiver } = await setUp();
    await call("PATCH", "", { columns: ["region"] });
    await service.subscriptions.replay(id, "snapshot");
    await receiver.untilVersion(0);
    await call("PATCH", "", { columns: null });
    await overwrite([[1, "eu", 6]]);
    expect(await announced()).toEqual([{ columns: { from: ["region"], to: null } }]);
  });
});

describe("a where filter", () => {
  const filter = { where: [{ column: "region", operator: "=", value: "eu" }] };

  test("marks the update by which a row leaves, also to null and when the payload omits the column", async () => {
    const { overwrite, receiver } = await setUp({}, { filter, columns: ["total"] });
    for (const [region, total] of [
      ["eu", 6],
      ["us", 6],
      ["eu", 6],
      [null, 6],
    ])
      await overwrite([[1, region, total]]);
    await receiver.untilVersion(4);
    const marks = receiver.events().map((event) => (event as { leftFilter?: boolean }).leftFilter);
    expect(marks).toEqual([undefined, true, undefined, true]);
  });

  test.each([[{ ignore: ["region"] }], [{ comparators: { default: { kind: "string", ignoreCase: true } } }]])(
    "passes every delete, and warns, under %j",
    async (options) => {
      const { overwrite, receiver, warnings, call, id } = await setUp(options, { filter });
      await overwrite([[1, "EU", 5]]);
      await overwrite([]);
      await receiver.untilVersion(2);
      expect(receiver.events()).toMatchObject([{ op: "delete", key: { id: 1 } }]);
      expect(await warnings()).toEqual(["FILTER_UNRELIABLE"]);
      expect(await service.metrics.render()).toContain(`subscription="${id}",code="FILTER_UNRELIABLE"} 1`);
      await call("PATCH", "", { ignore: null, comparators: null });
      expect(await warnings()).toEqual([]);
    },
  );

  test.each([
    ["snapshot", true],
    ["latest", false],
  ])("that changes gives a stream from %s a reset: %s", async (start, isReset) => {
    const { id } = await setUp({}, { filter, start });
    await vi.waitFor(async () => expect((await service.subscriptions.get(id)).backfilling).toBe(false), 30_000);
    await service.subscriptions.pause(id);
    const patch = async (body: object) => (await service.request("PATCH", `/v1/subscriptions/${id}`, body)).body;
    expect(await patch({ filter, batch: { maxRows: 5 } })).toMatchObject({ backfilling: false });
    expect(await patch({ filter: null })).toMatchObject({ backfilling: isReset, warnings: [] });
  });
});

test("a skip or a replay forwards is warned of, and a replay backwards is not", async () => {
  const { id, overwrite, warnings } = await setUp();
  const { subscriptions } = service;
  await subscriptions.pause(id);
  for (const total of [6, 7]) await overwrite([[1, "eu", total]]);
  await subscriptions.skip(id, "change-set");
  expect(await warnings()).toEqual(["CHANGES_SKIPPED"]);
  await subscriptions.clearWarnings(id);
  await subscriptions.replay(id, "earliest");
  expect(await warnings()).toEqual([]);
  await subscriptions.replay(id, "latest");
  expect(await warnings()).toEqual(["CHANGES_SKIPPED"]);
});
