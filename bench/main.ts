/** npm run bench -- [--rows N] [--runs N] [--few-runs N] [--data FOLDER] [--baseline BIN.CJS] [PART...] */

import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { version as duckDbVersion } from "@duckdb/node-api";
import { TOOLS_FOLDER } from "../test/support/tools.ts";
import { catchUpOnCommits } from "./catch-up.ts";
import { changesCommand, library, startUp } from "./commands.ts";
import { append, oneFile, overwrites, type Report, type Stage, updatePeers } from "./commits.ts";
import { bulkDelivery, latency } from "./delivery.ts";
import { diffFiles } from "./diff-files.ts";
import { idleReplicas } from "./idle-replicas.ts";
import { kafkaMemory, toKafka } from "./kafka.ts";
import { keyCheck } from "./key-check.ts";
import { count, formatLine, HEADER } from "./measure.ts";
import { mirrorLatency, mirrorLoad, mirrorMemory, mirrorRefresh, mirrorUpdates } from "./mirror.ts";
import { storeOverwrite, storeRequests } from "./object-store.ts";
import { DuckDbPeer } from "./peers.ts";
import { quietPoll } from "./quiet-poll.ts";
import { manyFiles, sparkMerge, tpch } from "./rewrites.ts";
import { rowHistory } from "./row-history.ts";
import { idle, largeTable, onSpark } from "./scale.ts";
import { indexLoad, indexMemory } from "./search-index.ts";
import { withService } from "./service.ts";
import { smallCommits } from "./small-commits.ts";
import { syncUnchanged } from "./sync.ts";
import { Tables } from "./tables.ts";

const PARTS: Record<string, (stage: Stage) => Report> = {
  "start-up": startUp,
  changes: changesCommand,
  library,
  "mirror-refresh": mirrorRefresh,
  "one-file": oneFile,
  "update-peers": updatePeers,
  overwrites,
  tpch,
  "spark-merge": sparkMerge,
  "many-files": manyFiles,
  append,
  "key-check": keyCheck,
  "small-commits": smallCommits,
  "catch-up": catchUpOnCommits,
  delivery: bulkDelivery,
  latency,
  "row-history": rowHistory,
  "mirror-load": mirrorLoad,
  "mirror-updates": mirrorUpdates,
  "mirror-latency": mirrorLatency,
  "mirror-memory": mirrorMemory,
  sync: syncUnchanged,
  idle,
  "idle-replicas": idleReplicas,
  "quiet-poll": quietPoll,
  large: largeTable,
  kafka: toKafka,
  "kafka-memory": kafkaMemory,
  "index-load": indexLoad,
  "index-memory": indexMemory,
  "store-requests": storeRequests,
  "store-overwrite": storeOverwrite,
  spark: onSpark,
  diff: diffFiles,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rows: { type: "string", default: "10000000" },
    runs: { type: "string", default: "9" },
    "few-runs": { type: "string", default: "3" },
    data: { type: "string" },
    baseline: { type: "string" },
  },
});
const parts = (positionals.length > 0 ? positionals : Object.keys(PARTS)).map((name) => {
  const part = PARTS[name];
  if (!part) throw new Error(`There is no part "${name}". Choose among: ${Object.keys(PARTS).join(", ")}.`);
  return part;
});
const [rows, runs, fewRuns] = [Number(values.rows), Number(values.runs), Number(values["few-runs"])];
const folder = values.data ?? join(TOOLS_FOLDER, `bench-tables-${rows}`);
mkdirSync(folder, { recursive: true });
const scratch = mkdtempSync(join(folder, "run-"));
const tables = new Tables(rows, folder, scratch);

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${count(rows)} rows; ${machine}; Node.js ${process.version}, DuckDB ${duckDbVersion()}\n\n${HEADER}`);
const notes: string[] = [];
try {
  for (const part of parts) {
    const duckDb = await DuckDbPeer.open(scratch);
    await withService(scratch, [], async (service) => {
      for await (const result of part({ tables, scratch, runs, fewRuns, baseline: values.baseline, service, duckDb })) {
        if (typeof result === "string") notes.push(`- ${result}`);
        else console.log(formatLine(result));
      }
    }).finally(() => duckDb.close());
  }
} finally {
  console.log(["", ...notes].join("\n"));
  rmSync(scratch, { recursive: true, force: true });
}
