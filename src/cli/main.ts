import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { asCodedError } from "../foundation/errors.ts";

const EXIT_TROUBLE = 2;

/** Only the command that is run gets loaded. */
const COMMANDS: Record<string, [summary: string, load: () => Promise<{ define(command: Command): void }>]> = {
  sync: [
    "Bring copies of a table, a folder or a schema up to date, and write only what changed",
    () => import("./sync.ts"),
  ],
  serve: ["Follow tables, and deliver their changes to subscriptions and over REST", () => import("./serve.ts")],
  tables: ["List, add and steer the tables of a running service", () => import("./remote/tables.ts")],
  subscriptions: [
    "List, add and steer the subscriptions of a running service",
    () => import("./remote/subscriptions.ts"),
  ],
  changes: ["Print the inserts, updates and deletes of a Delta table's commits", () => import("./changes.ts")],
  diff: ["Compare two datasets row by row; exits with 1 when they differ", () => import("./diff.ts")],
  report: ["Count how two datasets differ, field by field; exits with 1 when they do", () => import("./report.ts")],
  reconcile: [
    "Check that copies match their sources; exits with 1 when one has drifted",
    () => import("./reconcile.ts"),
  ],
  migrate: [
    "Copy a stopped SQLite install to PostgreSQL, and its change sets to a shared store",
    () => import("./migrate.ts"),
  ],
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
  const asked = process.argv[process.argv[2] === "help" ? 3 : 2];
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary);
    if (name === asked) (await load()).define(command);
  }
  await program.parseAsync();
} catch (thrown) {
  if (thrown instanceof CommanderError) {
    process.exitCode = thrown.exitCode === 0 ? 0 : EXIT_TROUBLE;
  } else {
    const { printable } = await import("./text-table.ts");
    const { code, message, remedy, kind, cause } = asCodedError(thrown);
    console.error(`${code}: ${message.split("\n").map(printable).join("\n")}\n${printable(await worded(remedy))}`);
    if (kind === "internal" && cause instanceof Error) console.error(cause.stack);
    process.exitCode = EXIT_TROUBLE;
  }
}
