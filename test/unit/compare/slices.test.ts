/** Comparisons in slices give what they give in one piece, and finish on sides far larger than the memory limit. */
import { statSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import { expect, test } from "vitest";
import type { CompareOptions } from "../../../src/compare/compare-options.ts";
import { settlePairs } from "../../../src/compare/reconcile/pairs.ts";
import { reconcilePairs } from "../../../src/compare/reconcile/run.ts";
import { buildReport } from "../../../src/compare/report/run.ts";
import { rowDiffBytes } from "../../../src/compare/row-diff/output.ts";
import { diffRows, summaryOf } from "../../../src/compare/row-diff/run.ts";
import { runOnDatasets } from "../../../src/compare/run-on-datasets.ts";
import { inSlices } from "../../../src/compare/slices.ts";
import { sortedQuery } from "../../../src/compare/sorted-output.ts";
import { DuckDbEngine } from "../../../src/engine/duckdb/engine.ts";
import { DEFAULT_TUNING } from "../../../src/engine/duckdb/tuning.ts";
import { Engines } from "../../../src/engine/engines.ts";
import { DeltaCdcError, diff, reconcile, report } from "../../../src/index.ts";
import { openWorkspace } from "../../../src/library/workspace.ts";
import { resolveSettings } from "../../../src/settings/resolve.ts";
import { sparkSettings } from "../../../src/settings/spark.ts";
import { savedAs } from "../../support/compared.ts";
import { temporaryFolder } from "../../support/folders.ts";

async function textOf(bytes: AsyncIterable<Buffer>): Promise<string> {
  let text = "";
  for await (const chunk of bytes) text += chunk;
  return text;
}

/** The diff, the report, the reconciliation with its repair rows, and their notes. */
async function everything(sides: [string, string], options: CompareOptions, minSlices: number) {
  const { storage, connections, sources, folder, close } = await openWorkspace();
  const storages = { sources: storage, store: storage };
  const duckDb = await DuckDbEngine.open({ ...storages, scratchDir: folder, tuning: { ...DEFAULT_TUNING, minSlices } });
  const engines = Engines.open(resolveSettings(sparkSettings), { ...storages, duckDb, storeLocation: folder });
  const notes: string[] = [];
  const steps = new Set<string>();
  const observer = {
    onNotice: (text: string) => notes.push(text.replace(/: ".*/, "")),
    onProgress: (step: string) => steps.add(step),
  };
  const run = {
    storage,
    connections,
    sources,
    engines,
    engine: "duckdb" as const,
    ...observer,
  };
  try {
    const compared = await runOnDatasets(run, sides, options, async (session, ...open) => {
      const rows = await diffRows(session, ...open, options, observer);
      const lines = await textOf(rowDiffBytes(session, rows, "ndjson"));
      return [summaryOf(rows), lines, await buildReport(session, ...open, options, observer)];
    });
    expect(steps.has(`Comparing rows (slice ${minSlices} of ${minSlices})`)).toBe(minSlices > 1);
    const pair = {
      source: sides[0],
      sink: sides[1],
      keys: ["id"],
      updatedAt: "u",
      compareColumns: true,
      maxExamples: 3,
    };
    const repairs = { format: "ndjson" as const, save: (_: string, bytes: AsyncIterable<Buffer>) => textOf(bytes) };
    return [compared, await reconcilePairs({ ...run, repairs }, settlePairs({ pairs: [pair] })), notes];
  } finally {
    await engines.close();
    await duckDb.close();
    await close();
  }
}

const row = fc.record({
  id: fc.option(fc.nat(120), { freq: 40 }),
  u: fc.nat(1),
  items: fc.array(fc.record({ sku: fc.nat(1), n: fc.nat(1) }), { maxLength: 2 }),
});
const rows = fc.sample(row, { seed: 1, numRuns: 300, unbiased: true });
const halves = [rows.slice(0, 150), rows.slice(150)];
const jsonl = halves.map((half) => savedAs("a.jsonl", half.map((one) => JSON.stringify(one)).join("\n")));
const csv = halves.map((half, side) =>
  savedAs(
    "a.csv",
    `id,u,v\n${half.map(({ id, u, items }) => `${id ?? ""},${u},${items.length}${side ? ".0" : ""}\n`).join("")}`,
  ),
);

test.each<[string, string[], CompareOptions]>([
  ["nested rows with repeated and null keys", jsonl, { keys: ["id"], arrays: { items: { keys: ["sku"] } } }],
  ["rows without keys, spelled in two ways", csv, {}],
])("slices change nothing for %s", async (_name, [left = "", right = ""], options) => {
  const all = { ...options, maxExamples: 3 };
  expect(await everything([left, right], all, 3)).toEqual(await everything([left, right], all, 1));
});

test("work that runs out of memory starts again in more slices, and gives up in the end", async () => {
  const { engine, close } = await openWorkspace();
  const tried: number[] = [];
  const side = { relation: "none", rows: 0 };
  const attempt = engine.run((session) =>
    inSlices(session, { left: side, right: side }, async (cut) => {
      tried.push(cut({ left: "l", right: "r" }, ["k0"]).length);
      throw new DeltaCdcError({ code: "OUT_OF_MEMORY", message: "", remedy: "" });
    }),
  );
  await expect(attempt.finally(close)).rejects.toMatchObject({ code: "OUT_OF_MEMORY" });
  expect(tried).toEqual([1, 4, 16]);
});

test("work starts although whole rows, which its size is estimated from, don't fit in memory", async () => {
  const { engine, close } = await openWorkspace({ memoryLimitBytes: 64e6 });
  const side = { relation: "(SELECT 0 AS pos, list(i) AS c0 FROM range(20000000) t(i))", rows: 1000 };
  const slices = engine.run((session) =>
    inSlices(session, { left: side, right: side }, async (cut) => cut({ left: "l", right: "r" }, ["k0"])),
  );
  expect(await slices.finally(close)).toEqual([{ left: "l", right: "r" }]);
});

test("output that is wider than DuckDB can sort under the memory limit comes out in order", async () => {
  const { engine, close } = await openWorkspace({ memoryLimitBytes: 64e6 });
  const count = 100_000;
  const misplaced = engine.run(async (session) => {
    const from = await session.materialize(
      `SELECT id * 7919 % ${count} AS k0, repeat(md5(id::VARCHAR), 32) AS o0 FROM range(${count}) t(id)`,
    );
    const query = await sortedQuery(session, { select: "k0, o0", from, where: "TRUE", count, orderBy: ["k0"] });
    const lines = await textOf(session.lines(`SELECT k0 || o0[:0] FROM (${query})`));
    return lines.split("\n").filter((line, at) => line !== (at < count ? String(at) : "")).length;
  });
  expect(await misplaced.finally(close)).toBe(0);
});

/** Takes minutes and gigabytes of disk, so it runs on request: LARGE_SIDES=parquet or csv, and LARGE_SIDES_MIB for the limit. */
test.runIf(process.env.LARGE_SIDES)(
  "sides 30 times the memory limit give the right counts",
  { timeout: 3_600_000 },
  async () => {
    const memoryLimitBytes = Number(process.env.LARGE_SIDES_MIB ?? 64) << 20;
    const count = Math.ceil((30 * memoryLimitBytes) / 200 / 1000) * 1000;
    const folder = temporaryFolder();
    const [left = "", right = ""] = ["left", "right"].map((name) => join(folder, `${name}.${process.env.LARGE_SIDES}`));
    const instance = await DuckDBInstance.create(":memory:", { memory_limit: "500MB" });
    const connection = await instance.connect();
    const format = process.env.LARGE_SIDES === "csv" ? "" : "(COMPRESSION uncompressed, ROW_GROUP_SIZE 20000)";
    const write = (path: string, first: number, edit: string) =>
      connection.run(`
      COPY (
        SELECT id, 1 AS u, repeat(md5(id::VARCHAR), 3) AS a, repeat(md5((-id)::VARCHAR), 3) || ${edit} AS b
        FROM range(${first}, ${first + count}) t(id)
      ) TO '${path}' ${format}`);
    await write(left, 0, "''");
    await write(right, 1000, "if(id % 100 = 0, '!', '')");
    connection.closeSync();
    instance.closeSync();
    expect(statSync(left).size).toBeGreaterThan(30 * memoryLimitBytes);

    const changed = (count - 1000) / 100;
    const same = count - 1000 - changed;
    const run = { memoryLimitBytes, onProgress: (step: string) => console.log(process.uptime().toFixed(0), step) };
    const rows = await diff(left, right, { keys: ["id"], only: ["C", "D", "I"], sparse: true }, run);
    expect([rows.counts, rows.rows.length]).toEqual([
      { unchanged: same, change: changed, delete: 1000, insert: 1000 },
      changed + 2000,
    ]);
    const { records } = await report(left, right, { keys: ["id"] }, run);
    expect(records).toMatchObject({ identical: same, different: changed, leftOnly: 1000, rightOnly: 1000 });
    const pair = { source: left, sink: right, keys: ["id"], updatedAt: "u", compareColumns: true };
    const { pairs } = await reconcile([pair], {}, { ...run, repairs: { folder } });
    expect(pairs).toMatchObject([{ counts: { matched: same, different: changed, missing: 1000, extra: 1000 } }]);
  },
);
