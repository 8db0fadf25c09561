import type { Command } from "commander";
import { DESTINATION_TYPES } from "../destinations/registry.ts";
import { sync, syncSettings } from "../library/sync.ts";
import { TABLE_OPTIONS } from "../model/table-options.ts";
import { resolveSettings } from "../settings/resolve.ts";
import type { SyncResult } from "../sync/results.ts";
import { startProgress } from "./progress.ts";
import { forCommand } from "./remedies.ts";
import { invalidFlags } from "./remote/request-body.ts";
import { addSchemaFlags } from "./remote/schema-flags.ts";
import { addSettingFlags } from "./settings-flags.ts";
import { errorLines, lineOf, summaryOf } from "./sync-lines.ts";
import { interruption } from "./workspace-flags.ts";

interface SyncFlags {
  approve?: boolean;
  dryRun?: boolean;
  follow?: boolean;
  json?: boolean;
}

const EXIT = { ok: 0, someFailed: 1, couldNotRun: 2 };

function exitCodeOf({ ok, tables }: SyncResult): number {
  return ok ? EXIT.ok : tables.length > 0 ? EXIT.someFailed : EXIT.couldNotRun;
}

/** The flags of a sync's own options. Those that are settings too have the setting's flag. */
function addOptionFlags(command: Command): () => Record<string, unknown> {
  const taken = new Set(Object.keys(syncSettings));
  const groups = [
    { label: "Tables", options: TABLE_OPTIONS },
    ...DESTINATION_TYPES.filter(({ role }) => role === "copy"),
  ];
  const readers = groups.map(({ label, options }) => {
    const own = Object.entries(options.properties).filter(([name]) => !taken.has(name) && taken.add(name));
    return addSchemaFlags(command.optionsGroup(`${label}:`), Object.fromEntries(own));
  });
  return () => Object.assign({}, ...readers.map((read) => read()));
}

export function define(command: Command): void {
  command
    .argument("[from]", "a table, or a pattern such as 's3://lake/gold/*' or 'uc://main.gold.*'")
    .argument("[to]", "the copies, such as 'postgresql://app@db/shop?table=gold.{table}'")
    .option("--approve", "let through the changes that would be held for their deletes")
    .option("--dry-run", "show what would be written, and write nothing")
    .option("--follow", "keep running, and apply new commits and new tables")
    .option("--json", "print the result as JSON");
  const readOptions = addOptionFlags(command);
  const readSettings = addSettingFlags(command.optionsGroup("Settings:"), syncSettings);
  command.allowExcessArguments().action(async (from: string | undefined, to: string | undefined, flags: SyncFlags) => {
    const options = readOptions();
    if (command.args.length > 2) {
      throw invalidFlags(
        "sync takes one FROM and one TO, and got more.",
        "Put a pattern in single quotes, so that the shell leaves its * alone.",
      );
    }
    if (from !== undefined && to === undefined)
      throw invalidFlags("TO is missing.", "Give the URL of the copies after FROM.");
    if (from === undefined && Object.keys(options).length > 0) {
      throw invalidFlags("The options of tables and copies need FROM and TO.", "With --config, give them in the file.");
    }
    const { approve, dryRun, follow, json } = flags;
    const worded = (remedy: string) => forCommand(remedy, from !== undefined);
    const progress = startProgress();
    const print = (value: object, text: string, stream: NodeJS.WriteStream = process.stdout) =>
      json ? process.stdout.write(`${JSON.stringify(value)}\n`) : stream.write(text);
    const printResult = (result: SyncResult) => {
      progress.stop();
      for (const note of result.notes) progress.note(note);
      print(result, summaryOf(result, worded));
      for (const error of result.errors) process.stderr.write(errorLines(from ? "" : `${error.sync}: `, error, worded));
    };
    const result = await sync(from === undefined || to === undefined ? undefined : { ...options, from, to }, {
      ...resolveSettings(syncSettings, readSettings(), process.env),
      ...{ approve, dryRun, follow, signal: interruption() },
      onProgress: (done, total, current) =>
        progress.step(`${done} of ${total} tables are done. Syncing ${current.join(", ")}`),
      onCaughtUp: printResult,
      onTable: (table) => print(table, lineOf(table, worded)),
      onError: (error) => print(error, errorLines(`${error.sync}: `, error, worded), process.stderr),
    }).finally(progress.stop);
    if (follow) return;
    printResult(result);
    process.exitCode = exitCodeOf(result);
  });
}
