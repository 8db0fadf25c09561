/** Decodes a Parquet checkpoint or sidecar, which is the one part of a log that needs the engine. */
import { type DuckDBType, DuckDBTypeId } from "@duckdb/node-api";
import { duckDb, readParquet } from "../../engine/duckdb/dialect.ts";
import { jsonObject } from "../../engine/duckdb/json.ts";
import { openLocalFile } from "../../engine/duckdb/open-file.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import type { Spool } from "../../engine/duckdb/spool.ts";
import { hiddenFromStatistics } from "../../engine/duckdb/statistics.ts";
import { type Field, physicalNameOf } from "../../model/data-types.ts";
import type { OpenOptions } from "../table-source.ts";
import type { CheckpointReader } from "./model.ts";

/** The actions to read, each with a field that it must have: some writers store an absent one as a struct of nulls. */
const ACTIONS = {
  protocol: "minReaderVersion",
  metaData: "id",
  checkpointMetadata: "version",
  sidecar: "path",
  add: "path",
  remove: "path",
};
const ADD_FIELDS = ["path", "partitionValues", "size", "modificationTime", "dataChange", "deletionVector"];

function fieldType(struct: DuckDBType | undefined, name: string): DuckDBType | undefined {
  return struct?.typeId === DuckDBTypeId.STRUCT ? struct.entryTypes[struct.entryNames.indexOf(name)] : undefined;
}

/** A JSON list with the least and greatest value of each column, from whichever form of statistics has them. */
function boundsOf(add: DuckDBType, columns: readonly Field[]): string {
  const bounds = columns
    .map(physicalNameOf)
    .flatMap((name) => ["minValues", "maxValues"].map((side) => ({ name, side })));
  const pointers = bounds.map(({ name, side }) =>
    duckDb.text(`/${side}/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`),
  );
  const parsed = bounds.map(({ name, side }) => {
    const isThere = fieldType(fieldType(fieldType(add, "stats_parsed"), side), name);
    return `to_json(${isThere ? duckDb.field(`t.add.stats_parsed.${side}`, name) : "NULL"})`;
  });
  const written = fieldType(add, "stats") ? `TRY(json_extract(t.add.stats, ${duckDb.list(pointers)}))` : "NULL";
  return `coalesce(${written}, TRY(${duckDb.list(parsed)}))`;
}

/** Statistics are most of a checkpoint, and only their row count and the bounds of the keys are wanted. */
function slimAdd(add: DuckDBType, keyColumns: readonly Field[]): string {
  const counts = ["NULL"];
  if (fieldType(fieldType(add, "stats_parsed"), "numRecords")) counts.push("t.add.stats_parsed.numRecords");
  if (fieldType(add, "stats")) {
    counts.push(`TRY_CAST(regexp_extract(t.add.stats, '^\\s*\\{\\s*"numRecords"\\s*:\\s*(\\d+)', 1) AS BIGINT)`);
  }
  const fields = ADD_FIELDS.filter((name) => fieldType(add, name));
  return duckDb.struct([
    ...fields.map((name): [string, string] => [name, duckDb.field("t.add", name)]),
    ["numRecords", `coalesce(${counts.join(", ")})`],
    ["bounds", keyColumns.length > 0 ? boundsOf(add, keyColumns) : "NULL"],
  ]);
}

/** Writes the actions of a Parquet checkpoint as JSON lines, in the form that a commit file has. */
async function spoolCheckpoint(
  session: DuckDbSession,
  localPath: string,
  withRemoves: boolean,
  keyColumns: readonly Field[],
): Promise<Spool> {
  const { path } = await openLocalFile(session, localPath, localPath);
  const file = `${readParquet([path])} t`;
  const shape = await session.execute(`SELECT * FROM ${file} LIMIT 0`);
  const selects = Object.entries(ACTIONS).flatMap(([name, required]) => {
    const type = shape.columnTypes()[shape.columnNames().indexOf(name)];
    if (!type || !fieldType(type, required) || (name === "remove" && !withRemoves)) return [];
    const line = jsonObject([[name, `to_json(${name === "add" ? slimAdd(type, keyColumns) : `t.${name}`})`]]);
    return [`SELECT ${line} FROM ${file} WHERE ${hiddenFromStatistics(`t.${name}.${required}`)} IS NOT NULL`];
  });
  return session.spool(selects.join("\nUNION ALL\n") || "SELECT '' WHERE false");
}

export function checkpointReader(engine: OpenOptions["engine"], keyColumns: readonly Field[]): CheckpointReader {
  return async function* (localPath, withRemoves) {
    const spool = await (await engine()).run(
      (session) => spoolCheckpoint(session, localPath, withRemoves, keyColumns),
      undefined,
      0,
    );
    yield* spool.blocks();
  };
}
