import { mkdirSync } from "node:fs";
import { join } from "node:path";
import Libsql from "libsql";
import { DeltaCdcError, hasCode, messageOf } from "../foundation/errors.ts";

/**
 * Makes the folder and keeps other processes out of it. Node.js has no file locks, so this borrows SQLite's. The
 * system frees such a lock however the process ends, so it is never stale.
 */
export function lockDataFolder(folder: string, waitMs = 1000): { close(): void } {
  let lock: Libsql.Database | undefined;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    // The short wait covers a process that was killed a moment ago and is still being torn down.
    const opened = new Libsql(join(folder, "lock"), { timeout: waitMs });
    lock = opened;
    opened.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
    return { close: () => void opened.close() };
  } catch (error) {
    lock?.close();
    if (hasCode(error, "SQLITE_BUSY")) {
      throw new DeltaCdcError({
        code: "DATA_DIR_IN_USE",
        message: `Another delta-cdc process is using the data folder ${folder}.`,
        remedy: "Stop that process, or give this one its own --data-dir. Replicas share state through --database-url.",
      });
    }
    throw new DeltaCdcError({
      code: "DATA_DIR_UNUSABLE",
      message: `The data folder ${folder} can't be used: ${messageOf(error)}.`,
      remedy: "Give --data-dir a folder that this user can write.",
      cause: error,
    });
  }
}
