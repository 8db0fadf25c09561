/**
 * Loads a snapshot of many files, from a Parquet checkpoint and from one JSON commit, and prints the peak resident
 * memory of each load. Each runs in a process of its own. It fails above 1 GB.
 *
 *   npx tsx bench/large-snapshot.ts [FILES]
 */
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DuckDBInstance } from "@duckdb/node-api";
import { duckDb } from "../src/engine/duckdb/dialect.ts";
import { openWorkspace } from "../src/library/workspace.ts";
import type { Field } from "../src/model/data-types.ts";
import { openDeltaLog } from "../src/sources/delta/log.ts";

const LIMIT_BYTES = 1e9;
/** Spark keeps statistics for a table's first 32 columns. */
const COLUMNS = Array.from({ length: 32 }, (_, index) => `column_${index}`);
const FORMS = { "checkpoint.parquet": "FORMAT parquet", json: "FORMAT json" };

/** Partitioned by day, with a deletion vector on every tenth file. */
function actionsSql(files: number): string {
  const fields = [...COLUMNS.map((name) => ({ name, type: "long" })), { name: "day", type: "date" }];
  const schema = duckDb.text(JSON.stringify({ type: "struct", fields }));
  const bounds = (salt: number): string =>
    duckDb.struct(COLUMNS.map((name, index) => [name, `hash(n, ${salt + index}) % 1000000000`]));
  return `
    SELECT {minReaderVersion: 3, minWriterVersion: 7,
            readerFeatures: ['deletionVectors'], writerFeatures: ['deletionVectors']} AS protocol
    UNION ALL BY NAME
    SELECT {id: 'large', format: {provider: 'parquet'}, schemaString: ${schema}, partitionColumns: ['day']} AS metaData
    UNION ALL BY NAME
    SELECT {
      path: 'day=' || day || '/part-00000-' || md5(n::VARCHAR)::UUID || '.c000.snappy.parquet',
      partitionValues: MAP {'day': day},
      size: 100000000 + n,
      modificationTime: 1700000000000 + n,
      dataChange: true,
      stats: to_json({
        numRecords: 1000000, minValues: ${bounds(0)}, maxValues: ${bounds(100)},
        nullCount: ${duckDb.struct(COLUMNS.map((name) => [name, "0"]))}
      })::VARCHAR,
      deletionVector: CASE WHEN n % 10 = 0 THEN
        {storageType: 'u', pathOrInlineDv: md5(n::VARCHAR)[:20], "offset": 1, sizeInBytes: 36, cardinality: 2} END
    } AS add
    FROM (SELECT n, (DATE '2020-01-01' + (n % 2000)::INTEGER)::VARCHAR AS day FROM range(${files}) numbers(n))`;
}

async function write(log: string, form: keyof typeof FORMS, files: number): Promise<void> {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  const path = duckDb.text(join(log, `${"0".repeat(20)}.${form}`));
  await connection.run(`COPY (${actionsSql(files)}) TO ${path} (${FORMS[form]})`);
}

async function load(table: string): Promise<void> {
  const { storage, engine, close } = await openWorkspace();
  const keyColumns: Field[] = [{ name: "column_0", type: { kind: "long" }, nullable: true }];
  const started = performance.now();
  const { files } = await openDeltaLog(table, { storage, engine: () => engine, keyColumns }).snapshot(0);
  const seconds = (performance.now() - started) / 1000;
  console.log(JSON.stringify({ files: files.size, seconds, peakBytes: process.resourceUsage().maxRSS * 1024 }));
  await close();
}

/** The writing has its own process too, since a child starts with its parent's peak. */
function inNewProcess(...args: string[]): string {
  const script = fileURLToPath(import.meta.url);
  return execFileSync(process.execPath, [...process.execArgv, script, ...args], { encoding: "utf8" });
}

function measure(form: string, files: number): void {
  const table = mkdtempSync(join(tmpdir(), "delta-cdc-bench-"));
  try {
    const log = join(table, "_delta_log");
    mkdirSync(log);
    inNewProcess("write", log, form, String(files));
    const logBytes = readdirSync(log).reduce((sum, name) => sum + statSync(join(log, name)).size, 0);
    const loaded: { files: number; seconds: number; peakBytes: number } = JSON.parse(inNewProcess("load", table));
    const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
    console.log(
      `${form} of ${megabytes(logBytes)}: ${loaded.files} files in ${loaded.seconds.toFixed(1)} s,`,
      `peak resident ${megabytes(loaded.peakBytes)}`,
    );
    if (loaded.files !== files || loaded.peakBytes >= LIMIT_BYTES) process.exitCode = 1;
  } finally {
    rmSync(table, { recursive: true, force: true });
  }
}

const [first = "300000", folder = "", form, files] = process.argv.slice(2);
if (first === "write") await write(folder, form as keyof typeof FORMS, Number(files));
else if (first === "load") await load(folder);
else for (const name of Object.keys(FORMS)) measure(name, Number(first));
