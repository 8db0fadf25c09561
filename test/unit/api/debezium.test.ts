import fc from "fast-check";
import { beforeAll, describe, expect, it } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { TestTable } from "../../support/table-writer.ts";
import { watchedTable, withHistory } from "./watched-table.ts";

const FORM = "format=debezium&schemas=true";
const NDJSON = { accept: "application/x-ndjson" };

let service: TestService;
let tablesMade = 0;

beforeAll(async () => {
  service = await startTestService();
});

const linesOf = async (reply: Response) => (await reply.text()).split("\n").filter(Boolean);

/** The schema of a column, and the JSON text of each of its values, which are given as SQL. */
async function columnOf(type: string, values: string[]) {
  const name = `types${tablesMade++}`;
  const rows = values.map((value, id) => `SELECT ${id}, ${value}`).join(" UNION ALL ");
  const { location } = await TestTable.create(temporaryFolder(), { schema: `id long, v ${type}`, rows });
  await service.tables.register({ name, location, keys: ["id"], start: "earliest" });
  await service.tables.sync(name);
  const lines = await linesOf(await fetch(`${service.url}/v1/tables/${name}/changes?${FORM}`, { headers: NDJSON }));
  const texts: string[] = [];
  for (const line of lines) {
    const [, id, text = ""] = /"after":\{"id":(\d+),"v":(.*)\},"source"/.exec(line) ?? [];
    texts[Number(id)] = text;
  }
  return { schema: JSON.parse(lines[0] ?? "").schema.fields[1].fields[1], texts };
}

describe("a column in Debezium's form", () => {
  it.each([
    ["date", "DATE '2026-03-01'", "int32", "io.debezium.time.Date", String(Date.UTC(2026, 2, 1) / 86_400_000)],
    ["date", "DATE '1969-12-31'", "int32", "io.debezium.time.Date", "-1"],
    [
      "timestamp_ntz",
      "TIMESTAMP '9999-12-31 23:59:59.999999'",
      "int64",
      "io.debezium.time.MicroTimestamp",
      "253402300799999999",
    ],
    [
      "timestamp",
      "TIMESTAMPTZ '2026-03-01 10:00:00.000001+01'",
      "string",
      "io.debezium.time.ZonedTimestamp",
      '"2026-03-01T09:00:00.000001Z"',
    ],
    [
      "timestamp",
      "TIMESTAMPTZ '10000-01-01 00:00:00+00'",
      "string",
      "io.debezium.time.ZonedTimestamp",
      '"+10000-01-01T00:00:00.000000Z"',
    ],
    [
      "timestamp",
      "TIMESTAMPTZ '0003-01-01 (BC) 00:00:00+00'",
      "string",
      "io.debezium.time.ZonedTimestamp",
      '"-0002-01-01T00:00:00.000000Z"',
    ],
    ["binary", "'\\x00\\xFF'::BLOB", "bytes", undefined, '"AP8="'],
    ["long", "9007199254740993", "int64", undefined, "9007199254740993"],
    ["float", "'nan'::FLOAT", "float", undefined, "null"],
    ["double", "'-inf'::DOUBLE", "double", undefined, "-1e999"],
    [
      "struct<a:string,b:array<date>>",
      `{a: 'x"', b: [DATE '2026-03-01']}`,
      "string",
      "io.debezium.data.Json",
      JSON.stringify('{"a":"x\\"","b":["2026-03-01"]}'),
    ],
  ])("of %s has Debezium's type for %s", async (type, value, connectType, name, text) => {
    const { schema, texts } = await columnOf(type, [value, "NULL"]);
    expect([schema.type, schema.name, schema.optional]).toEqual([connectType, name, true]);
    expect(texts).toEqual([text, "null"]);
  });

  it.each([0, 10, 38])("of decimals at scale %i has the bytes of Java's BigInteger", async (scale) => {
    const limit = 10n ** 38n - 1n;
    const edges = [0n, 7n, 8n, 15n, 63n, 64n, 119n].flatMap((bits) => [2n ** bits, 2n ** bits - 1n, 2n ** bits + 1n]);
    const random = fc.sample(fc.bigInt(0n, limit), { seed: 16, numRuns: 20 });
    const numbers = [limit, ...edges, ...random].flatMap((number) => [number, -number]);
    const literal = (number: bigint) => {
      const digits = String(number < 0n ? -number : number).padStart(39, "0");
      return `'${number < 0n ? "-" : ""}${digits.slice(0, 39 - scale)}.${digits.slice(39 - scale)}'::DECIMAL(38,${scale})`;
    };
    const bytesOf = (number: bigint) => {
      let length = 1;
      while (BigInt.asIntN(length * 8, number) !== number) length++;
      const hex = BigInt.asUintN(length * 8, number).toString(16);
      return JSON.stringify(Buffer.from(hex.padStart(length * 2, "0"), "hex").toString("base64"));
    };
    const { schema, texts } = await columnOf(`decimal(38,${scale})`, numbers.map(literal));
    expect(schema).toMatchObject({ name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: `${scale}` } });
    expect(texts).toEqual(numbers.map(bytesOf));
  });
});

describe("Debezium's form over REST", () => {
  it("wraps the envelope only when it is asked to", async () => {
    const table = await withHistory(service);
    const plain = (await table.page("from=1&format=debezium")).items;
    const wrapped = (await table.page(`from=1&${FORM}`)).items;
    expect(wrapped).toEqual(
      plain.map((payload) => ({
        schema: expect.objectContaining({ name: `delta_cdc.${table.name}.Envelope` }),
        payload,
      })),
    );
    expect((await table.open("schemas=true", {})).status).toBe(400);
  });

  it("gives each event once when the schemas fill many blocks", async () => {
    const table = await watchedTable(service, "SELECT range AS id, 'x' AS word FROM range(3000)");
    const first = await table.page(`${FORM}&limit=1700`);
    const rest = await linesOf(await table.open(`${FORM}&cursor=${first.cursor}`, NDJSON));
    const items = [...first.items, ...rest.map((line) => JSON.parse(line))];
    expect(items.map(({ payload }) => payload.after.id).sort((a, b) => a - b)).toEqual([...Array(3000).keys()]);
  });

  it.each([2, 0])("starts a reset of %i rows with a truncate", async (count) => {
    const table = await watchedTable(service, [{ id: 9, word: "old" }]);
    const { cursor } = await table.page();
    await table.writer.overwrite(`SELECT range AS id, 'new' AS word FROM range(${count})`);
    expect((await service.request("POST", `${table.path}/resync`, { reset: true })).status).toBeLessThan(300);
    await table.writer.append([{ id: 5, word: "later" }]);
    await table.sync();
    const expected = ["t", ...Array(count).fill("r"), "c"];
    const [marker, ...lines] = await linesOf(await table.open(`${FORM}&cursor=${cursor}`, NDJSON));
    expect(JSON.parse(marker ?? "")).toMatchObject({ changeSet: { reset: true } });
    expect(lines.map((line) => JSON.parse(line).payload.op)).toEqual(expected);

    const paged: unknown[] = [];
    for (let next: string | null = cursor; next !== null; ) {
      const page = await table.page(`${FORM}&limit=1&cursor=${next}`);
      paged.push(...page.items);
      next = page.next;
    }
    expect(paged).toEqual(lines.map((line) => JSON.parse(line)));
  });
});
