/** Times our plan on Spark beside two other ways to get the same changes, on one warm server with two executors. */
import { deepStrictEqual } from "node:assert";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { deriveChanges } from "../src/changes/derive.ts";
import type { Counts } from "../src/model/change-set.ts";
import { openDeltaLog } from "../src/sources/delta/log.ts";
import type { Snapshot } from "../src/sources/delta/model.ts";
import { planCommit } from "../src/sources/delta/plan.ts";
import { openEngines, type TestEngines } from "../test/support/engines.ts";
import { SparkServer } from "../test/support/spark-server.ts";
import { python, run } from "../test/support/tools.ts";

/** A commit to a table that is keyed on `id`, with the counts that every run must give. */
export interface SparkCommit {
  location: string;
  version: number;
  counts: Counts;
}

export interface SparkOptions {
  oneFileUpdate: SparkCommit;
  overwrite: SparkCommit;
  runs: number;
}

/** Medians, in milliseconds. */
export type SparkTimes = Record<"ours" | (typeof PEERS)[number], number>;

interface Run {
  ms: number;
  counts: Counts | undefined;
}

interface PeerJob {
  peer: string;
  before: string[];
  after: string[];
  runs: number;
}

const PEERS = ["subtract", "sparkExtension"] as const;
/** Every contender warms up on the two files of the one-file update. */
const WARM_UP_RUNS = 2;
/** The partitions are Spark's own default, which the test server lowers. */
const SERVER = { executorMemoryMb: 4096, settings: { "spark.sql.shuffle.partitions": "200" } };

const locationsOf = ({ files }: Snapshot): string[] => [...files.values()].map(({ location }) => location);

function checkedMedian(name: string, runs: Run[], { counts }: SparkCommit): number {
  for (const one of runs) deepStrictEqual(one.counts, counts, `${name} gave ${JSON.stringify(one.counts)}`);
  const sorted = runs.map(({ ms }) => ms).sort((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? NaN) + (sorted[sorted.length >> 1] ?? NaN)) / 2;
}

async function openCommit({ storage, duckDb, spark, store }: TestEngines, { location, version }: SparkCommit) {
  const log = openDeltaLog(location, { storage, engine: () => duckDb });
  /** Like a running service, it holds the version before. Its time runs from reading the commit to stored changes. */
  const deriveOnce = async (): Promise<Run> => {
    const snapshot = await log.snapshot(version - 1);
    const started = performance.now();
    const step = await snapshot.advance();
    if (!step) throw new Error(`${location} has no version ${version}`);
    const plan = await planCommit(log, step, { keys: ["id"] });
    const [derived] = await deriveChanges(spark, [plan], { store, prefix: randomUUID() });
    return { ms: performance.now() - started, counts: derived?.rows.counts };
  };
  return {
    before: locationsOf(await log.snapshot(version - 1)),
    after: locationsOf(await log.snapshot(version)),
    async derive(count: number): Promise<Run[]> {
      const runs: Run[] = [];
      while (runs.length < count) runs.push(await deriveOnce());
      return runs;
    },
  };
}

/** One Spark session runs them all, as with ours. Gives each job's runs, in order. */
async function runPeers(url: string, folder: string, jobs: PeerJob[]): Promise<Run[][]> {
  const jobsPath = join(folder, "peers.json");
  writeFileSync(jobsPath, JSON.stringify(jobs));
  const script = fileURLToPath(new URL("spark_peers.py", import.meta.url));
  return JSON.parse(await run(await python("spark-client"), [script, url, jobsPath]));
}

async function measure(engines: TestEngines, url: string, folder: string, options: SparkOptions) {
  const { oneFileUpdate, overwrite, runs } = options;
  const [small, large] = [await openCommit(engines, oneFileUpdate), await openCommit(engines, overwrite)];
  const touched = {
    before: small.before.filter((file) => !small.after.includes(file)),
    after: small.after.filter((file) => !small.before.includes(file)),
  };
  const warmUps = PEERS.map((peer) => ({ ...touched, peer, runs: WARM_UP_RUNS }));
  const jobs = [small, large].flatMap(({ before, after }) => PEERS.map((peer) => ({ before, after, peer, runs })));
  const peerRuns = (await runPeers(url, folder, [...warmUps, ...jobs])).slice(warmUps.length);
  await small.derive(WARM_UP_RUNS);

  const timesOf = (commit: SparkCommit, ours: Run[], [subtract = [], extension = []]: Run[][]): SparkTimes => ({
    ours: checkedMedian("Our plan", ours, commit),
    subtract: checkedMedian("The subtract", subtract, commit),
    sparkExtension: checkedMedian("spark-extension", extension, commit),
  });
  return {
    oneFileUpdate: timesOf(oneFileUpdate, await small.derive(runs), peerRuns),
    overwrite: timesOf(overwrite, await large.derive(runs), peerRuns.slice(PEERS.length)),
  };
}

export async function measureSpark(options: SparkOptions): Promise<Record<"oneFileUpdate" | "overwrite", SparkTimes>> {
  const server = await SparkServer.start(SERVER);
  const folder = mkdtempSync(join(tmpdir(), "delta-cdc-bench-"));
  try {
    const engines = await openEngines(folder, { sparkUrl: server.url });
    return await measure(engines, server.url, folder, options).finally(engines.close);
  } finally {
    await server.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
