import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkReadable, describeType } from "../../../../src/model/data-types.ts";
import { READER_FEATURES } from "../../../../src/sources/delta/features.ts";
import { parseMetadata } from "../../../../src/sources/delta/metadata.ts";
import { parseSchema } from "../../../../src/sources/delta/schema.ts";
import { retentionMs } from "../../../../src/sources/delta/table-retention.ts";
import { coded, open, tableUpTo } from "./logs.ts";

const struct = (...fields: object[]) => ({ type: "struct", fields });
const schemaOf = (type: unknown) => JSON.stringify(struct({ name: "c", type }));
const mapped = (name: string, id: number, type: unknown = "long") => ({
  name,
  type,
  metadata: { "delta.columnMapping.id": id, "delta.columnMapping.physicalName": `col-${id}` },
});
const refusal = (code: string, naming: string) => expect.objectContaining(coded(code, naming));
const withFeatures = (...readerFeatures: string[]) => ({ minReaderVersion: 3, readerFeatures });

function metadataOf(protocol: object, metaData: object = {}, allowCatalogManaged = false) {
  return parseMetadata({ protocol: { ...protocol }, metaData: { id: "t", ...metaData } }, allowCatalogManaged);
}

describe("types", () => {
  test.each([
    ["decimal(38, 18)", "decimal(38,18)"],
    ["decimal", "decimal(10,0)"],
    ["varchar(8)", "string"],
    ["void", "void"],
    ["geography(OGC:CRS84, spherical)", "geography"],
    [{ type: "variant" }, "variant"],
    [{ type: "udt", sqlType: { type: "array", elementType: "double" } }, "array<double>"],
    [{ type: "map", keyType: "date", valueType: struct({ name: "x", type: "byte" }) }, "map<date,struct<x:byte>>"],
  ])("%j is %s", (type, described) => {
    expect(parseSchema(schemaOf(type)).map((field) => describeType(field.type))).toEqual([described]);
  });

  test.each(["interval day to year", "decimal(39,0)", "decimal(2,3)", "constructor"])(
    "%s is refused by name",
    (type) => {
      expect(() => checkReadable(parseSchema(schemaOf(type)))).toThrow(refusal("UNSUPPORTED_FEATURE", type));
    },
  );

  test("may be nested 64 deep, and no deeper", () => {
    const nested = (arrays: number) =>
      schemaOf(0).replace("0", `${'{"type":"array","elementType":'.repeat(arrays)}"long"${"}".repeat(arrays)}`);
    expect(parseSchema(nested(63))).toHaveLength(1);
    for (const arrays of [64, 100_000]) {
      expect(() => parseSchema(nested(arrays))).toThrow(refusal("LOG_LIMIT_EXCEEDED", "64 levels"));
    }
  });

  test("two columns may not differ in letter case alone", () => {
    const schema = JSON.stringify(struct({ name: "id", type: "long" }, { name: "ID", type: "long" }));
    expect(() => parseSchema(schema)).toThrow(refusal("INVALID_LOG", '"ID"'));
  });
});

describe("column mapping", () => {
  const schemaString = JSON.stringify(struct(mapped("a", 1, { type: "array", elementType: struct(mapped("b", 2)) })));
  const mode = (value: string) => ({ schemaString, configuration: { "delta.columnMapping.mode": value } });

  test.each([{ minReaderVersion: 2 }, withFeatures("columnMapping")])("reaches every depth under %j", (protocol) => {
    const inner = { name: "b", physicalName: "col-2", fieldId: 2 };
    expect(metadataOf(protocol, { ...mode("id"), partitionColumns: ["A"] })).toMatchObject({
      columnMapping: "id",
      partitionColumns: ["a"],
      schema: [{ name: "a", physicalName: "col-1", fieldId: 1, type: { element: { fields: [inner] } } }],
    });
  });

  test("leaves physical names out when its mode is none", () => {
    expect(metadataOf({ minReaderVersion: 2 }, mode("none")).schema[0]).not.toHaveProperty("physicalName");
  });

  test("is ignored without the feature, unless that would change what is read", () => {
    const plain = { ...mode("name"), schemaString: schemaOf("long") };
    expect(metadataOf({ minReaderVersion: 1 }, plain).columnMapping).toBe("none");
    expect(() => metadataOf(withFeatures(), mode("name"))).toThrow(refusal("INVALID_LOG", "column mapping"));
  });

  test.each([
    ["no physical name", schemaOf("long")],
    ["the physical name of another", JSON.stringify(struct(mapped("a", 1), mapped("b", 1)))],
  ])("refuses a column with %s", (_, faulty) => {
    const metaData = { ...mode("name"), schemaString: faulty };
    expect(() => metadataOf({ minReaderVersion: 2 }, metaData)).toThrow(refusal("INVALID_LOG", "physical name"));
  });
});

describe("features", () => {
  test.each([
    [withFeatures("deletionVectors", "teleport"), {}, '"teleport"'],
    [withFeatures("timestampPicos"), { schemaString: schemaOf("timestamp_picos") }, '"timestampPicos"'],
    [{ minReaderVersion: 4 }, {}, "reader version 4"],
    [{ minReaderVersion: 1 }, { format: { provider: "orc" } }, '"orc"'],
    [withFeatures("catalogManaged"), {}, '"catalogManaged"'],
  ])("%j with %j is refused, naming %s", (protocol, metaData, naming) => {
    expect(() => metadataOf(protocol, metaData)).toThrow(refusal("UNSUPPORTED_FEATURE", naming));
  });

  test("opting in admits a catalog-managed table, and nothing else", () => {
    expect(metadataOf(withFeatures("catalogManaged"), {}, true).id).toBe("t");
    expect(() => metadataOf(withFeatures("teleport"), {}, true)).toThrow(refusal("UNSUPPORTED_FEATURE", "teleport"));
  });

  test("names match in any letter case, as they do in Spark", () => {
    expect(metadataOf(withFeatures("timestampNTZ"), {}).id).toBe("t");
    expect(() => metadataOf(withFeatures("CATALOGMANAGED"), {})).toThrow(refusal("UNSUPPORTED_FEATURE", "its catalog"));
  });

  test("an unknown writer feature is no obstacle", () => {
    expect(metadataOf({ minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ["teleport"] }).id).toBe("t");
  });

  test("a table is readable again once the unknown feature is dropped", async () => {
    const table = await tableUpTo(0);
    await table.commit([{ protocol: withFeatures("teleport") }]);
    await table.commit([{ protocol: withFeatures() }]);
    await expect(open(table).snapshot(1)).rejects.toMatchObject({ details: { feature: "teleport" } });
    expect((await open(table).snapshot(2)).commit.version).toBe(2);
  });

  test("the manual names every reader feature", () => {
    const page = readFileSync(new URL("../../../../docs/delta-support.md", import.meta.url), "utf8");
    expect([...READER_FEATURES.keys()].filter((feature) => !page.includes(`\`${feature}\``))).toEqual([]);
  });
});

test.each([
  [{}, 168],
  [{ "delta.deletedFileRetentionDuration": "interval 1 day 12 hours" }, 36],
  [{ "delta.deletedFileRetentionDuration": "INTERVAL 52 WEEKS" }, 720],
  [{ "delta.deletedFileRetentionDuration": "52 weeks", "delta.enableExpiredLogCleanup": "false" }, 8736],
  [{ "delta.logRetentionDuration": "90 minutes" }, 1.5],
  [{ "delta.logRetentionDuration": "interval 0 seconds" }, 0],
  [{ "delta.logRetentionDuration": "soon", "delta.deletedFileRetentionDuration": "interval" }, 168],
])("the retention of %j is %d hours", (configuration, hours) => {
  expect(retentionMs(metadataOf({ minReaderVersion: 1 }, { configuration }))).toBe(hours * 3_600_000);
});
