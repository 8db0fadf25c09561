/** In every table here, a column named `a.b` stands beside a struct `a` with a field `b`. */
import { describe, expect, test } from "vitest";
import { resetCauseOf } from "../../../src/destinations/kafka/reset-cause.ts";
import { type Layout, sourcesForChange } from "../../../src/destinations/postgres/layout.ts";
import type { PendingChangeSet } from "../../../src/destinations/stream.ts";
import { type ChangesOptions, diff, report, type SchemaChange } from "../../../src/index.ts";
import { alteredFields } from "../../../src/model/altered-fields.ts";
import type { ChangeSet } from "../../../src/state/change-sets.ts";
import { eventsOf, lastChanges, newTable } from "../../support/changes.ts";
import { datasets, savedAs } from "../../support/compared.ts";
import { follow } from "../../support/following.ts";
import { startTestService } from "../../support/service.ts";
import type { TestTable } from "../../support/table-writer.ts";

const SCHEMA = "id long, `a.b` long, a struct<b:long>";
const MAPPED = { configuration: { "delta.columnMapping.mode": "name" } };
const [COLUMN, FIELD] = ["`a.b`", "`a`.`b`"];
const TOLERANT = { kind: "numeric", absolute: 5 } as const;
const keys = ["id"];

const newDotted = () => newTable(SCHEMA, [[1, 10, [20]]], MAPPED);

async function lastSchemaChange(table: TestTable): Promise<SchemaChange> {
  const found: SchemaChange[] = [];
  await eventsOf(table, { from: table.version, onSchemaChange: (change) => void found.push(change) });
  return found[0] as SchemaChange;
}

describe("a table's options", () => {
  test("stay with the column when the field is renamed", async () => {
    const table = await newDotted();
    await table.renameColumn(["a", "b"], "c");
    await table.overwrite([[2, 10, [20]]]);
    expect(await lastChanges(table, { from: 1, keys: ["a.b"] })).toEqual([
      ["update", [1, 10, { c: 20 }], [2, 10, { c: 20 }]],
    ]);
    expect(await lastChanges(table, { from: 1, columns: ["a.b"] })).toEqual([]);
  });

  test("don't move from a dropped key to the field", async () => {
    const [service, table] = [await startTestService(), await newDotted()];
    const name = await follow(service, table, { keys: ["a.b"] });
    await table.alter({ schema: "id long, a struct<b:long>" });
    expect(await service.tables.sync(name)).toMatchObject({ error: { code: "KEY_DROPPED" } });
  });

  test.each([
    ["a.b", [2]],
    [COLUMN, [2]],
    [FIELD, [1]],
    ["a.`B`", [1]],
  ])("give a comparator for %s to one of the two", async (path, changedIds) => {
    const table = await newTable(SCHEMA, [
      [1, 10, [20]],
      [2, 10, [20]],
    ]);
    await table.overwrite([
      [1, 11, [20]],
      [2, 10, [21]],
    ]);
    const events = await eventsOf(table, { from: 1, keys, comparators: { byColumn: { [path]: TOLERANT } } });
    expect(events.map(({ after }) => after?.id)).toEqual(changedIds);
  });

  test("keep a comparator on the field when the column is added later", async () => {
    const [service, table] = [await startTestService(), await newTable("id long, a struct<b:long>", [[1, [20]]])];
    const name = await follow(service, table, { comparators: { byColumn: { "a.b": TOLERANT } } });
    await table.alter({ schema: SCHEMA });
    expect((await service.tables.sync(name)).options.comparators).toEqual({ byColumn: { [FIELD]: TOLERANT } });
  });

  test("follow a renamed field within a map's values", async () => {
    const table = await newTable("id long, m map<string,struct<x:long>>", [[1, { k: [20] }]], MAPPED);
    await table.alter({ schema: JSON.parse(table.metadata.schemaString.replace('"name":"x"', '"name":"y"')) });
    await table.overwrite([[1, { k: [21] }]]);
    const options: ChangesOptions = { from: 1, keys, comparators: { byColumn: { "m.x": TOLERANT } } };
    expect(await eventsOf(table, options)).toEqual([]);
  });
});

describe("a schema change", () => {
  test("says which of the two it means", async () => {
    const table = await newDotted();
    await table.renameColumn(["a", "b"], "c");
    expect((await lastSchemaChange(table)).renamed).toEqual([
      { from: "a.b", to: "a.c", fromPath: ["a", "b"], path: ["a", "c"] },
    ]);
    await table.alter({ schema: "id long, a struct<c:long>" });
    expect((await lastSchemaChange(table)).dropped).toEqual([{ name: "a.b", type: "long", path: ["a.b"] }]);
  });

  test("that an earlier release stored is read by its schema", () => {
    const schema = ["a", "x.y", "p.q"].map((name) => ({ name, type: "", nullable: true }));
    const [added, dropped] = [["a.b", "x.y", "x.y.z"], ["gone.too"]].map((names) =>
      names.map((name) => ({ name, type: "" })),
    );
    const change = { added, dropped, renamed: [{ from: "m.n", to: "p.q" }], retyped: [], schema } as SchemaChange;
    expect(alteredFields(change)).toMatchObject({
      added: [["a", "b"], ["x.y"], ["x.y", "z"]],
      dropped: [["gone.too"]],
      renamed: [{ from: ["m.n"], to: ["p.q"] }],
    });
  });

  test("that adds the column neither resets a topic that is keyed on a, nor reloads a mirror", async () => {
    const table = await newTable("a long", [[1]]);
    await table.alter({ schema: "a long, `a.b` long" });
    const changeSet = { keys: ["a"], columns: [], schemaChange: await lastSchemaChange(table) } as unknown as ChangeSet;
    expect(resetCauseOf({ changeSet } as PendingChangeSet, {} as never)).toBeUndefined();
    const layoutOf = (...names: string[]) =>
      ({
        columns: names.map((name) => ({ name, target: name, type: { kind: "long" } })),
        keys: ["a"],
        where: [],
      }) as unknown as Layout;
    expect(sourcesForChange(layoutOf("a"), layoutOf("a", "a.b"), changeSet)).toEqual(["a", undefined]);
  });
});

describe("a comparison", () => {
  const sides = () =>
    datasets(
      SCHEMA,
      [
        [1, 10, [20]],
        [2, 10, [20]],
      ],
      [
        [1, 11, [20]],
        [2, 10, [21]],
      ],
    );

  test.each([
    ["a.b", ["N", "C"]],
    [FIELD, ["C", "N"]],
  ])("ignores only %s", async (path, labels) => {
    const { rows } = await diff(...(await sides()), { keys, ignore: [path] });
    expect(rows.toSorted((a, b) => Number(a.id) - Number(b.id)).map((row) => row.diff)).toEqual(labels);
  });

  test("reports the two under different paths", async () => {
    const { fields } = await report(...(await sides()), { keys });
    expect(fields.map(({ path }) => path).sort()).toEqual([FIELD, "a.b"]);
  });

  test("gives an alias to the column alone", async () => {
    const { rows } = await diff(...(await sides()), {
      keys,
      leftAliases: { "a.b": "x" },
      rightAliases: { "a.b": "x" },
      layout: "left-only",
    });
    expect(rows[0]).toMatchObject({ x: 10, a: { b: 20 } });
  });

  test("types the column of a text file by its alias, and the two of a JSON file apart", async () => {
    const [table] = await datasets("id long, zip string", [[1, "1.50"]], []);
    const csv = savedAs("t.csv", "id,a.b\n1,1.50\n");
    expect((await diff(csv, table, { keys, leftAliases: { "a.b": "zip" } })).counts.unchanged).toBe(1);

    const location = savedAs("t.jsonl", '{"id": 1, "a.b": 1, "a": {"b": 2}}\n');
    const read = async (path: string) =>
      (await diff(location, location, { keys, layout: "left-only", read: { types: { [path]: "string" } } })).rows[0];
    expect(await read("a.b")).toMatchObject({ "a.b": "1", a: { b: 2 } });
    expect(await read(FIELD)).toMatchObject({ "a.b": 1, a: { b: "2" } });
  });
});
