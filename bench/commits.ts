/** Single commits to the main table. */
import { ok, strictEqual } from "node:assert";
import { atMost, count, fasterThan, type Line, medians, time, times } from "./measure.ts";
import { type DuckDbPeer, polarsJoin, pythonPeer } from "./peers.ts";
import { type Bench, type BenchService, timeCommit } from "./service.ts";
import { type Commit, countsOf } from "./tables.ts";

export type Report = AsyncGenerator<Line | string>;

export interface Stage extends Bench {
  service: BenchService;
  duckDb: DuckDbPeer;
}

export const updatesOf = ({ metrics }: Commit) =>
  countsOf({ update: Number(metrics.num_updated_rows ?? metrics.numUpdatedRows) });

function besideDecode({ service, tables, duckDb }: Stage, runs: number, commit: Commit, counts = updatesOf(commit)) {
  return medians(runs, {
    ours: () => timeCommit(service, tables, commit, counts),
    decode: () => duckDb.decode(commit.touched),
  });
}

async function sameChunks(what: string, { before, after }: Commit): Promise<string> {
  const { same, chunks } = await pythonPeer<{ same: number; chunks: number }>("same_chunks", { before, after });
  return `${what} left ${same} of ${chunks} column chunks identical.`;
}

export async function* oneFile(stage: Stage): Report {
  const { tables, runs } = stage;
  for (const [name, writer] of [
    ["update", "delta-rs"],
    ["spark-update", "Spark"],
  ] as const) {
    const commit = await tables.commit(name);
    strictEqual(commit.touched.length, 2);
    const { ours, decode } = await besideDecode(stage, runs, commit);
    yield atMost(1.5, `1% of one file updated, by ${writer}`, ours, "decode", decode);
    yield await sameChunks(`The update by ${writer}`, commit);
  }
  const row = await besideDecode(stage, runs, await tables.commit("delete"), countsOf({ delete: 1 }));
  yield atMost(2.5, "One row deleted by rewrite", row.ours, "decode", row.decode);
  const vector = await besideDecode(stage, runs, await tables.commit("spark-vector"), countsOf({ delete: 1000 }));
  yield atMost(1, "1,000 rows deleted by deletion vector", vector.ours, "decode", vector.decode);
}

export async function* append({ service, tables, duckDb, runs }: Stage): Report {
  const [commit, rows] = [await tables.commit("append"), tables.rows / 10];
  const { ours, copy } = await medians(runs, {
    ours: () => timeCommit(service, tables, commit, countsOf({ insert: rows })),
    copy: () => duckDb.copy(commit.touched, rows),
  });
  yield atMost(1.3, `${count(rows)} rows appended`, ours, "DuckDB's copy", copy);
}

export async function* updatePeers({ service, tables, duckDb, runs, fewRuns }: Stage): Report {
  const commit = await tables.commit("update");
  const counts = updatesOf(commit);
  const { ours } = await medians(runs, { ours: () => timeCommit(service, tables, commit, counts) });
  const { subtract, polars } = await medians(fewRuns, {
    subtract: () => duckDb.subtract(commit, counts),
    polars: () => polarsJoin(commit, counts),
  });
  yield fasterThan(80, "1% of one file updated", ours, "DuckDB subtract", subtract);
  yield fasterThan(1, "1% of one file updated", ours, "Polars full join", polars);

  const [feed, base] = [await tables.commit("feed-update"), await tables.commit("base")];
  const write = async ({ location }: Commit, version: number) =>
    (await pythonPeer("write_update", { location: tables.stage(location, version).location })).ms;
  const cdf = await medians(fewRuns, {
    async read() {
      const range = { location: feed.location, first: feed.version, last: feed.version };
      const { ms, rows } = await pythonPeer<{ rows: number }>("load_cdf", range);
      strictEqual(rows, 2 * counts.update);
      return ms;
    },
    plainWrite: () => write(base, base.version),
    feedWrite: () => write(feed, feed.version - 1),
  });
  yield `With the change feed on, load_cdf reads the update in ${time(cdf.read)}, ${times(cdf.read / ours)} ours.`;
  yield `The feed takes the writer's update from ${time(cdf.plainWrite)} to ${time(cdf.feedWrite)}.`;
}

export async function* overwrites(stage: Stage): Report {
  const { tables, duckDb, fewRuns } = stage;
  const counts = countsOf({ update: tables.rows / 100 });
  for (const [name, order, limit] of [
    ["overwrite", "same order", 2],
    ["reorder", "batches reordered", 4],
    ["shuffle", "shuffled", 4],
  ] as const) {
    const [commit, workload] = [await tables.commit(name), `Overwrite, 1% changed, ${order}`];
    const { ours, decode } = await besideDecode(stage, fewRuns, commit, counts);
    yield atMost(limit, workload, ours, "decode", decode);
    const { subtract, polars } = await medians(fewRuns, {
      subtract: () => duckDb.subtract(commit, counts),
      polars: () => polarsJoin(commit, counts),
    });
    yield fasterThan(1, workload, ours, "DuckDB subtract", subtract);
    yield fasterThan(1, workload, ours, "Polars full join", polars);
  }
  yield await sameChunks("The overwrite in the same order", await tables.commit("overwrite"));
  const { location, version } = await tables.commit("feed-overwrite");
  const { ms, rows } = await pythonPeer<{ rows: number }>("load_cdf", { location, first: version, last: version });
  ok(rows === 2 * tables.rows, `load_cdf gave ${rows} rows`);
  yield `load_cdf gives the overwrite's ${count(counts.update)} updates as ${count(rows)} rows, in ${time(ms)}.`;
}
