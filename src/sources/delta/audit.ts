/**
 * Checks checkpoints against the commits. A writer that fails midway can leave a checkpoint that is good Parquet but
 * lacks files, and then rows would be missing with no error. The commits are the record, so they decide.
 *
 * A whole log is slow to replay, so that is done only on a sign of trouble: a later commit does not fit the files that
 * the checkpoint gave, or the checkpoint differs from the one before it plus the commits in between.
 */
import { hasCode } from "../../foundation/errors.ts";
import { checkpointContradicted } from "./errors.ts";
import type { LiveFiles } from "./live-files.ts";
import type { LogFolder } from "./log-folder.ts";
import type { CheckpointReader, DataFile } from "./model.ts";
import { type Misfit, type Rebuilt, replayFirst } from "./replay.ts";
import { type Segment, segmentsFor } from "./segment.ts";

/** How far before a checkpoint the one before it is looked for. Writers make one every 10 or 100 commits. */
const LOOK_BACK_COMMITS = 200;

/** Writers respell partition values in their checkpoints, so only the loss of one counts. */
function haveSameFiles(a: LiveFiles, b: LiveFiles): boolean {
  const valuesIn = (file: DataFile | undefined) => file && Object.values(file.partitionValues).filter(Boolean).length;
  if (a.byKey.size !== b.byKey.size) return false;
  for (const [key, file] of a.byKey) if (valuesIn(file) !== valuesIn(b.byKey.get(key))) return false;
  return true;
}

export class Audit {
  readonly #folder: LogFolder;
  readonly #read: CheckpointReader;

  constructor(folder: LogFolder, read: CheckpointReader) {
    this.#folder = folder;
    this.#read = read;
  }

  /** The files of `version`, once its checkpoint has been compared with the one before it. */
  async confirm(version: number, believed: Rebuilt): Promise<Rebuilt> {
    const { checkpointVersion, files } = believed;
    if (checkpointVersion === undefined || files.everLive) return believed;
    const listing = await this.#folder.list(Math.max(0, checkpointVersion - LOOK_BACK_COMMITS), version);
    const checkpoints = listing.checkpoints.filter((checkpoint) => checkpoint.version < checkpointVersion);
    const earlier = await this.#replay(version, segmentsFor({ ...listing, checkpoints }, version));
    return !earlier || haveSameFiles(earlier.files, files) ? believed : this.settle(version, believed, []);
  }

  /**
   * The files of `version`, from as far back as the log goes. Throws INVALID_LOG if that still leaves a commit which
   * removes a file that was never known.
   */
  async settle(version: number, doubted: Rebuilt, misfits: Misfit[]): Promise<Rebuilt> {
    const rebuilt = doubted.files.everLive ? doubted : await this.#fromOldest(version, doubted);
    // With every commit at hand, such a remove is merely idle, as it is for Spark and delta-rs.
    if (rebuilt.checkpointVersion === undefined) return rebuilt;
    for (const { version, action } of misfits) {
      if (action.added || rebuilt.files.everLive?.has(action.key)) continue;
      // A file that is not there was removed and vacuumed long ago, or never existed.
      if (await this.#folder.storage.stat(action.location)) {
        throw checkpointContradicted(version, action.location, rebuilt.checkpointVersion);
      }
    }
    return rebuilt;
  }

  async #fromOldest(version: number, doubted: Rebuilt): Promise<Rebuilt> {
    const segments = segmentsFor(await this.#folder.list(0, version), version, "longest-first");
    const oldest = await this.#replay(version, segments, true);
    if (!oldest) return doubted;
    const { files, checkpointVersion } = oldest;
    // The older checkpoint may be the faulty one. A checkpoint can lose a file, but can't invent one.
    if (checkpointVersion !== undefined) files.adoptUnknown(doubted.files);
    return { files, checkpointVersion };
  }

  /** Undefined when the older part of the log is gone or damaged. */
  #replay(version: number, segments: Iterable<Segment>, remembers = false) {
    return replayFirst(this.#folder, version, this.#read, segments, { remembers }).catch((error: unknown) =>
      hasCode(error, "INVALID_LOG", "LOG_LIMIT_EXCEEDED") ? undefined : Promise.reject(error),
    );
  }
}
