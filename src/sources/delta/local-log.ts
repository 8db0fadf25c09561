/**
 * Two ways to learn of commits in a log on a local disk without listing it: a file watcher, and the folder's change time,
 * which moves whenever a file is added or removed. Network and FUSE mounts promise neither, so every poll lists their logs.
 */
import { type Stats, statSync, watch } from "node:fs";
import { stat, statfs } from "node:fs/promises";
import { join } from "node:path";
import { isLocal } from "../../storage/location.ts";

/** ext2 to ext4, XFS, Btrfs, F2FS, tmpfs and overlayfs, as Linux numbers them. */
const DISK_FILE_SYSTEMS = new Set([0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x01021994, 0x794c7630]);
/** File times can be this coarse, so a change within this span may leave the time as it was. */
export const FILE_TIME_GRAIN_MS = 2000;

const identityOf = ({ dev, ino, ctimeMs }: Stats): string => `${dev} ${ino} ${ctimeMs}`;

/** Gives a test that no file has entered or left the log since. Undefined when the folder's change time can't tell. */
export async function stampLog(location: string): Promise<(() => boolean) | undefined> {
  if (!isLocal(location)) return undefined;
  const folder = join(location, "_delta_log");
  const settledBeforeMs = Date.now() - FILE_TIME_GRAIN_MS;
  const stats = await stat(folder).catch(() => undefined);
  if (!stats || stats.ctimeMs > settledBeforeMs) return undefined;
  const disk = await statfs(folder).catch(() => undefined);
  if (!disk || !DISK_FILE_SYSTEMS.has(disk.type)) return undefined;
  return () => {
    try {
      // Synchronous, because the trip to the thread pool would cost many times the call itself.
      return identityOf(statSync(folder)) === identityOf(stats);
    } catch {
      return false;
    }
  };
}

const COMMIT_FILE = /^\d{20}\.json$/;

/**
 * Calls `onCommit` when a commit file appears in a local log, and returns a function that stops watching. Network disks
 * send no events, and the system may have no watches left, so scheduled polls must find whatever this misses.
 */
export function watchForCommits(location: string, onCommit: () => void): () => void {
  if (!isLocal(location)) return () => {};
  try {
    const watcher = watch(join(location, "_delta_log"), { persistent: false }, (_event, name) => {
      if (name === null || COMMIT_FILE.test(name)) onCommit();
    });
    watcher.on("error", () => watcher.close());
    return () => watcher.close();
  } catch {
    return () => {};
  }
}
