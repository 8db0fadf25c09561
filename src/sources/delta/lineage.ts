/**
 * Tells whether the log at a location is still the one that a mark was taken from.
 *
 * Commit files never change, so the mark's own commit is the proof: the same bytes mean the same table, whatever
 * version a replacement has reached. Only when log cleanup has removed that commit does the metadata id decide.
 */
import { excerpt, hasCode } from "../../foundation/errors.ts";
import type { Position } from "../../model/table-version.ts";
import { isLocal } from "../../storage/location.ts";
import { readFingerprint } from "./commit.ts";
import { tableMissing, tableReplaced } from "./errors.ts";
import { FILE_TIME_GRAIN_MS } from "./local-log.ts";
import { ifPresent, type Listing, type LogFolder } from "./log-folder.ts";
import { tableIdOf } from "./metadata.ts";
import type { CheckpointReader } from "./model.ts";
import { replay } from "./replay.ts";
import { startingVersions } from "./segment.ts";

/** A local folder can't be listed from the middle, so from this version on a quiet log is probed between listings. */
const LONG_LOG_VERSION = 100;
const LISTING_INTERVAL_MS = 60_000;

export class Lineage {
  readonly #folder: LogFolder;
  readonly #readCheckpoint: CheckpointReader;
  /** The last mark checked with its file's listing entry. Once `settled`, an equal entry spares reading the file. */
  #seen = { entry: "", sinceMs: 0, settled: false };
  #nextListingMs = 0;

  constructor(folder: LogFolder, readCheckpoint: CheckpointReader) {
    this.#folder = folder;
    this.#readCheckpoint = readCheckpoint;
  }

  /** Throws TABLE_REPLACED or TABLE_MISSING. When it passes, all that was read before the call is of the mark's table. */
  async check(mark: Position): Promise<void> {
    const location = this.#folder.commitLocation(mark.version);
    const fingerprint = mark.fingerprint && (await ifPresent(readFingerprint(this.#folder, mark.version)));
    if (!fingerprint) return this.#checkTableId(mark);
    if (fingerprint !== mark.fingerprint) {
      throw tableReplaced(this.#folder.table, mark.version, `${location} now has other contents`);
    }
  }

  /** Lists the log from the mark on, and checks the mark. An unchanged file is not read over and over. */
  async listFrom(mark: Position): Promise<Listing> {
    const listing = (await this.#probeQuiet(mark.version)) ?? (await this.#list(mark.version));
    const listedMs = performance.now();
    const markFile = listing.commits.get(mark.version) ?? listing.checkpoints[0]?.parts[0];
    const entry = JSON.stringify([mark, markFile]);
    if (entry !== this.#seen.entry) this.#seen = { entry, sinceMs: listedMs, settled: false };
    const seen = this.#seen;
    if (!seen.settled) {
      await this.check(mark);
      seen.settled = markFile !== undefined && listedMs - seen.sinceMs > FILE_TIME_GRAIN_MS;
    }
    return listing;
  }

  async #list(version: number): Promise<Listing> {
    const listing = await this.#folder.list(version);
    // While the log has a gap, every poll must list it, or the gap would seem to come and go.
    const gap = listing.latest > version && listing.commits.size <= listing.latest - version;
    this.#nextListingMs = gap ? 0 : performance.now() + LISTING_INTERVAL_MS;
    return listing;
  }

  /**
   * Cleanup removes the oldest commits first, so while `version` is there and the next two are not, the log ends here.
   * Only a wider gap made by hand has to wait for the next listing.
   */
  async #probeQuiet(version: number): Promise<Listing | undefined> {
    const folder = this.#folder;
    if (version < LONG_LOG_VERSION || performance.now() >= this.#nextListingMs || !isLocal(folder.table)) return;
    const [own, ...later] = await Promise.all(
      [0, 1, 2].map((ahead) => folder.storage.stat(folder.commitLocation(version + ahead))),
    );
    if (!own || later.some((file) => file !== undefined)) return;
    return { commits: new Map([[version, own]]), checkpoints: [], compactions: [], latest: version };
  }

  async #checkTableId(mark: Position): Promise<void> {
    const { table } = this.#folder;
    const listing = await this.#folder.list();
    if (listing.latest < 0) throw tableMissing(table);
    if (listing.latest < mark.version) {
      throw tableReplaced(table, mark.version, `its log now ends at version ${listing.latest}`);
    }
    // The nearest versions first, since a REPLACE TABLE within one log may bring a new id.
    const later = startingVersions(listing).filter((version) => version > mark.version);
    for (const version of [mark.version, ...later]) {
      const tableId = await this.#tableIdAt(version);
      if (tableId === mark.tableId) return;
      if (tableId !== undefined) throw tableReplaced(table, mark.version, `its id is now ${excerpt(tableId)}`);
    }
    // Nothing can be rebuilt, as when a table is halfway through being deleted or copied.
    throw tableMissing(table);
  }

  async #tableIdAt(version: number): Promise<string | undefined> {
    try {
      const { definition } = await replay(this.#folder, version, this.#readCheckpoint);
      return tableIdOf(definition.metaData);
    } catch (error) {
      if (hasCode(error, "LOG_EXPIRED", "VERSION_NOT_FOUND", "NOT_A_DELTA_TABLE")) return undefined;
      throw error;
    }
  }
}
