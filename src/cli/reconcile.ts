import { type Command, Option } from "commander";
import { type ReconcileOptions, ReconcileOptionsSchema } from "../compare/reconcile/options.ts";
import { settlePairs } from "../compare/reconcile/pairs.ts";
import { readPairsFile } from "../compare/reconcile/pairs-file.ts";
import { ROW_DIFF_FORMATS, type RowDiffFormat } from "../compare/row-diff/output.ts";
import { invalidOptions } from "../foundation/errors.ts";
import { stringifyExactJson } from "../foundation/exact-json.ts";
import { readConfigFile } from "../foundation/read-yaml-file.ts";
import { validate } from "../foundation/validate.ts";
import type { RunOptions } from "../library/comparison.ts";
import { reconcile } from "../library/reconcile.ts";
import { wholeNumber, writeOutput } from "./compare-flags.ts";
import { startProgress } from "./progress.ts";
import { addReadFlags, type ReadFlags, readOptionsOf } from "./read-flags.ts";
import { reconciliationTable } from "./reconcile-table.ts";
import { printable, wantsColour } from "./text-table.ts";
import { addWorkspaceFlags } from "./workspace-flags.ts";

interface ReconcileFlags extends ReadFlags {
  from?: string;
  to?: string;
  compareColumns?: boolean;
  sourceVersion?: number;
  repairs?: string;
  repairFormat?: RowDiffFormat;
  format?: "table" | "json";
  options?: string;
}

/** Flags win over a pair's own options, and those over the ones for all pairs. */
async function requestOf(config: string, flags: ReconcileFlags, onNotice: (text: string) => void) {
  const listed = await readPairsFile(config, onNotice);
  const file: ReconcileOptions =
    flags.options === undefined
      ? {}
      : validate(ReconcileOptionsSchema, await readConfigFile(flags.options), flags.options);
  const pairs = listed.pairs.map((pair) => ({
    ...pair,
    from: flags.from ?? pair.from,
    to: flags.to ?? pair.to,
    compareColumns: flags.compareColumns ?? pair.compareColumns,
    sourceVersion: flags.sourceVersion ?? pair.sourceVersion,
    ...readOptionsOf(flags, pair),
  }));
  const request = { pairs, options: { ...listed.options, ...file } };
  // Checked here too, where the file can be named, unless the mistake could be in a flag or the options file.
  if ((flags.from ?? flags.to ?? flags.options) === undefined) settlePairs(request, Date.now(), config);
  return request;
}

async function runReconcile(config: string, flags: ReconcileFlags, settings: RunOptions): Promise<void> {
  const { repairs: folder, repairFormat, format = process.stdout.isTTY ? "table" : "json" } = flags;
  if (repairFormat && folder === undefined) {
    throw invalidOptions("--repair-format is given, but no repair rows are asked for.", "Add --repairs FOLDER.");
  }
  const progress = startProgress();
  const repairs = folder === undefined ? undefined : { folder, format: repairFormat };
  const run = { ...settings, repairs, onProgress: progress.step, onNotice: progress.note };
  const result = await requestOf(config, flags, progress.note)
    .then(({ pairs, options }) => reconcile(pairs, options, run))
    .finally(progress.stop);

  const text = format === "json" ? `${stringifyExactJson(result, 2)}\n` : reconciliationTable(result, wantsColour());
  await writeOutput([text], undefined);
  const failed = result.pairs.filter((pair) => pair.status === "failed");
  for (const { name, error } of failed) {
    console.error(`${error.code}: ${printable(`In the pair "${name}": ${error.message}`)}\n${printable(error.remedy)}`);
  }
  if (!result.equal) process.exitCode = failed.length > 0 ? 2 : 1;
}

export function define(command: Command): void {
  command
    .argument("<config>", "a CSV or YAML file that lists the pairs: source, sink, keys, updated_at")
    .option("--from <time>", "the earliest updated time to check, such as 2026-03-01T09:00Z or now-24h")
    .option("--to <time>", "the latest updated time to check")
    .option("--compare-columns", "also compare the values of rows whose updated times match")
    .option("--source-version <number>", "read every source at this Delta version", wholeNumber)
    .option("--repairs <folder>", "write the rows that would repair each sink")
    .addOption(new Option("--repair-format <format>", "default: ndjson").choices(ROW_DIFF_FORMATS))
    .addOption(new Option("--format <format>", "default: table on a terminal, else json").choices(["table", "json"]))
    .option("--options <file>", "options for all pairs, in JSON or YAML; flags win over it");
  const settings = addWorkspaceFlags(addReadFlags(command));
  command.action((config: string, flags: ReconcileFlags) => runReconcile(config, flags, settings()));
}
