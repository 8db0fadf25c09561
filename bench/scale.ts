/** A table ten times the size, many idle tables, and Spark. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Report, type Stage, updatesOf } from "./commits.ts";
import { measureIdleTables } from "./idle-tables.ts";
import { atMost, count, fasterThan, type Line, medians, megabytes, percentile, time, timed } from "./measure.ts";
import { type BenchService, checkCounts, timeCommit, withService } from "./service.ts";
import { measureSpark } from "./spark.ts";
import { countsOf } from "./tables.ts";

const MEMORY_FLAGS = ["--memory-limit", "1GB"];
const RESIDENT_LIMIT_BYTES = 2e9;

type Work = (service: BenchService, prefix: "" | "large-", rows: number) => Promise<number>;

/** Runs the same work at both sizes, each in a new service. */
async function atBothSizes({ scratch, tables }: Stage, workload: string, work: Work): Promise<Line> {
  const measure = (prefix: "" | "large-", rows: number) =>
    withService(scratch, MEMORY_FLAGS, async (service) => ({
      ms: await work(service, prefix, rows),
      peakBytes: service.peakResidentBytes(),
    }));
  const [small, large] = [await measure("", tables.rows), await measure("large-", 10 * tables.rows)];
  const line = atMost(13, `${count(10 * tables.rows)} rows: ${workload}`, large.ms, "a tenth of it", small.ms);
  return {
    ...line,
    ours: `${line.ours}, ${megabytes(large.peakBytes)}`,
    target: `${line.target}, 2 GB`,
    met: line.met && large.peakBytes < RESIDENT_LIMIT_BYTES,
  };
}

export async function* largeTable(stage: Stage): Report {
  const { tables, service, runs } = stage;
  const [small, large] = [await tables.commit("update"), await tables.commit("large-update")];
  const update = await medians(runs, {
    small: () => timeCommit(service, tables, small, updatesOf(small)),
    large: () => timeCommit(service, tables, large, updatesOf(large)),
  });
  yield atMost(1.2, "1% of one file updated, table ten times larger", update.large, "the main table", update.small);

  for (const [name, workload] of [
    ["overwrite", "overwrite, same order"],
    ["shuffle", "overwrite, shuffled"],
  ] as const) {
    yield await atBothSizes(stage, workload, async (fresh, prefix, rows) =>
      timeCommit(fresh, tables, await tables.commit(prefix + name), countsOf({ update: rows / 100 })),
    );
  }
  yield await atBothSizes(stage, "snapshot", async (fresh, prefix, rows) => {
    const location = await tables.location(prefix ? "large" : "base");
    const started = performance.now();
    const table = await fresh.register(location, { start: "snapshot" });
    await fresh.call("POST", `${table}/sync`);
    const ms = performance.now() - started;
    await checkCounts(fresh, table, countsOf({ insert: rows }));
    return ms;
  });
}

export async function* idle(stage: Stage): Report {
  const { service, tables } = stage;
  const { cpuShare, residentBytes } = await measureIdleTables(stage, 500);
  yield {
    workload: "500 idle tables",
    ours: `${(cpuShare * 100).toFixed(1)}% of a core, ${megabytes(residentBytes)}`,
    beside: "",
    target: "5%, 400 MB",
    met: cpuShare < 0.05 && residentBytes < 400e6,
  };

  let isDiffing = true;
  const diff = timeCommit(service, tables, await tables.commit("shuffle"), countsOf({ update: tables.rows / 100 }));
  const done = diff.finally(() => {
    isDiffing = false;
  });
  const replies: number[] = [];
  while (isDiffing) {
    replies.push(await timed(() => service.call("GET", "/v1/tables")));
    await sleep(20);
  }
  await done;
  const p99 = percentile(replies, 0.99);
  const ours = `p50 ${time(percentile(replies, 0.5))}, p99 ${time(p99)}`;
  yield {
    workload: "API replies during the shuffled overwrite",
    ours,
    beside: "",
    target: "p99 100 ms",
    met: p99 < 100,
  };
}

export async function* onSpark({ tables, fewRuns }: Stage): Report {
  const [update, overwrite] = [await tables.commit("update"), await tables.commit("overwrite")];
  const results = await measureSpark({
    oneFileUpdate: { ...update, counts: updatesOf(update) },
    overwrite: { ...overwrite, counts: countsOf({ update: tables.rows / 100 }) },
    runs: fewRuns,
  });
  for (const [workload, factor, { ours, subtract, sparkExtension }] of [
    ["On Spark: 1% of one file updated", 5, results.oneFileUpdate],
    ["On Spark: overwrite, 1% changed", 1, results.overwrite],
  ] as const) {
    yield fasterThan(factor, workload, ours, "Spark subtract", subtract);
    yield fasterThan(factor, workload, ours, "spark-extension", sparkExtension);
  }
}
