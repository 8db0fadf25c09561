import type { Command } from "commander";
import { moveSettings } from "../settings/migrate.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { addSettingFlags } from "./settings-flags.ts";

export function define(command: Command): void {
  const readFlags = addSettingFlags(command, moveSettings);
  command.action(async () => {
    const { moveToPostgres } = await import("../service/migrate-to-postgres.ts");
    const moved = await moveToPostgres(resolveSettings(moveSettings, readFlags(), process.env));
    console.log(`Copied ${moved.tables} tables, ${moved.changeSets} change sets and ${moved.files} files.`);
    console.log(`Start the service with the same --database-url, and --store ${moved.store}`);
  });
}
