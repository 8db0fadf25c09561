import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { newTable } from "../../support/changes.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { writeEdited } from "../../support/parquet-files.ts";
import { openRig } from "./rig.ts";

test("a map with a repeated key has the same value in a Parquet download as in its event", async () => {
  const table = await newTable("m map<string,integer>, nested array<map<string,map<string,integer>>>");
  const map = "map(['key-1', 'key-2', 'other'], [1, 2, 3])";
  // DuckDB builds no such map, so one key is changed into the other in the bytes of a file that is not compressed.
  const file = await writeEdited(
    table,
    `SELECT ${map} AS m, [map(['x'], [${map}]), NULL] AS nested`,
    [],
    ["COMPRESSION uncompressed"],
  );
  writeFileSync(table.pathOf(file), readFileSync(table.pathOf(file), "latin1").replaceAll("key-2", "key-1"), "latin1");
  await table.commit([file]);

  const { engine, reader, deriveLast, read } = await openRig();
  const source = await deriveLast(table, { keys: [] });
  const path = join(temporaryFolder(), "changes.parquet");
  writeFileSync(path, await buffer(reader.download(source, "parquet")));
  const [row] = await engine.run((session) =>
    session.rows(`SELECT to_json({m: m, nested: nested})::VARCHAR AS json FROM '${path}'`),
  );
  const m = { "key-1": 2, other: 3 };
  expect(JSON.parse(String(row?.json))).toEqual({ m, nested: [{ x: m }, null] });
  expect((await read(source))[0].after).toEqual({ m, nested: [{ x: m }, null] });
});
