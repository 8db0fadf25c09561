/**
 * Peak memory of a deep report on 300 nested fields: `tsx bench/wide-report.ts [ROWS] [ENGINE_MEMORY_MIB] [PAGE.html]`.
 * The report runs in a process of its own, so that making the data is not measured. Its counts are checked.
 */
import { deepStrictEqual } from "node:assert";
import { fork } from "node:child_process";
import { once } from "node:events";
import { linkSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { DuckDBInstance } from "@duckdb/node-api";
import { renderHtml } from "../src/compare/report/html.ts";
import { duckDb } from "../src/engine/duckdb/dialect.ts";
import { report } from "../src/library/comparison.ts";

const MIB = 1024 * 1024;
const GROUPS = 10;
const BLOCKS = 3;
const LEAVES = 10;
const FIELDS = GROUPS * BLOCKS * LEAVES;
/** On the right, field N differs in the rows whose id is N modulo this. */
const PERIOD = 3000;
/** Each side lacks this many of the other's rows. */
const UNPAIRED = 100;

const [rowsText = "1000000", memoryText = "1024", pagePath] = process.argv.slice(2);
const rows = Number(rowsText);

const times = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));

/** A field's values are all but unique, so that nothing is gained from dictionaries. A quarter of the fields are text. */
function leaf(number: number, isEdited: boolean): string {
  const forms = [`n + ${number}`, `fraction + ${number}`, `text || '-${number}'`, `small + ${number}`];
  const value = forms[number % forms.length] as string;
  return isEdited ? `CASE WHEN id % ${PERIOD} = ${number} THEN '-1' ELSE ${value} END` : value;
}

function rowsQuery(firstId: number, filter: string, isEdited: boolean): string {
  const block = (first: number) => duckDb.struct(times(LEAVES, (at) => [`f${at}`, leaf(first + at, isEdited)]));
  const group = (index: number) =>
    duckDb.struct(times(BLOCKS, (at) => [`b${at}`, block((index * BLOCKS + at) * LEAVES)]));
  return `
    SELECT id, ${times(GROUPS, (index) => `${group(index)} AS g${index}`)}
    FROM (
      SELECT id, id * 2654435761 % 1000000007 AS n, n / 8 AS fraction, 'text-' || n AS text, n::INTEGER AS small
      FROM range(${firstId}, ${firstId + rows}) t(id)
      WHERE ${filter}
    )`;
}

/** The rows that both sides have alike are written once, and linked into both folders. */
async function writeSides(folder: string): Promise<void> {
  const instance = await DuckDBInstance.create(":memory:");
  const connection = await instance.connect();
  const write = (path: string, query: string) =>
    connection.run(`
      COPY (${query}) TO ${duckDb.text(join(folder, path))}
      (ROW_GROUP_SIZE 50000, DICTIONARY_SIZE_LIMIT 0, COMPRESSION uncompressed)`);
  const isAlike = `id % ${PERIOD} >= ${FIELDS} AND id < ${rows}`;
  for (const side of ["left", "right"]) mkdirSync(join(folder, side));
  await write("left/alike.parquet", rowsQuery(0, isAlike, false));
  linkSync(join(folder, "left/alike.parquet"), join(folder, "right/alike.parquet"));
  await write("left/own.parquet", rowsQuery(0, `NOT (${isAlike})`, false));
  await write("right/own.parquet", rowsQuery(UNPAIRED, `NOT (${isAlike})`, true));
  connection.closeSync();
  instance.closeSync();
}

async function measure(folder: string): Promise<void> {
  const startedMs = performance.now();
  const seconds = () => Number(((performance.now() - startedMs) / 1000).toFixed(1));
  const peakMib = () => Math.round(process.resourceUsage().maxRSS / 1024);
  const result = await report(
    join(folder, "left"),
    join(folder, "right"),
    { keys: ["id"] },
    {
      memoryLimitBytes: Number(memoryText) * MIB,
      onProgress: (step) => console.error(`${seconds()} s, ${peakMib()} MiB: ${step}`),
    },
  );
  const page = renderHtml(result);
  if (pagePath) writeFileSync(pagePath, page);
  const { userCPUTime, systemCPUTime } = process.resourceUsage();
  const cpuSeconds = Math.round((userCPUTime + systemCPUTime) / 1e6);
  console.log({
    rows,
    fields: result.fields.length,
    engineLimitMib: Number(memoryText),
    peakMib: peakMib(),
    seconds: seconds(),
    cpuSeconds,
  });

  const expected = times(FIELDS, (number) => Math.floor((rows - 1 - number) / PERIOD) + (number < UNPAIRED ? 0 : 1));
  deepStrictEqual(
    result.fields.map((field) => field.different),
    expected,
  );
  deepStrictEqual([result.records.leftOnly, result.records.rightOnly], [UNPAIRED, UNPAIRED]);
}

if (process.env.WIDE_REPORT_FOLDER) {
  await measure(process.env.WIDE_REPORT_FOLDER);
} else {
  const folder = mkdtempSync(join(tmpdir(), "delta-cdc-wide-"));
  try {
    await writeSides(folder);
    const env = { ...process.env, WIDE_REPORT_FOLDER: folder };
    const [code] = await once(fork(fileURLToPath(import.meta.url), process.argv.slice(2), { env }), "exit");
    process.exitCode = code ?? 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
