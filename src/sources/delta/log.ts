/** Opens a Delta table's log, for reading only. */

import { hasCode } from "../../foundation/errors.ts";
import type { Position } from "../../model/table-version.ts";
import type { OpenOptions } from "../table-source.ts";
import { Audit } from "./audit.ts";
import { readCommit } from "./commit.ts";
import { latestTimeUpTo, versionAt } from "./commit-times.ts";
import { readDeletedRows } from "./deletion-vector.ts";
import { logExpired, notADeltaTable, tableReplaced, versionNotFound } from "./errors.ts";
import { isCount } from "./json-shape.ts";
import { Lineage } from "./lineage.ts";
import { errorAtEnd } from "./log-end.ts";
import { LogFolder } from "./log-folder.ts";
import type { CheckpointReader, DeltaLog, Snapshot } from "./model.ts";
import { checkpointReader } from "./parquet-checkpoint.ts";
import type { PathResolver } from "./paths.ts";
import { replay } from "./replay.ts";
import { missingCommit, startingVersions } from "./segment.ts";
import { FollowingSnapshot } from "./snapshot.ts";
import { oldestWithFiles } from "./vacuumed.ts";

export interface DeltaLogOptions extends OpenOptions {
  /** For a table whose location is a name, and not the folder that its paths are relative to. */
  resolvePath?: PathResolver;
  /** For such a table, that folder. */
  storedAt?: () => string;
}

async function oldestVersion(folder: LogFolder, readCheckpoint: CheckpointReader): Promise<number> {
  if (await folder.storage.stat(folder.commitLocation(0))) return 0;
  const listing = await folder.list();
  if (listing.latest < 0) throw notADeltaTable(folder.table);
  let firstFault: unknown;
  for (const version of startingVersions(listing)) {
    try {
      // Only reading a checkpoint shows that it works.
      await replay(folder, version, readCheckpoint);
      return version;
    } catch (error) {
      if (!hasCode(error, "INVALID_LOG", "LOG_EXPIRED")) throw error;
      firstFault ??= error;
    }
  }
  throw firstFault ?? logExpired(listing.latest, folder.commitLocation(missingCommit(listing, listing.latest)));
}

/** `location` is as `parseLocation` gives it. Nothing is read until a method is called. */
export function openDeltaLog(location: string, options: DeltaLogOptions): DeltaLog {
  const { storage, engine, resolvePath, keyColumns = [], storedAt = () => location } = options;
  const readCheckpoint = checkpointReader(engine, keyColumns);
  const folder = new LogFolder(storage, location, resolvePath, keyColumns);
  const lineage = new Lineage(folder, readCheckpoint);
  const audit = new Audit(folder, readCheckpoint);
  // The option is read at each commit, since a table in a catalog can become catalog-managed while it is followed.
  const allowsCatalogManaged = () => options.allowCatalogManaged ?? false;

  async function latestVersion(known?: number): Promise<number> {
    const latest = await folder.latestVersion(known);
    if (latest < 0) throw notADeltaTable(location);
    return latest;
  }

  async function snapshot(version: number): Promise<Snapshot> {
    if (!isCount(version)) throw versionNotFound(location, version, await latestVersion());
    const state = await replay(folder, version, readCheckpoint);
    const rebuilt = state.misfits.length > 0 ? await audit.settle(version, state, state.misfits) : state;
    return new FollowingSnapshot({ folder, lineage, audit, allowsCatalogManaged }, { ...state, ...rebuilt });
  }

  async function resume(mark: Position): Promise<Snapshot> {
    const resumed = await snapshot(mark.version).catch(async (error: unknown) => {
      // A replacement explains any failure better than the failure itself does.
      await lineage.check(mark);
      throw error;
    });
    const { tableId, fingerprint } = resumed.mark;
    if (tableId !== mark.tableId) throw tableReplaced(location, mark.version, "it has another id");
    if (fingerprint !== null && mark.fingerprint !== null && fingerprint !== mark.fingerprint) {
      throw tableReplaced(location, mark.version, `${folder.commitLocation(mark.version)} now has other contents`);
    }
    return resumed;
  }

  return {
    location,
    storage,
    keyColumns,
    storedAt,
    latestVersion,
    snapshot,
    resume,
    poll: async (mark) => Math.max(mark.version, (await lineage.listFrom(mark)).latest),
    oldestVersion: () => oldestVersion(folder, readCheckpoint),
    oldestWithFiles: (oldest, last) => oldestWithFiles(folder, oldest, last),
    commitInfo: async (version) => (isCount(version) ? (await readCommit(folder, version))?.info : undefined),
    versionAt: (timeMs, bound) => versionAt(folder, timeMs, bound),
    latestTimeUpTo: (version) => latestTimeUpTo(folder, version),
    async checkEnd(last) {
      const error = await errorAtEnd(folder, storedAt(), last, allowsCatalogManaged());
      if (error) throw error;
    },
    deletedRows: (file) => readDeletedRows(folder, file),
  };
}
