import { describe, expect, test } from "vitest";
import { carryExclusion, withoutExcluded } from "../../../src/model/exclusion.ts";
import { parseSchema } from "../../../src/sources/delta/schema.ts";
import { eventsOf, lastChanges, newTable, rewrite, rowsOf } from "../../support/changes.ts";
import { feedOf, follow } from "../../support/following.ts";
import { runCli } from "../../support/process.ts";
import { startTestService } from "../../support/service.ts";
import { readSchema } from "../../support/table-writer/schema.ts";
import { openRig } from "./rig.ts";

const MAPPED = { configuration: { "delta.columnMapping.mode": "name" } };
const SCHEMA = `id long, SSN string, home_email string, address struct<street:string,city:string>,
  phones array<struct<number:string,kind:string>>, people map<string,struct<work_email:string,age:integer>>`;
const person = (id: number, secret: string, city = "Oslo") => ({
  id,
  SSN: secret,
  home_email: secret,
  address: { street: secret, city },
  phones: [{ number: secret, kind: "home" }],
  people: { boss: { work_email: secret, age: 40 } },
});
const exclude = ["ssn", "*_EMAIL", "Address.Street", "phones.number", "not_there"];
const seen = (id: number, city = "Oslo") => [id, { city }, [{ kind: "home" }], { boss: { age: 40 } }];

describe("what an entry matches", () => {
  test("names, patterns and paths through arrays and maps, in any letter case", async () => {
    const table = await newTable(SCHEMA, [person(1, "s")]);
    expect(await rowsOf(table, { exclude })).toEqual([seen(1)]);
    const asDeltaWritesThem = [
      "ssn, home_email",
      " address.street ",
      "phones.element.number",
      "people.value.work_email",
    ];
    expect(await rowsOf(table, { exclude: asDeltaWritesThem })).toEqual([seen(1)]);
    expect(await rowsOf(table, { exclude: ["address.*", "p*.*", "*s*n", "h*"] })).toEqual([[1]]);
    expect(await rowsOf(table, { columns: ["id", "ssn", "address"], exclude })).toEqual([[1, { city: "Oslo" }]]);
  });

  test("a name with a dot in it is not taken for a path", async () => {
    const row = { id: 1, "a.b": "flat", a: { b: "nested", c: "kept" } };
    const both = await newTable("id long, `a.b` string, a struct<b:string,c:string>", [row]);
    expect(await rowsOf(both, { exclude: ["`a.b`"] })).toEqual([[1, { b: "nested", c: "kept" }]]);
    expect(await rowsOf(both, { keys: ["a.b"], exclude: ["`a`.`b`"] })).toEqual([[1, "flat", { c: "kept" }]]);
    expect(await rowsOf(both, { exclude: ["a"] })).toEqual([[1, "flat"]]);
    await expect(rowsOf(both, { exclude: ["a.b"] })).rejects.toMatchObject({
      code: "INVALID_OPTIONS",
      remedy: "Write `a.b` or `a`.`b`, with the backticks.",
    });
    const flat = await newTable("id long, `a.b` string", [{ id: 1, "a.b": "flat" }]);
    expect(await rowsOf(flat, { exclude: ["a.b"] })).toEqual([[1]]);
  });

  test("a key, a part of one, every column, and one entry of a map are refused", async () => {
    const table = await newTable(`${SCHEMA}, tags map<string,string>`);
    const refusals = [
      [{ keys: ["ssn"], exclude: ["s*"] }, 'The column "SSN" is both a key and excluded.'],
      [{ keys: ["address"], exclude: ["address.street"] }, 'The column "address" is both a key and excluded.'],
      [{ exclude: ["*"] }, "No column is captured."],
      [{ exclude: ["tags.ssn"] }, expect.stringContaining("leads into a map or a variant")],
    ] as const;
    for (const [options, message] of refusals) {
      await expect(rowsOf(table, structuredClone(options) as object)).rejects.toMatchObject({ message });
    }
  });

  test("many stars take no long time", () => {
    const schema = parseSchema(JSON.stringify(readSchema(`${"a".repeat(200)} string`)));
    expect(withoutExcluded(schema, [`${"*a".repeat(100)}*b`])).toEqual(schema);
    expect(withoutExcluded(schema, [`${"*a".repeat(100)}*`])).toEqual([]);
  });
});

test("a change only in excluded values is no change, with and without keys and shortcuts", async () => {
  const ids = Array.from({ length: 30 }, (_, id) => id);
  const table = await newTable(
    SCHEMA,
    ids.map((id) => person(id, "old")),
  );
  await rewrite(
    table,
    table.files,
    ids.map((id) => person(id, "new", id === 7 ? "Rome" : "Oslo")),
  );
  expect(await lastChanges(table, { keys: ["id"], exclude })).toEqual([["update", seen(7), seen(7, "Rome")]]);
  expect(await lastChanges(table, { exclude })).toEqual([
    ["delete", seen(7), null],
    ["insert", null, seen(7, "Rome")],
  ]);
  const eager = await openRig({ tuning: { minRows: 1, anchorEvery: 1, taskRows: 1 } });
  const events = await eager.read(await eager.deriveLast(table, { keys: ["id"], exclude }));
  expect(events.map(({ after }) => Object.values(after))).toEqual([seen(7, "Rome")]);
});

test("it holds for columns that appear later, and for a partition column", async () => {
  const table = await newTable("id long, land string", [{ id: 1, land: "s" }], { partitionBy: ["land"] });
  await table.alter({ schema: "id long, land string, c struct<x_email:string,n:long>, tags map<string,string>" });
  await table.append([{ id: 2, land: "s", c: { x_email: "s", n: 5 }, tags: { ssn: "s" } }]);
  const service = await startTestService();
  const late = await newTable("id long");
  const name = await follow(service, late, { exclude: ["tags.ssn"] });
  await late.overwrite([{ id: 2, tags: { ssn: "s" } }], { schema: "id long, tags map<string,string>" });
  await service.tables.sync(name);
  expect(await feedOf(service, name)).toEqual(["commit 1: insert 2"]);

  const flags = ["land", "*_email", "tags"].flatMap((entry) => ["--exclude", entry]);
  const { stdout } = await runCli(["changes", table.location, ...flags]);
  expect(stdout.match(/"after":.*?}+/g)).toEqual(['"after":{"id":1}', '"after":{"id":2,"c":{"n":5}}']);
});

describe("renames", () => {
  async function renamedTable() {
    const row = (id: number) => ({ id, ssn: "s", home: { street: "s", city: "Oslo" } });
    const table = await newTable("id long, ssn string, home struct<street:string,city:string>", [row(1)], MAPPED);
    const rename = async () => {
      await table.renameColumn("ssn", "tax");
      await table.renameColumn("home", "place");
      await table.renameColumn("tax", "tax_id");
      await table.append([{ id: 2, tax_id: "s", place: { street: "s", city: "Rome" } }]);
    };
    return { table, rename };
  }
  const valuesOf = (events: { after: object | null }[]) => events.map(({ after }) => Object.values(after ?? {}));
  const BOTH = [
    [1, { city: "Oslo" }],
    [2, { city: "Rome" }],
  ];

  test("a range excludes a column under all its names, whichever is given", async () => {
    const { table, rename } = await renamedTable();
    await rename();
    for (const exclude of [
      ["ssn", "home.street"],
      ["tax_id", "place.street"],
    ]) {
      expect(valuesOf(await eventsOf(table, { exclude }))).toEqual(BOTH);
      expect(valuesOf(await eventsOf(table, { exclude, from: 1, net: true }))).toEqual(BOTH.slice(1));
    }
  });

  test("a name that an excluded column once had is free for another column", async () => {
    const { table } = await renamedTable();
    await table.renameColumn("ssn", "tax_id");
    await table.renameColumn("id", "ssn");
    expect(valuesOf(await eventsOf(table, { exclude: ["tax_id", "home"] }))).toEqual([[1]]);
    await table.append([{ ssn: 2, tax_id: "s" }]);
    expect(valuesOf(await eventsOf(table, { exclude: ["tax_id", "home"] }))).toEqual([[1], [2]]);
  });

  test("the service keeps it through a restart, a backfill and a longer list, until the entry is taken out", async () => {
    const { table, rename } = await renamedTable();
    let service = await startTestService();
    const name = await follow(service, table, { exclude: ["ssn", "home.street"] });
    await rename();
    await service.tables.sync(name);
    service = await service.restart();
    const path = `/v1/tables/${name}`;
    const { body } = await service.request<{ items: { optionsChange?: object }[] }>("GET", `${path}/changesets`);
    expect(body.items.map(({ optionsChange }) => optionsChange ?? null)).toEqual([null, null, null, null]);
    const longer = await service.request("PATCH", path, { exclude: ["SSN", "home.street", "phone"] });
    expect(longer.body).toMatchObject({ excluded: ["tax_id", "place.street"] });
    const backfill = await service.tables.backfill(await service.tables.get(name));
    expect(backfill?.columns).toMatchObject([{ name: "id" }, { name: "place", type: { fields: [{ name: "city" }] } }]);
    expect((await service.request("PATCH", path, { keys: ["tax_id"] })).status).toBe(400);
    expect((await service.request("PATCH", path, { exclude: ["ssn"] })).body).toMatchObject({
      exclude: ["ssn", "ssn -> `tax_id`"],
      excluded: ["tax_id"],
    });
  });

  test("a key that is renamed to an excluded name stops the table until the options change", async () => {
    const { table } = await renamedTable();
    const service = await startTestService();
    const name = await follow(service, table, { exclude: ["*_email"] });
    await table.renameColumn("id", "login_email");
    expect(await service.tables.sync(name)).toMatchObject({ status: "blocked", error: { code: "KEY_DROPPED" } });
    await service.tables.update(name, { exclude: ["ssn"] });
    expect(await service.tables.sync(name)).toMatchObject({ status: "active", watermark: 1 });
  });

  test("carryExclusion leads there and back", () => {
    const schema = (name: string) => [{ name, physicalName: "p1", type: { kind: "string" as const }, nullable: true }];
    const carried = carryExclusion(["s*n, other"], schema("ssn"), schema("a.`b"));
    expect(carried).toEqual(["s*n", "s*n -> `a.``b`", "other"]);
    expect(withoutExcluded(schema("a.`b"), carried)).toEqual([]);
    expect(carryExclusion(carried, schema("a.`b"), schema("ssn"))).toEqual(["s*n", "other"]);
  });
});
