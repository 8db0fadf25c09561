import { join, resolve } from "node:path";
import { parseLocation } from "../storage/location.ts";

/** What lies where. Only `stateFile` and `store` need a backup. */
export function dataFolderLayout(settings: { dataDir: string; store?: string }) {
  const folder = resolve(settings.dataDir);
  return {
    folder,
    stateFile: join(folder, "state.db"),
    store: settings.store === undefined ? join(folder, "change-sets") : parseLocation(settings.store),
    cacheDir: join(folder, "cache"),
    scratchDir: join(folder, "scratch"),
  };
}
