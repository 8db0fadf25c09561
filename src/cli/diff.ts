import { extname } from "node:path";
import { type Command, Option } from "commander";
import { LAYOUTS, type Layout } from "../compare/compare-options.ts";
import { labelsOf } from "../compare/row-diff/layout.ts";
import { previewRows, ROW_DIFF_FORMATS, type RowDiffFormat, rowDiffBytes } from "../compare/row-diff/output.ts";
import { invalidOptions } from "../foundation/errors.ts";
import type { RunOptions } from "../library/comparison.ts";
import { withRowDiff } from "../library/diff.ts";
import {
  addCompareFlags,
  blamingOptionsFile,
  type CompareFlags,
  optionsOf,
  refuseOverwritingInput,
  repeatable,
  wholeNumber,
  writeOutput,
} from "./compare-flags.ts";
import { countsLine, diffTable, notices } from "./diff-table.ts";
import { afterProgress, startProgress } from "./progress.ts";
import { addReadFlags } from "./read-flags.ts";
import { terminalWidth, wantsColour } from "./text-table.ts";
import { addWorkspaceFlags } from "./workspace-flags.ts";

type Format = RowDiffFormat | "table";

/** For a table in a pipe or a file, which people read too. */
const DEFAULT_WIDTH = 120;

interface DiffFlags extends CompareFlags {
  format?: Format;
  layout?: Layout;
  sparse?: boolean;
  changeColumn?: string;
  only?: string[];
  countsOnly?: boolean;
  limit: number;
}

function formatOf({ format, output }: DiffFlags): Format {
  if (format) return format;
  if (output === undefined) return process.stdout.isTTY ? "table" : "ndjson";
  return ROW_DIFF_FORMATS.find((known) => `.${known}` === extname(output).toLowerCase()) ?? "ndjson";
}

async function runDiff(left: string, right: string, flags: DiffFlags, settings: RunOptions): Promise<void> {
  const { layout, sparse, changeColumn, only, countsOnly, output } = flags;
  const options = await optionsOf(flags, { layout, sparse, changeColumn, only, countsOnly });
  const format = formatOf(flags);
  refuseOverwritingInput(flags, [left, right]);
  if (format === "parquet" && output === undefined && process.stdout.isTTY) {
    throw invalidOptions("Parquet is binary, and the output is a terminal.", "Add --output FILE.");
  }
  if (format === "parquet" && options.countsOnly) {
    throw invalidOptions("Counts alone can't be written as Parquet.", "Use the format table, ndjson or csv.");
  }
  const { unchanged: _, ...differences } = labelsOf(options);
  if (format === "table") options.only ??= Object.values(differences);

  const progress = startProgress();
  const run = { ...settings, onProgress: progress.step, onNotice: progress.note };
  const summary = await withRowDiff(left, right, options, run, async (session, diff) => {
    progress.step("Writing rows");
    if (format === "table") {
      const preview = diff.rowCount > 0 ? await previewRows(session, diff, flags.limit) : [];
      progress.stop();
      const width = output === undefined && Number.isFinite(terminalWidth()) ? terminalWidth() : DEFAULT_WIDTH;
      await writeOutput([diffTable(diff, preview, output === undefined && wantsColour(), width)], output, run.signal);
      return diff;
    }
    if (options.countsOnly) progress.stop();
    const rows = rowDiffBytes(session, diff, format);
    const counts =
      format === "csv"
        ? `${Object.keys(diff.counts).join(",")}\n${Object.values(diff.counts).join(",")}\n`
        : `${JSON.stringify(diff.counts)}\n`;
    const content = options.countsOnly ? [counts] : output === undefined ? afterProgress(progress, rows) : rows;
    await writeOutput(content, output, run.signal);
    return diff;
  })
    .catch(blamingOptionsFile(flags))
    .finally(progress.stop);

  for (const notice of notices(summary)) progress.note(notice);
  if (output !== undefined && process.stderr.isTTY) process.stderr.write(countsLine(summary, wantsColour()));
  if (!summary.equal) process.exitCode = 1;
}

export function define(command: Command): void {
  addCompareFlags(command)
    .addOption(
      new Option("--format <format>", "default: by the output file's name; table on a terminal; else ndjson").choices([
        "table",
        ...ROW_DIFF_FORMATS,
      ]),
    )
    .addOption(new Option("--layout <layout>", "how the two sides' columns are arranged").choices(LAYOUTS))
    .option("--sparse", "give null for cells that did not change")
    .option("--change-column <name>", "add a column that lists the changed columns")
    .option("--only <label>", "give only rows with this label (N, C, D or I); may be repeated", repeatable)
    .option("--counts-only", "give the counts and no rows")
    .option("--limit <rows>", "the most rows that the table shows", wholeNumber, 100);
  const settings = addWorkspaceFlags(addReadFlags(command));
  command.action((left: string, right: string, flags: DiffFlags) => runDiff(left, right, flags, settings()));
}
