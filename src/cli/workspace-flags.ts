import type { Command } from "commander";
import { type WorkspaceOptions, workspaceSettings } from "../library/workspace.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { addSettingFlags } from "./settings-flags.ts";

/** A signal that Ctrl-C aborts, so that the command removes its working files. A second Ctrl-C ends it at once. */
export function interruption(): AbortSignal {
  const interrupted = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => interrupted.abort());
  return interrupted.signal;
}

/** Adds the flags for memory, threads and engine. Gives the function that reads them and their variables. */
export function addWorkspaceFlags(command: Command): () => WorkspaceOptions & { signal: AbortSignal } {
  const readFlags = addSettingFlags(command.optionsGroup("Engine:"), workspaceSettings);
  return () => ({ ...resolveSettings(workspaceSettings, readFlags(), process.env), signal: interruption() });
}
