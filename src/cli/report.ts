import { type Command, Option } from "commander";
import { renderHtml } from "../compare/report/html.ts";
import { reportJson } from "../compare/report/result.ts";
import type { RunOptions } from "../library/comparison.ts";
import { report } from "../library/comparison.ts";
import {
  addCompareFlags,
  blamingOptionsFile,
  type CompareFlags,
  optionsOf,
  refuseOverwritingInput,
  wholeNumber,
  writeOutput,
} from "./compare-flags.ts";
import { startProgress } from "./progress.ts";
import { addReadFlags } from "./read-flags.ts";
import { reportMarkdown, reportSummary } from "./report-summary.ts";
import { wantsColour } from "./text-table.ts";
import { addWorkspaceFlags } from "./workspace-flags.ts";

interface ReportFlags extends CompareFlags {
  format?: "text" | "markdown" | "json" | "html";
  maxExamples?: number;
  collapseIdentical?: boolean;
}

function defaultFormat(output: string | undefined): NonNullable<ReportFlags["format"]> {
  if (output === undefined) return process.stdout.isTTY ? "text" : "json";
  return /\.html?$/i.test(output) ? "html" : /\.(md|markdown)$/i.test(output) ? "markdown" : "json";
}

async function runReport(left: string, right: string, flags: ReportFlags, settings: RunOptions): Promise<void> {
  const { maxExamples, collapseIdentical, output, format = defaultFormat(output) } = flags;
  const options = await optionsOf(flags, { maxExamples, collapseIdentical });
  refuseOverwritingInput(flags, [left, right]);
  const progress = startProgress();
  const run = { ...settings, onProgress: progress.step, onNotice: progress.note };
  const result = await report(left, right, options, run).catch(blamingOptionsFile(flags)).finally(progress.stop);
  const render = {
    text: () => reportSummary(result, output === undefined && wantsColour()),
    markdown: () => reportMarkdown(result),
    html: () => renderHtml(result),
    json: () => reportJson(result),
  };
  await writeOutput([render[format]()], output, run.signal);
  if (output !== undefined && process.stdout.isTTY)
    await writeOutput([reportSummary(result, wantsColour())], undefined);
  if (!result.equal) process.exitCode = 1;
}

export function define(command: Command): void {
  addCompareFlags(command)
    .addOption(
      new Option("--format <format>", "default: by the output file's name; text on a terminal; else json").choices([
        "text",
        "markdown",
        "json",
        "html",
      ]),
    )
    .option("--max-examples <count>", "for each count (default: 50)", wholeNumber)
    .option("--collapse-identical", "count a key's rows as one where they are all exactly equal");
  const settings = addWorkspaceFlags(addReadFlags(command));
  command.action((left: string, right: string, flags: ReportFlags) => runReport(left, right, flags, settings()));
}
