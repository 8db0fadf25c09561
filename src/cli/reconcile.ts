import type { Command } from "commander";
import { invalidOptions } from "../diff/alignment.ts";

export function registerReconcile(program: Command): void {
  program
    .command("reconcile")
    .description("Check that copies match their sources; exits with 1 when one has drifted")
    .argument("<config>", "a CSV or YAML file that lists the pairs: source, sink, primary keys, updated-at column")
    .option("--from <time>", "leave out rows that were last updated before this time")
    .option("--to <time>", "leave out rows that were last updated at or after this time")
    .action(() => {
      throw invalidOptions("This build can't reconcile.", "Compare the datasets with the diff command.");
    });
}
