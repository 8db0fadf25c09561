import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import protobuf from "protobufjs";
import { expect, test } from "vitest";
import { sparkHome } from "../support/spark-server.ts";
import { python, run } from "../support/tools.ts";

const PRINT_DEFINITIONS = `
import json, sys, zipfile
jar = zipfile.ZipFile(sys.argv[1])
print(json.dumps([jar.read(name).decode() for name in jar.namelist() if name.startswith("spark/connect/") and name.endswith(".proto")]))`;

/** One line for each thing that both ends must agree on. */
function declarations(namespace: protobuf.NamespaceBase): string[] {
  return namespace.nestedArray.flatMap((item) => {
    const name = item.fullName;
    if (item instanceof protobuf.Enum) return Object.entries(item.values).map((value) => `${name} ${value.join("=")}`);
    if (item instanceof protobuf.Service) {
      return item.methodsArray.map((m) => `${m.fullName}(${m.requestType}) ${m.responseStream} ${m.responseType}`);
    }
    const fields = item instanceof protobuf.Type ? item.fieldsArray : [];
    const shape = (field: protobuf.Field) => (field instanceof protobuf.MapField ? field.keyType : field.repeated);
    return [
      ...fields.map((field) => `${field.fullName} = ${field.id} ${shape(field)} ${field.type}`),
      ...(item instanceof protobuf.Namespace ? declarations(item) : []),
    ];
  });
}

function parse(sources: string[]): string[] {
  const root = new protobuf.Root();
  for (const source of sources) protobuf.parse(source, root);
  return declarations(root);
}

test("every method, field and value that we declare is in Spark's own definitions", async () => {
  const jars = join(await sparkHome(), "jars");
  const jar = readdirSync(jars).find((name) => name.startsWith("spark-connect_")) ?? "";
  const theirs = new Set(
    parse(JSON.parse(await run(await python("spark"), ["-c", PRINT_DEFINITIONS, join(jars, jar)]))),
  );
  const ours = parse([readFileSync(new URL("../../src/engine/spark/connect.proto", import.meta.url), "utf8")]);

  expect(ours).toContain(".spark.connect.Relation.sql = 10 false SQL");
  expect(ours.filter((line) => !theirs.has(line))).toEqual([]);
});
