/** A data folder for one run. A run that is killed leaves its folder, with tables' rows in it, so the next one removes it. */
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { dataFolderLayout } from "../state/data-folder.ts";
import { lockDataFolder } from "../state/folder-lock.ts";
import { writeFault } from "../storage/faults.ts";

const PREFIX = "delta-cdc-run-";

const remove = (path: string) => rm(path, { recursive: true, force: true });

/** A run locks its folder before it makes the state. So a folder that has a state and no lock is abandoned. */
async function removeIfAbandoned(path: string): Promise<void> {
  if (!existsSync(dataFolderLayout({ dataDir: path }).stateFile)) return;
  lockDataFolder(path, 0).close();
  await remove(path);
}

export async function makeTemporaryFolder(parent = tmpdir()): Promise<{ path: string; close(): Promise<void> }> {
  try {
    await mkdir(parent, { recursive: true });
    const earlier = (await readdir(parent)).filter((name) => name.startsWith(PREFIX));
    await Promise.allSettled(earlier.map((name) => removeIfAbandoned(join(parent, name))));
    const path = await realpath(await mkdtemp(join(parent, PREFIX)));
    return { path, close: () => remove(path) };
  } catch (error) {
    throw writeFault(error, parent);
  }
}
