/** `delta-cdc diff` on two files beside a Polars script. Each is timed as a whole process that writes the changed rows. */
import { strictEqual } from "node:assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { python } from "../test/support/tools.ts";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, time, timed, times } from "./measure.ts";
import { PROGRAM } from "./service.ts";
import { script } from "./tables.ts";

const WORKLOADS = [
  ["CSV", "csv", 2_000_000, 1],
  ["JSON Lines", "jsonl", 500_000, 1.5],
  ["Parquet", "parquet", 2_000_000, 1.2],
] as const;

export async function* diffFiles({ tables, scratch, runs }: Stage): Report {
  const [interpreter, output] = [await python("bench"), join(scratch, "changes.ndjson")];
  for (const [name, format, rows, limit] of WORKLOADS) {
    const folder = await tables.location(`diff-${format}-${rows}`);
    const files = ["left", "right"].map((side) => join(folder, `${side}.${format}`));
    const timeProcess = async (program: string, args: string[], changesIn: (text: string) => number) => {
      const ms = await timed(() => once(spawn(program, args, { stdio: "inherit" }), "exit"));
      strictEqual(changesIn(readFileSync(output, "utf8")), rows / 100);
      rmSync(output);
      return ms;
    };
    const lines = (text: string) => text.split("\n").length - 1;
    const polars = (how: string) => timeProcess(interpreter, [script("polars_diff.py"), how, ...files, output], lines);
    const ours = (command: string[], changesIn = lines) =>
      timeProcess(process.execPath, [PROGRAM, ...command, ...files, "--key", "id", "--output", output], changesIn);
    const { diff, report, read, scan } = await medians(runs, {
      diff: () => ours(["diff", "--only", "C", "--only", "D", "--only", "I"]),
      report: () => ours(["report", "--format", "json"], (text) => JSON.parse(text).records.different),
      read: () => polars("read"),
      scan: () => polars("scan"),
    });
    yield atMost(limit, `Diff of ${count(rows)} shuffled rows in ${name}`, diff, "a Polars script", read);
    yield `In ${name}, the diff takes ${times(diff / scan)} that script on Polars' streaming engine (${time(scan)}). The report takes ${time(report)}.`;
  }
}
