/**
 * A snapshot that can advance through its log. Commits are fetched in batches, and after each batch the snapshot's own
 * commit is checked again. That order ensures that no commit of a table recreated at the same location is applied.
 */

import type { CommitInfo, Position } from "../../model/table-version.ts";
import { isLocal } from "../../storage/location.ts";
import type { Audit } from "./audit.ts";
import { type Commit, readCommit } from "./commit.ts";
import { commitIncomplete, logExpired } from "./errors.ts";
import type { Lineage } from "./lineage.ts";
import type { LogFolder } from "./log-folder.ts";
import { parseMetadata, type TableDefinition } from "./metadata.ts";
import type { CommitStep, DataFile, Snapshot, TableMetadata } from "./model.ts";
import type { Rebuilt, TableState } from "./replay.ts";
import { changesLayout } from "./rereads.ts";

const MAX_BATCH_COMMITS = 32;
/** This many small commits in a row are taken for a backlog. */
const BACKLOG_COMMITS = 8;
/** About one page of a listing. */
const LISTED_COMMITS = 400;
/** A larger commit resets the batch size to one, so that few large commits are in memory at once. */
const SMALL_COMMIT_BYTES = 256 << 10;
/** `prefetch` stops at the first of these. */
const PREFETCH = { commits: 480, bytes: 8 << 20 };

export interface LogAccess {
  folder: LogFolder;
  lineage: Lineage;
  audit: Audit;
  allowsCatalogManaged(): boolean;
}

export class FollowingSnapshot implements Snapshot {
  commit: CommitInfo;
  mark: Position;
  metadata: TableMetadata;
  readonly #log: LogAccess;
  #rebuilt: Rebuilt;
  #isConfirmed = false;
  #definition: TableDefinition;
  /** The commits that come next. */
  #fetched: Commit[] = [];
  /** How many small commits were applied since the end of the log was last reached. It sizes the next batch. */
  #streak = 0;
  #listedVersion = -1;
  #prefetching: { isWanted: boolean; done: Promise<void> } | undefined;

  constructor(log: LogAccess, state: TableState) {
    this.#log = log;
    this.#rebuilt = { files: state.files, checkpointVersion: state.checkpointVersion };
    this.#definition = state.definition;
    this.commit = state.commit;
    this.metadata = parseMetadata(state.definition, log.allowsCatalogManaged());
    this.mark = { version: state.commit.version, tableId: this.metadata.id, fingerprint: state.fingerprint };
  }

  get files(): ReadonlyMap<string, DataFile> {
    return this.#rebuilt.files.byKey;
  }

  async advance(listsOnMiss = true): Promise<CommitStep | undefined> {
    if (this.#prefetching) {
      this.#prefetching.isWanted = false;
      await this.#prefetching.done;
      this.#prefetching = undefined;
    }
    if (this.#fetched.length === 0) this.#fetched = await this.#fetchBatch(listsOnMiss);
    const commit = this.#fetched.shift();
    if (!commit) return undefined;
    try {
      await this.#settleMisfits(commit);
      const step = this.#apply(commit);
      this.#streak = commit.sizeBytes > SMALL_COMMIT_BYTES ? 0 : this.#streak + 1;
      return step;
    } catch (error) {
      this.#fetched = [];
      this.#streak = 0;
      throw error;
    }
  }

  async confirmFiles(): Promise<void> {
    if (this.#isConfirmed) return;
    await this.#replaceFiles(this.#log.audit.confirm(this.commit.version, this.#rebuilt));
    this.#isConfirmed = true;
  }

  prefetch(lastVersion: number): void {
    if (this.#prefetching) return;
    const prefetching = { isWanted: true, done: Promise.resolve() };
    const fetchMore = async (): Promise<void> => {
      let bytes = this.#fetched.reduce((sum, commit) => sum + commit.sizeBytes, 0);
      while (prefetching.isWanted && this.#fetched.length < PREFETCH.commits && bytes < PREFETCH.bytes) {
        const next = this.commit.version + this.#fetched.length + 1;
        const length = Math.min(await this.#batchLength(next), lastVersion - next + 1);
        const { commits } = await this.#read(next, length);
        if (commits.length === 0) return;
        await this.#log.lineage.check(this.mark);
        this.#fetched.push(...commits);
        if (commits.length < length) return;
        for (const { sizeBytes } of commits) bytes += sizeBytes;
      }
    };
    // `advance` meets any error again, and reports it.
    prefetching.done = fetchMore().catch(() => {});
    this.#prefetching = prefetching;
  }

  /** In an object store, a backlog is listed, which spares the requests for commits past its end. */
  async #batchLength(next: number): Promise<number> {
    const { folder } = this.#log;
    if (this.#streak < BACKLOG_COMMITS || isLocal(folder.table)) {
      return Math.min(Math.max(this.#streak, 1), MAX_BATCH_COMMITS);
    }
    // The listing only sizes the batch. Whether a commit is there is decided by reading it.
    if (next > this.#listedVersion) this.#listedVersion = (await folder.list(next, next + LISTED_COMMITS)).latest;
    return Math.min(Math.max(this.#listedVersion - next + 1, 1), MAX_BATCH_COMMITS);
  }

  /** Reads commits side by side, and gives those before the first that is missing or fails. */
  async #read(first: number, length: number): Promise<{ commits: Commit[]; failure?: { error: unknown } }> {
    const versions = Array.from({ length: Math.max(0, length) }, (_, index) => first + index);
    const commits: Commit[] = [];
    for (const read of await Promise.allSettled(versions.map((version) => readCommit(this.#log.folder, version)))) {
      if (read.status === "fulfilled" && read.value) {
        commits.push(read.value);
        continue;
      }
      this.#streak = 0;
      return read.status === "rejected" ? { commits, failure: { error: read.reason } } : { commits };
    }
    return { commits };
  }

  async #fetchBatch(listsOnMiss: boolean): Promise<Commit[]> {
    const next = this.commit.version + 1;
    const { commits, failure } = await this.#read(next, await this.#batchLength(next));
    if (commits.length === 0 && !failure) return listsOnMiss ? this.#fetchAfterMiss(next) : [];
    await this.#log.lineage.check(this.mark);
    // An error in a later commit is raised when that commit is the next one.
    if (commits.length === 0 && failure) throw failure.error;
    return commits;
  }

  /** Distinguishes a commit that is not written yet from one that was removed. */
  async #fetchAfterMiss(next: number): Promise<Commit[]> {
    const { folder, lineage } = this.#log;
    const listing = await lineage.listFrom(this.mark);
    if (listing.latest < next) return [];
    // It may have been written since the first read.
    const commit = await readCommit(folder, next).finally(() => lineage.check(this.mark));
    if (commit) return [commit];
    const location = folder.commitLocation(next);
    if (listing.commits.has(next)) throw commitIncomplete(next, location, "vanished after it was listed");
    throw logExpired(next, location);
  }

  /** A commit that does not fit the files casts doubt on the checkpoint that they came from. */
  async #settleMisfits({ info: { version }, actions }: Commit): Promise<void> {
    if (this.#rebuilt.checkpointVersion === undefined) return;
    const misfits = this.#rebuilt.files.misfits(actions.files).map((action) => ({ version, action }));
    if (misfits.length > 0)
      await this.#replaceFiles(this.#log.audit.settle(this.commit.version, this.#rebuilt, misfits));
  }

  async #replaceFiles(auditing: Promise<Rebuilt>): Promise<void> {
    const { mark } = this;
    const rebuilt = await auditing;
    if (rebuilt === this.#rebuilt) return;
    await this.#log.lineage.check(mark);
    if (mark === this.mark) this.#rebuilt = rebuilt;
  }

  /** Everything that can throw runs before the first change of state. */
  #apply({ info, actions, fingerprint }: Commit): CommitStep {
    const before = this.metadata;
    if (actions.protocol || actions.metaData) {
      const { protocol = this.#definition.protocol, metaData = this.#definition.metaData } = actions;
      const metadata = parseMetadata({ protocol, metaData }, this.#log.allowsCatalogManaged());
      this.#definition = { protocol, metaData };
      if (actions.metaData || metadata.columnMapping !== before.columnMapping) this.metadata = metadata;
    }
    const { left, entered } = this.#rebuilt.files.step(actions.files);
    this.commit = info;
    this.mark = { version: info.version, tableId: this.metadata.id, fingerprint };
    const added = changesLayout(before, this.metadata) && new Set(entered.map(({ file }) => file));
    const untouched = added ? [...this.files.values()].filter((file) => !added.has(file)) : [];
    return { ...info, before, after: this.metadata, left, entered, untouched };
  }
}
