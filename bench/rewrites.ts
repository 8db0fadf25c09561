/** Commits that touch every file of a table: TPC-H's lineitem with its compound key, and thousands of small files. */
import { strictEqual } from "node:assert";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, time, times } from "./measure.ts";
import { polarsJoin } from "./peers.ts";
import { timeCommit } from "./service.ts";
import { countsOf } from "./tables.ts";

const keys = ["l_orderkey", "l_linenumber"];
const CHANGED = countsOf({ update: 6000 });

export async function* tpch({ service, tables, duckDb, fewRuns }: Stage): Report {
  for (const [name, workload, counts] of [
    ["tpch-merge", "TPC-H lineitem: MERGE of 6,000 scattered rows", CHANGED],
    ["tpch-delete", "TPC-H lineitem: DELETE of 587 rows", countsOf({ delete: 587 })],
    ["tpch-shuffle", "TPC-H lineitem: shuffled overwrite", CHANGED],
  ] as const) {
    const commit = await tables.commit(name);
    const { ours, polars, decode } = await medians(fewRuns, {
      ours: () => timeCommit(service, tables, commit, counts, keys),
      polars: () => polarsJoin(commit, counts, keys),
      decode: () => duckDb.decode(commit.touched),
    });
    yield atMost(0.7, workload, ours, "Polars full join", polars);
    yield `${workload} takes ${times(ours / decode)} decode (${time(decode)}).`;
  }
}

export async function* sparkMerge({ service, tables, duckDb, runs }: Stage): Report {
  const commit = await tables.commit("spark-tpch-merge");
  strictEqual(Number(commit.metrics.numTargetRowsCopied), 0, "Spark rewrote rows instead of using deletion vectors");
  const { ours, decode } = await medians(runs, {
    ours: () => timeCommit(service, tables, commit, CHANGED, keys),
    decode: () => duckDb.decode(commit.touched),
  });
  yield atMost(1, "TPC-H lineitem: that MERGE by Spark, with deletion vectors", ours, "decode", decode);
}

export async function* manyFiles({ service, tables, fewRuns }: Stage): Report {
  const processorMs = async (files: number): Promise<number> => {
    const commit = await tables.commit(`files-${files}`);
    strictEqual(commit.touched.length, 2 * files);
    const before = await service.metric("process_cpu_seconds_total");
    await timeCommit(service, tables, commit, countsOf({ update: files }));
    return 1000 * ((await service.metric("process_cpu_seconds_total")) - before);
  };
  const { few, many } = await medians(fewRuns, { few: () => processorMs(500), many: () => processorMs(5000) });
  yield atMost(12, `A rewrite of ${count(5000)} small files, in processor time`, many, "500 files", few);
}
