import { expect, test } from "vitest";
import type { StoredRows } from "../../src/model/change-set.ts";
import { asText, FALSE_CLAIMS, renamed, writeEdited } from "../support/parquet-files.ts";
import { readSchema } from "../support/table-writer/schema.ts";
import {
  commitPlan,
  eventLines,
  eventsOnBoth,
  IS_SHORT,
  longTest,
  newTable,
  outline,
  type Rig,
  snapshotPlan,
} from "./rig.ts";
import { everyType, UPDATED_IDS } from "./values.ts";

export function captureTests(rig: () => Rig): void {
  const commit = async (...what: [location: string, version: number, options?: Parameters<typeof commitPlan>[3]]) =>
    eventsOnBoth(rig(), await commitPlan(rig(), ...what));

  test("keyed rows of every type change, and equal ones cancel however they are written", async () => {
    const { rows, events } = await commit((await everyType()).location, 1, { keys: ["id"] });
    const updates = [...UPDATED_IDS, null].map((id) => `update ${id}`);
    const others = ["delete 20", "delete 30", "delete 31", "delete 31", "insert 21", "insert 31"];
    expect(outline(events)).toEqual([...updates, ...others].sort());
    expect(rows.repeatedKeys).toBe(1);
    expect(events.find(({ after }) => after?.id === 4)?.after).toMatchObject({
      f: 0.1,
      day: "1500-03-01",
      at: "9999-12-31T23:59:59.999999Z",
      bytes: "AP8=",
      doc: { a: "x", b: [1, 2.5, null] },
    });
  });

  test("excluded fields are not read, at any depth", async () => {
    const schema =
      "id long, ssn string, a struct<s:string,n:long>, l array<struct<s:long,n:long>>, m map<long,struct<s:string,n:long>>";
    const row = (id: number, s: number, n: number) => {
      const item = { s: String(s), n };
      return { id, ssn: String(s), a: item, l: [{ s, n }], m: { 1: item } };
    };
    const table = await newTable({ schema, rows: [row(1, 1, 1), row(2, 1, 1)] });
    await table.overwrite([row(1, 2, 1), row(2, 2, 2)]);
    const { events } = await commit(table.location, 1, { keys: ["id"], exclude: ["ssn", "*.s"] });
    expect(events.map(({ after }) => after)).toEqual([
      { id: 2, a: { n: 2 }, l: [{ n: 2 }], m: [{ key: 1, value: { n: 2 } }] },
    ]);
  });

  test("where no key repeats, a join gives the same events", async () => {
    const plan = await commitPlan(rig(), (await everyType({ repeats: false })).location, 1, { keys: ["id"] });
    const joined = await rig().spark.run((session) => session.scanChanged(plan, 1));
    expect(joined.slices).toEqual([]);
    expect(await rig().spark.run((session) => session.scanChanged(plan, 4))).not.toHaveProperty("pairs");
    const updates = [...UPDATED_IDS, null].map((id) => `update ${id}`);
    expect(outline((await eventsOnBoth(rig(), plan)).events)).toEqual([...updates, "delete 20", "insert 21"].sort());
  });

  test("intervals, empty names, malformed text and deep lists read as on DuckDB, whatever the statistics say", async () => {
    const depth = IS_SHORT ? 14 : 31;
    const schema = readSchema(
      `id long, i int, \`\` struct<\`\`:string>, deep ${"array<struct<f:".repeat(depth)}string${">>".repeat(depth)}`,
    );
    Object.assign(schema.fields[1] ?? {}, { type: "interval year to month" });
    const table = await newTable({ schema });
    const edits = [asText("text"), renamed({ blank: "", text: "" }), FALSE_CLAIMS["every value is null"]];
    const deep = `${"[{f: ".repeat(depth)}'x'${"}]".repeat(depth)}`;
    const query = `SELECT 1 AS id, 14 AS i, {text: 'caf\\xE9 \\xED\\xA0\\x80'::BLOB} AS blank, ${deep} AS deep`;
    await table.commit([await writeEdited(table, query, edits)]);
    const { events } = await commit(table.location, 1);
    const nested = JSON.parse(`${'[{"f":'.repeat(depth)}"x"${"}]".repeat(depth)}`);
    expect(events.map(({ after }) => after)).toEqual([
      { id: 1, i: "P1Y2M", "": { "": "caf\ufffd \ufffd" }, deep: nested },
    ]);
  });

  longTest("a text key that only the new rows repeat gives no guessed update", async () => {
    const table = await newTable({ schema: "id string, v int", rows: "VALUES ('a', 1), ('b', 1), (NULL, 1)" });
    await table.overwrite("VALUES ('a', 2), ('a', 3), ('b', 1), ('b', 1), (NULL, 1)");
    const { events } = await commit(table.location, 1, { keys: ["id"] });
    expect(outline(events)).toEqual(["delete a", "insert a", "insert a", "insert b"]);
  });

  longTest("many files of one size keep their own partition values", async () => {
    const rows = "SELECT 1, i FROM range(10, 22) t(i)";
    const table = await newTable({ schema: "id int, part int", partitionBy: ["part"], rows });
    const { events } = await eventsOnBoth(rig(), await snapshotPlan(rig(), table.location));
    expect(outline(events, "part")).toEqual(Array.from({ length: 12 }, (_, at) => `insert ${at + 10}`));
  });

  test("deletion vectors grow and shrink in a partitioned, mapped table under a name like a pattern", async () => {
    const schema = "id long, part string, at timestamp, s struct<a:int, b:array<struct<c:string>>>";
    const configuration = { "delta.columnMapping.mode": "id" };
    const rows = `SELECT i, ['a b', '50%+é', NULL][i // 200 + 1], '2026-03-01 09:00:00', {a: i, b: [{c: 'x'}]} FROM range(600) t(i)`;
    const table = await newTable({ schema, configuration, partitionBy: ["part", "at"], rows }, "id=7/t[1]{a,b}*");
    const swap = (vectors: number[][]) =>
      table.commit(
        table.files.flatMap((file, n) => [table.removeAction(file), table.withDeletedRows(file, vectors[n] ?? [])]),
      );
    await swap([[0, 63], [64], [5]]);
    await table.renameColumn(["s", "a"], "renamed");
    const version = await swap([[63, 127, 199], [], [5, 6]]);

    const { events } = await commit(table.location, version, { keys: ["id"] });
    // The files are in the order of their partitions' texts: 50%+é, a b, null.
    expect(outline(events)).toEqual(["delete 327", "delete 399", "delete 406", "insert 200", "insert 64"]);
    expect(events.find(({ after }) => after?.id === 200)?.after).toEqual({
      id: 200,
      part: "50%+é",
      at: "2026-03-01T09:00:00.000000Z",
      s: { renamed: 200, b: [{ c: "x" }] },
    });
  });

  test("comparators and ignored columns decide what is an update", async () => {
    const schema = "id int, price decimal(10,2), name string, at timestamp, tags array<int>, seen int";
    const row = { price: "10.00", name: "a b", at: "2026-03-01 09:00:00", tags: [1, 2], seen: 1 };
    const changes = [
      { price: "10.05", name: " A  b", at: "2026-03-01 09:00:05", tags: [2, 1] },
      { seen: 2 },
      { price: "10.06", name: "A B" },
      { at: "2026-03-01 09:00:06" },
      { tags: [1, 2, 2] },
    ];
    const table = await newTable({ schema, rows: changes.map((_, id) => ({ ...row, id })) });
    await table.overwrite(changes.map((change, id) => ({ ...row, ...change, id })));
    const { events } = await commit(table.location, 1, {
      keys: ["id"],
      ignore: ["seen"],
      comparators: {
        byColumn: {
          price: { kind: "numeric", absolute: 0.05 },
          name: { kind: "string", ignoreCase: true, ignoreWhitespace: true },
          at: { kind: "time", secondsBefore: 5, secondsAfter: 5 },
          tags: { kind: "unordered" },
        },
      },
    });
    expect(events.map(({ after, changed }) => `${after?.id} ${changed}`).sort()).toEqual(["2 price", "3 at", "4 tags"]);
  });

  longTest("without keys, every change is a delete or an insert", async () => {
    const { rows } = await commit((await everyType()).location, 1);
    expect(rows.counts).toEqual({ delete: 14, update: 0, insert: 12 });
  });

  longTest("a rewrite with wider types and equal values gives no rows and no files", async () => {
    const narrow = "a int, b decimal(4,2), c float, d date, e struct<x:short>, f map<int,int>";
    const wide = "a long, b decimal(8,3), c double, d timestamp_ntz, e struct<x:double>, f map<long,decimal(12,2)>";
    const rows = [[1, "2.50", 0.5, "2026-03-01", [3], [[4, 5]]]];
    const table = await newTable({ schema: narrow, rows, configuration: { "delta.enableTypeWidening": "true" } });
    await table.overwrite(rows, { schema: wide });
    expect((await commit(table.location, 1)).rows).toMatchObject({ parts: [], counts: { insert: 0, delete: 0 } });
  });

  longTest("an overwrite with an incompatible type keeps the old values as they were", async () => {
    const table = await newTable({ schema: "id int, v string", rows: [[1, "one"]] });
    await table.overwrite([[1, 1]], { schema: "id int, v int" });
    const { events } = await commit(table.location, 1, { keys: ["id"] });
    expect(events).toMatchObject([{ op: "update", before: { v: "one" }, after: { v: 1 } }]);
  });

  longTest("a column that was dropped and added again is null in old files, in a struct too", async () => {
    const configuration = { "delta.columnMapping.mode": "name" };
    const schema = "id int, v string, s struct<x:int>";
    const table = await newTable({
      schema,
      configuration,
      rows: [
        [1, "old", [1]],
        [2, "old", null],
      ],
    });
    await table.alter({ schema: "id int, s struct<y:int>" });
    await table.alter({ schema });
    const { events } = await eventsOnBoth(rig(), await snapshotPlan(rig(), table.location));
    expect(events.map(({ after }) => after)).toEqual([
      { id: 1, v: null, s: { x: null } },
      { id: 2, v: null, s: null },
    ]);
  });

  longTest(
    "columns named like Spark's own, and files with other orders, cases and stray columns, are read by the schema",
    async () => {
      const table = await newTable({ schema: "id int, _metadata string, path string, pos int" });
      const query = "SELECT 7 AS POS, 'insert' AS _change_type, 'p' AS Path, 'm' AS _metadata, 1 AS id";
      await table.commit([await table.writeRawFile(query), await table.writeRawFile("SELECT 2 AS id")]);
      const { events } = await commit(table.location, 1);
      expect(events.map(({ after }) => after)).toContainEqual({ id: 1, _metadata: "m", path: "p", pos: 7 });
    },
  );

  longTest("in id mode, fields are found by id whatever their names, and by name in files with no ids", async () => {
    const configuration = { "delta.columnMapping.mode": "id" };
    const table = await newTable({ schema: "a int, s struct<b:int>", configuration });
    const fieldIds = "x: 1, y: {__duckdb_field_id: 2, z: 3}";
    await table.commit([await table.writeRawFile("SELECT {z: 2} AS y, 1 AS x", { fieldIds })]);
    const name = table.schema.fields[0]?.metadata["delta.columnMapping.physicalName"];
    await table.commit([await table.writeRawFile(`SELECT 3 AS "${name}"`)]);
    expect((await commit(table.location, 1)).events).toMatchObject([{ after: { a: 1, s: { b: 2 } } }]);
    expect((await commit(table.location, 2)).events).toMatchObject([{ after: { a: 3, s: null } }]);
  });

  longTest("a row that moves to a partition with a colon is one update", async () => {
    const table = await newTable({ schema: "id int, p string", partitionBy: ["p"], rows: [[1, "a"]] });
    const removes = table.files.map((file) => table.removeAction(file));
    const moved = await table.writeFile([[1, "a:b"]], { path: "p=a:b/part-1.parquet" });
    await table.commit([...removes, moved, await table.writeFile([[2, "c"]], { path: "p=c/part-1.parquet" })]);
    expect(outline((await commit(table.location, 1, { keys: ["id"] })).events, "p")).toEqual([
      "insert c",
      "update a:b",
    ]);
  });

  longTest("negative zero equals zero at any depth, and keeps its sign in an event", async () => {
    const row = (id: number, zero: number) => [id, zero, [zero, "NaN"], [zero]];
    const table = await newTable({ schema: "id int, d double, l array<float>, s struct<d:double>", rows: [row(1, 0)] });
    await table.overwrite([row(1, -0), row(2, -0)]);
    expect((await commit(table.location, 1)).events.map(({ after }) => after)).toEqual([
      { id: 2, d: -0, l: [-0, "NaN"], s: { d: -0 } },
    ]);
  });

  longTest("a change set of many parts is read in order, from any offset", async () => {
    const query = "SELECT 'insert' AS op, id AS a0 FROM range(0, 12000, 1, 12)";
    const files = await rig().spark.run((session) => session.writeParquet(query, rig().store, "many/set"));
    const rows: StoredRows = {
      columns: [{ name: "id", type: { kind: "long" } }],
      keys: [],
      counts: { insert: 12_000, update: 0, delete: 0 },
      repeatedKeys: 0,
      parts: files.map((file) => ({ ...file, firstRow: 0 })),
    };
    const ids = (await eventLines(rig(), rows, 1500)).map((line) => JSON.parse(line).after.id);
    expect(files).toHaveLength(12);
    expect(ids).toEqual(Array.from({ length: 10_500 }, (_, n) => n + 1500));
  });

  test.each([
    ["id int", "SELECT range::INT AS id FROM range(3)"],
    ["v array<int>", "FROM (VALUES ([1, 2]), ([3, 4])) t(v)"],
  ])("a file of %s whose counts agree with each other, but not with its pages, is refused", async (schema, query) => {
    const table = await newTable({ schema });
    await table.commit([
      await writeEdited(table, query, [FALSE_CLAIMS["row groups and their columns have a row less"]]),
    ]);
    const { after } = await commitPlan(rig(), table.location, 1);
    await expect(rig().spark.run((session) => session.scan(after))).rejects.toMatchObject({
      code: "SPARK_UNSUPPORTED",
      message: expect.stringContaining("false row count"),
    });
  });

  test.each([
    ["a name that Spark takes for hidden", "SELECT now() AS at", "_part.parquet", /_part\.parquet.*hidden/],
    ["nanoseconds", "SELECT TIMESTAMP_NS '2026-03-01' AS at", "part.parquet", /"at" of .*part\.parquet.*nanoseconds/],
  ])("a file with %s is refused by name before any job", async (_, query, path, message) => {
    const table = await newTable({ schema: "at timestamp" });
    await table.commit([await table.writeRawFile(query, { path })]);
    const { after } = await commitPlan(rig(), table.location, 1);
    await expect(rig().spark.run((session) => session.scan(after))).rejects.toMatchObject({
      code: "SPARK_UNSUPPORTED",
      message: expect.stringMatching(message),
    });
  });
}
