import type { Command } from "commander";
import { type WorkspaceOptions, workspaceSettings } from "../library/workspace.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { addSettingFlags } from "./settings-flags.ts";

/**
 * Adds the flags for memory, threads and engine. Gives the function that reads them and their variables, along with
 * a signal that Ctrl-C aborts, so that the command removes its working files. A second Ctrl-C ends it at once.
 */
export function addWorkspaceFlags(command: Command): () => WorkspaceOptions & { signal: AbortSignal } {
  const readFlags = addSettingFlags(command.optionsGroup("Engine:"), workspaceSettings);
  return () => {
    const interrupted = new AbortController();
    for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => interrupted.abort());
    return { ...resolveSettings(workspaceSettings, readFlags(), process.env), signal: interrupted.signal };
  };
}
