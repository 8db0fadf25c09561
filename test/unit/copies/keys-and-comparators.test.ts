import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { TableRegistration } from "../../../src/capture/tables/requests.ts";
import type { Warning } from "../../../src/model/warning.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { changeSetsOf, feedOf, follow, wordTable } from "../../support/following.ts";
import { startReceiver } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";

const service = await startTestService();

const warningsOf = async (name: string) =>
  (await service.request<{ warnings: Warning[] }>("GET", `/v1/tables/${name}`)).body.warnings;
const codesOf = async (name: string) => (await warningsOf(name)).map(({ code }) => code);
const repeatsOf = async (name: string) => (await changeSetsOf(service, name)).map(({ repeatedKeys }) => repeatedKeys);
const inspect = async (location: string, keys: string[]) =>
  (await service.request("POST", "/v1/inspect", { location, keys })).body;
const tableOf = (rows: string) => TestTable.create(temporaryFolder(), { schema: "id long, word string", rows });

describe("repeated keys that are allowed", () => {
  const followAllowing = (table: TestTable, fields: Partial<TableRegistration> = {}) =>
    follow(service, table, { allowRepeatedKeys: true, ...fields });

  test.each([1000, 60_000])("are counted in a snapshot of %i rows, with a warning and a metric", async (rows) => {
    const table = await tableOf(`SELECT i % 10, 'w' || i FROM range(${rows}) t(i)`);
    const name = await followAllowing(table, { start: "snapshot" });
    expect(await repeatsOf(name)).toEqual([10]);
    const message = expect.stringContaining('At version 0, 10 keys are on several rows, such as {"id":0}.');
    expect(await warningsOf(name)).toMatchObject([{ code: "KEYS_REPEAT", message }]);
    expect(await service.metrics.render()).toContain(`table_warning{table="${name}",code="KEYS_REPEAT"} 1`);

    const unique = await followAllowing(table, { start: "snapshot", keys: ["id", "word"] });
    expect([await repeatsOf(unique), await codesOf(unique)]).toEqual([[0], []]);
  });

  test.each([
    [["a"], "(0, 7, 7)", 1],
    [["a"], "(0, NULL, 1), (0, NULL, 2)", 1],
    [["a"], "(0, NULL, 1), (0, -7, 7)", 0],
    [["b", "a"], "(0, 7, 7)", 1],
    [["b", "a"], "(0, 7, 8), (0, NULL, 1), (0, NULL, 2)", 0],
    [["b", "a"], "(0, NULL, 1), (0, NULL, 1)", 1],
  ])("are counted among 60,000 rows keyed on %j, with %s added", async (keys, added, repeated) => {
    const rows = `SELECT -1 - i, i, i % 9 FROM range(60000) t(i) UNION ALL VALUES ${added}`;
    const table = await TestTable.create(temporaryFolder(), { schema: "other long, a long, b integer", rows });
    expect(await repeatsOf(await followAllowing(table, { start: "snapshot", keys }))).toEqual([repeated]);
  });

  test("are counted in each append and rewrite by itself, whether or not commits are derived together", async () => {
    const table = await wordTable({ 1: "a" });
    const [together, apart] = [await followAllowing(table), await followAllowing(table)];
    const commits = [
      () =>
        table.append([
          [2, "a"],
          [3, "a"],
        ]),
      () =>
        table.append([
          [null, "a"],
          [null, "b"],
          [4, "a"],
          [4, "a"],
          [5, "a"],
        ]),
      () => table.append([[2, "unseen"]]),
      () => table.commit([table.removeAction(table.files[2] as never)]),
      () =>
        table.overwrite([
          [1, "b"],
          [2, "a"],
          [2, "unseen"],
          [7, "a"],
          [7, "b"],
        ]),
    ];
    for (const commit of commits) {
      await commit();
      await service.tables.sync(apart);
    }
    await service.tables.sync(together);
    for (const name of [together, apart]) expect(await repeatsOf(name)).toEqual([0, 2, 0, 2, 1]);
  });

  test("in a backlog of appends have each append's own count and example, though others hold the same keys", async () => {
    const table = await wordTable({ 1: "a" });
    const name = await followAllowing(table, { keys: ["word"] });
    await service.tables.update(name, { status: "paused" });
    const long = "😀".repeat(400);
    for (const words of [["x", "y"], ["y", "x", "y"], ["x"], ["x", "x", "y", "y"], [long, long]]) {
      await table.append(words.map((word, id) => [id, word]));
    }
    await service.tables.update(name, { status: "active" });
    await service.tables.sync(name);
    expect(await repeatsOf(name)).toEqual([0, 1, 0, 2, 1]);
    const cut = `{"word":"${"😀".repeat(291)}…`;
    expect(await warningsOf(name)).toMatchObject([{ message: expect.stringContaining(`such as ${cut}`) }]);
  });

  test("between files are found by an inspection and by a backfill", async () => {
    const table = await wordTable({ 1: "a", 2: "b" });
    const name = await followAllowing(table, { start: "snapshot" });
    await table.append([[2, "c"]]);
    await service.tables.sync(name);
    expect(await codesOf(name)).toEqual([]);

    const warnings = [{ code: "KEYS_REPEAT", message: expect.stringContaining('{"id":2}') }];
    expect(await inspect(table.location, ["ID"])).toMatchObject({ keys: ["id"], repeatedKeys: 1, warnings });
    expect(await inspect(table.location, ["id", "word"])).toMatchObject({ repeatedKeys: 0, warnings: [] });
    expect(await inspect(table.location, ["di"])).toMatchObject({ code: "UNKNOWN_COLUMN" });

    const receiver = await startReceiver();
    await service.subscriptions.create({ table: name, url: receiver.url, start: "snapshot" });
    await receiver.untilVersion(1);
    expect(await warningsOf(name)).toMatchObject(warnings);
    expect(await service.metrics.render()).toContain(`table_warning{table="${name}",code="KEYS_REPEAT"} 1`);
  });

  test("are found across the chunks in which a table of very many files is read", async () => {
    const table = await TestTable.create(temporaryFolder(), { schema: "id long, word string", partitionBy: ["id"] });
    const file = await table.writeFile([[0, "a"]]);
    const copies = Array.from({ length: 2001 }, (_, index) => {
      copyFileSync(table.pathOf(file), join(table.location, `${index}.parquet`));
      return { add: { ...file.add, path: `${index}.parquet`, partitionValues: { id: String(index % 2000) } } };
    });
    await table.commit(copies);
    expect(await repeatsOf(await followAllowing(table, { start: "snapshot" }))).toEqual([1]);
  });

  test("stay a warning until other keys are announced, or a reset has none", async () => {
    const table = await tableOf("VALUES (1, 'a'), (1, 'b')");
    const [rekeyed, reset] = [
      await followAllowing(table, { start: "snapshot" }),
      await followAllowing(table, { start: "snapshot" }),
    ];
    await service.tables.update(rekeyed, { keys: ["word"] });
    expect(await codesOf(rekeyed)).toEqual([]);
    // No consumer was told of those keys, so the copies still lack the row.
    await service.tables.update(rekeyed, { keys: ["id"] });
    expect(await codesOf(rekeyed)).toEqual(["KEYS_REPEAT"]);

    await service.tables.update(rekeyed, { keys: ["word"] });
    await table.overwrite([[1, "a"]]);
    for (const name of [rekeyed, reset]) await service.tables.sync(name);
    expect([await codesOf(rekeyed), await codesOf(reset)]).toEqual([[], ["KEYS_REPEAT"]]);
    await service.tables.resync(reset, { reset: true });
    expect(await codesOf(reset)).toEqual([]);
  });
});

describe("comparators", () => {
  const tolerance = { byColumn: { total: { kind: "numeric" as const, absolute: 0.01 } } };
  const totals = () => TestTable.create(temporaryFolder(), { schema: "id long, total double", rows: [[1, 100]] });

  test("with a tolerance let a value drift with no event, and the table says so", async () => {
    const table = await totals();
    const name = await follow(service, table, { comparators: tolerance });
    for (const total of [100.009, 100.018]) await table.overwrite([[1, total]]);
    await service.tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["commit 1:", "commit 2:"]);
    expect(await warningsOf(name)).toMatchObject([
      { code: "TOLERANCE_DRIFTS", message: expect.stringContaining('"total"') },
    ]);
  });

  test("that need keys are warned of on a table without", async () => {
    expect(await codesOf(await follow(service, await totals(), { keys: [], comparators: tolerance }))).toEqual([
      "COMPARATOR_IGNORED",
    ]);
  });

  test("for strings and lists apply without keys, after the rows that are exactly equal have cancelled", async () => {
    const schema = "word string, tags array<long>";
    const rows = [
      ["a", [1, 2]],
      ["b", [1]],
      ["B", [1]],
      ["c", null],
      ["d", []],
    ];
    const table = await TestTable.create(temporaryFolder(), { schema, rows });
    const comparators = {
      byColumn: { word: { kind: "string", ignoreCase: true }, tags: { kind: "unordered" } },
    } as const;
    const name = await follow(service, table, { keys: [], comparators });
    await table.overwrite([
      ["A", [2, 1]],
      ["B", [1]],
      ["C", null],
      ["D", [3]],
    ]);
    await service.tables.sync(name);
    expect(await feedOf(service, name)).toEqual(["commit 1: delete b:1, delete d:, insert D:3"]);
    expect(await codesOf(name)).toEqual([]);
  });
});
