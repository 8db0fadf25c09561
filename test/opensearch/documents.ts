import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { MAPPED } from "../support/mirror.ts";
import type { TestService } from "../support/service.ts";
import { indexScene, loadedIndex } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

const digestId = (json: string) => `[sha256:${createHash("sha256").update(json).digest("hex")}]`;

export function documentTests(server: OpenSearch, service: TestService): void {
  const idsOf = async (scene) => (await scene.hits()).map(({ _id }) => _id).sort();
  const found = async (name: string, query: object) => (await server.call("POST", `/${name}/_count`, { query })).count;

  test("any text is a key, and no two keys share an id", async () => {
    const long = "é".repeat(257);
    const plain = ["a", "A", "007", "7", "null", "a/b c?#", 'q"\\\n\u0001\0', "😀", "é".repeat(256), "AAAA", "AAA"];
    const others = [null, "", "[null]", long, `${long}!`, digestId(`["${long}"]`)];
    const keys = [...plain, ...others];
    const scene = await loadedIndex(server, service, {
      schema: "id string, n long",
      rows: keys.map((key, n) => [key, n]),
    });
    const ids = ["[null]", '[""]', '["[null]"]', digestId(`["${long}"]`), digestId(`["${long}!"]`), `["${others[5]}"]`];
    expect(await idsOf(scene)).toEqual([...plain, ...ids].sort());

    await scene.table.overwrite(keys.map((key, n) => [key, n + 100]));
    await scene.caughtUp();
    const byNumber = (await scene.hits()).map(({ _source }) => _source).sort((a, b) => Number(a.n) - Number(b.n));
    expect(byNumber).toEqual(keys.map((id, n) => ({ id, n: n + 100 })));
    await scene.expectVerified();
    await scene.table.overwrite([]);
    await scene.caughtUp();
    expect([await scene.hits(), await scene.reloads()]).toEqual([[], 0]);
  });

  test("keys that are equal by value have one id, at any depth, and several keys never run together", async () => {
    const row = (zero: string, text: string) => `SELECT '${zero}'::DOUBLE, {f: '${zero}'::FLOAT}, '', '', '${text}'`;
    const rest = `SELECT 'NaN', NULL, 'a,b', 'c', 'x' UNION ALL SELECT 'NaN', NULL, 'a', 'b,c', 'y'`;
    const scene = await loadedIndex(server, service, {
      schema: "id double, s struct<f: float>, a string, b string, text string",
      rows: `${row("-0.0", "old")} UNION ALL ${rest}`,
      registration: { keys: ["id", "s", "a", "b"] },
    });
    await scene.table.overwrite(`${row("0.0", "new")} UNION ALL ${rest}`);
    await scene.caughtUp();
    expect((await scene.hits()).map(({ _id, _source }) => `${_id} ${_source.text}`).sort()).toEqual([
      '["NaN",null,"a","b,c"] y',
      '["NaN",null,"a,b","c"] x',
      '[0.0,{"f":0.0},"",""] new',
    ]);
    expect(await scene.reloads()).toBe(0);
  });

  test("values are written as in events, and are searchable by their column's type whatever value comes first", async () => {
    const scene = await loadedIndex(server, service, {
      schema:
        "id long, d double, price decimal(8,2), day date, at timestamp, text string, data binary, tags map<string,string>, items array<struct<cost: decimal(4,1)>>",
      rows: `
        SELECT 9007199254740993, 'NaN'::DOUBLE, 9.5, DATE '10000-01-01', NULL, '2026-01-01', NULL, MAP {'k': '2026-01-01'}, [{cost: 9.0}]
        UNION ALL SELECT 2, 0.1234567890123, 10.5, DATE '2026-03-01', TIMESTAMPTZ '2026-03-01 09:00:00.000001+00', 'words', '\\xFF'::BLOB, MAP {'k': 'v'}, [{cost: 10.0}]`,
    });
    const textOf = async (id: string) => (await fetch(`${server.url}/${scene.name}/_source/${id}`)).text();
    expect(await textOf("9007199254740993")).toBe(
      '{"id":9007199254740993,"d":"NaN","price":"9.50","day":"10000-01-01","at":null,"text":"2026-01-01","data":null,"tags":{"k":"2026-01-01"},"items":[{"cost":"9.0"}]}',
    );
    expect(await textOf("2")).toBe(
      '{"id":2,"d":0.1234567890123,"price":"10.50","day":"2026-03-01","at":"2026-03-01T09:00:00.000001Z","text":"words","data":"/w==","tags":{"k":"v"},"items":[{"cost":"10.0"}]}',
    );
    const above = (field: string, gt: unknown) => found(scene.name, { range: { [field]: { gt } } });
    const counts = [
      above("d", 0.123456789012),
      above("price", 10),
      above("items.cost", 9.5),
      above("day", "2026-02-28||+0d"),
    ];
    expect(await Promise.all(counts)).toEqual([1, 1, 1, 1]);
    await scene.expectVerified();
  });

  test("the user's template decides mappings, shards and pipeline, also when it matches only the name in the URL", async () => {
    await server.call("PUT", "/_ingest/pipeline/stamp", { processors: [{ set: { field: "stamp", value: "x" } }] });
    for (const isExact of [false, true]) {
      const rows = [1, 2, 3, 4].map((id) => [id, "Two Words", "1.5", [{ n: 1 }, { n: 2 }]]);
      const schema = "id long, text string, price decimal(4,1), parts array<struct<n: long>>";
      const scene = await indexScene(server, service, { schema, rows });
      const mappings = {
        _meta: { team: "search" },
        dynamic_templates: [{ prices: { match: "price", mapping: { type: "scaled_float", scaling_factor: 10 } } }],
        properties: { text: { type: "keyword" }, parts: { type: "nested" } },
      };
      const settings = { number_of_shards: 3, default_pipeline: "stamp" };
      await scene.template(
        { settings, mappings, aliases: { [`all_${scene.name}`]: {} } },
        isExact ? scene.name : undefined,
      );
      await scene.load();
      await scene.table.overwrite(rows.slice(1));
      await scene.caughtUp();

      expect(Object.values(await server.call("GET", `/${scene.name}`))).toMatchObject([
        {
          settings: { index: { number_of_shards: "3" } },
          mappings: { _meta: { team: "search" }, properties: { price: { type: "scaled_float" } } },
        },
      ]);
      expect([await found(`all_${scene.name}`, { term: { text: "Two Words" } }), await scene.reloads()]).toEqual([
        3, 0,
      ]);
      await scene.expectVerified();
    }
  });

  test("columns, naming and rename shape the documents, and an update of another column writes nothing", async () => {
    const schema = "id long, OrderNo string, _id string, secret string";
    const scene = await indexScene(server, service, { schema, rows: [[1, "n", "m", "s"]] });
    expect(await scene.post()).toMatchObject({ status: 400, body: { code: "INDEX_NAME_UNFIT" } });
    await scene.load({ columns: ["OrderNo", "_id"], naming: "snake_case", rename: { _id: "mongo_id" } });
    await scene.table.overwrite([[1, "n", "m", "other"]]);
    await scene.caughtUp();
    expect((await scene.hits()).map(({ _source }) => _source)).toEqual([{ id: 1, order_no: "n", mongo_id: "m" }]);
    expect((await scene.attempts())[0]).toMatchObject({ version: 1, events: 0, bytes: 0 });
    await scene.expectVerified();
  });

  test("every document follows a change of columns or keys, and the user's aliases follow the index", async () => {
    const rows = [
      [1, "a", "x"],
      [2, "b", "y"],
    ];
    const scene = await loadedIndex(server, service, {
      schema: "id long, p string, q string",
      rows,
      configuration: MAPPED,
    });
    const { table, name } = scene;
    await server.call("PUT", `/${await scene.indexes()}/_alias/first_of_${name}`, { filter: { term: { id: 1 } } });
    const expectFirst = async (_id: string, _source: object) => {
      await scene.caughtUp();
      const { hits } = (await server.call("GET", `/first_of_${name}/_search`)).hits;
      expect(hits.map((hit) => [hit._id, hit._source])).toEqual([[_id, _source]]);
    };

    // The subscription sees only the net of these, which leaves the names and types as they were.
    await scene.call("POST", "/pause");
    for (const [from, to] of ["pr", "qp", "rq"]) await table.renameColumn(from, to);
    await service.tables.sync(name);
    await scene.call("POST", "/resume");
    await expectFirst("1", { id: 1, q: "a", p: "x" });
    await table.alter({ schema: "id long, q string, more long" });
    await expectFirst("1", { id: 1, q: "a", more: null });
    await table.alter({ schema: "id long, q string, more long, _source string" });
    expect(await scene.heldBy("INDEX_NAME_UNFIT")).toMatchObject({ remedy: expect.stringContaining("rename") });
    await table.alter({ schema: "id long, q string" });
    await service.tables.update(name, { keys: ["q"] });
    await expectFirst("a", { id: 1, q: "a" });
    expect(await scene.indexes()).toHaveLength(1);
  });

  test("a wide table, dotted and quoted names, and long rows arrive whole", async () => {
    const names = ["a.b", 'say "x"', "*", "__proto__", ...Array.from({ length: 220 }, (_, index) => `c${index}`)];
    const field = (name: string, type: string) => ({ name, type, nullable: true, metadata: {} });
    const schema = {
      type: "struct" as const,
      fields: [field("id", "long"), ...names.map((name) => field(name, "string"))],
    };
    const row = [1, ...names.map((name) => (name === "c7" ? "long ".repeat(600_000) : name))];
    const scene = await loadedIndex(server, service, { schema, rows: [row] });
    const [hit] = await scene.hits();
    expect(Object.entries(hit?._source ?? {})).toEqual(["id", ...names].map((name, index) => [name, row[index]]));
    await scene.expectVerified();
  });

  test("a table without keys is refused, and one that loses its keys holds its index", async () => {
    const keyless = await indexScene(server, service, { registration: { keys: [] } });
    expect(await keyless.post()).toMatchObject({ status: 400, body: { code: "TABLE_HAS_NO_KEYS" } });
    const scene = await loadedIndex(server, service, { rows: [[1, "a"]] });
    await service.tables.update(scene.name, { keys: [] });
    await scene.table.append([[1, "a"]]);
    await scene.heldBy("TABLE_HAS_NO_KEYS");
    expect(await scene.rows()).toEqual(["1 a"]);
  });

  test("a table that allows repeated keys is refused", async () => {
    const scene = await indexScene(server, service, { registration: { allowRepeatedKeys: true } });
    expect((await scene.post()).body).toMatchObject({ code: "REPEATED_KEYS_ALLOWED" });
  });

  test("a verification names the keys and columns that differ", async () => {
    const scene = await loadedIndex(server, service, { rows: [1, 2, 3].map((id) => [id, "a"]) });
    await scene.call("POST", "/pause");
    await server.call("PUT", `/${scene.name}/_doc/1`, { id: 1, text: "b" });
    await server.call("DELETE", `/${scene.name}/_doc/2`);
    await server.call("PUT", `/${scene.name}/_doc/other`, { id: 2, text: "a" });
    const job = await scene.verify();
    expect(job.summary).toMatchObject({ equal: false, counts: { matched: 1, different: 1, missing: 1, extra: 1 } });
    const { body } = await service.request("GET", `/v1/reconciliations/${job.id}/download`);
    expect(body.pairs[0].examples).toMatchObject([
      { status: "different", key: { id: 1 }, changed: ["text"] },
      { status: "extra", key: { id: 2 } },
      { status: "missing", key: { id: 2 } },
    ]);
  });
}
