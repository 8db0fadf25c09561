/** Finds how far back a table can be read. VACUUM need not leave a trace in the log, so the store itself is asked. */
import { mapLimited } from "../../foundation/map-limited.ts";
import { readCommit } from "./commit.ts";
import { vectorLocation } from "./deletion-vector.ts";
import { invalidLog } from "./errors.ts";
import type { LogFolder } from "./log-folder.ts";

const AT_ONCE = { commits: 16, files: 16 };

async function removedAreGone(folder: LogFolder, version: number): Promise<boolean> {
  const removes = (await readCommit(folder, version))?.actions.files.filter(({ added }) => !added) ?? [];
  const locations = removes.flatMap(({ location, removedVector: vector }) =>
    vector && vector.storageType !== "i" ? [location, vectorLocation(folder, vector, invalidLog)] : location,
  );
  let isGone = false;
  await mapLimited([...new Set(locations)], AT_ONCE.files, async (location) => {
    if (!isGone && !(await folder.storage.stat(location))) isGone = true;
  });
  return isGone;
}

/** A commit that can't be read tells nothing here. Its error comes when the reading gets that far. */
export async function oldestWithFiles(folder: LogFolder, oldest: number, last: number): Promise<number> {
  for (let newest = last; newest > oldest; newest -= AT_ONCE.commits) {
    const versions = Array.from({ length: Math.min(AT_ONCE.commits, newest - oldest) }, (_, back) => newest - back);
    const gone = await Promise.all(versions.map((version) => removedAreGone(folder, version).catch(() => false)));
    if (gone.includes(true)) return newest - gone.indexOf(true);
  }
  return oldest;
}
