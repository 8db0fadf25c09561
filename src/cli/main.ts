import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { asCodedError } from "../foundation/errors.ts";
import { printable } from "./text-table.ts";

const EXIT_TROUBLE = 2;

/** Only the command that is run gets loaded. */
const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  sync: async () => (await import("./sync.ts")).registerSync,
  serve: async () => (await import("./serve.ts")).registerServe,
  tables: async () => (await import("./remote/tables.ts")).registerTables,
  subscriptions: async () => (await import("./remote/subscriptions.ts")).registerSubscriptions,
  changes: async () => (await import("./changes.ts")).registerChanges,
  diff: async () => (await import("./diff.ts")).registerDiff,
  report: async () => (await import("./report.ts")).registerReport,
  reconcile: async () => (await import("./reconcile.ts")).registerReconcile,
  migrate: async () => (await import("./migrate.ts")).registerMigrate,
};

/** `serve` takes options from its config file, where they have the names of REST. */
async function worded(remedy: string): Promise<string> {
  const { forCommand, forServiceCommand } = await import("./remedies.ts");
  const command = process.argv[2];
  if (command === "serve") return remedy;
  return command === "tables" || command === "subscriptions" ? forServiceCommand(remedy) : forCommand(remedy);
}

const { version }: { version: string } = createRequire(import.meta.url)("delta-cdc/package.json");

const program = new Command("delta-cdc")
  .description("Turns any Delta Lake table into a stream of row changes, and compares datasets")
  .version(version)
  // `subscriptions wait` has a --version of its own.
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "INVALID_USAGE:")) })
  .showHelpAfterError("Add --help to see the commands and their options.");

try {
  const asked = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
  for (const [, load] of asked.length > 0 ? asked : Object.entries(COMMANDS)) (await load())(program);
  await program.parseAsync();
} catch (thrown) {
  if (thrown instanceof CommanderError) {
    process.exitCode = thrown.exitCode === 0 ? 0 : EXIT_TROUBLE;
  } else {
    const { code, message, remedy, kind, cause } = asCodedError(thrown);
    console.error(`${code}: ${message.split("\n").map(printable).join("\n")}\n${printable(await worded(remedy))}`);
    if (kind === "internal" && cause instanceof Error) console.error(cause.stack);
    process.exitCode = EXIT_TROUBLE;
  }
}
