/**
 * Plans a shared table's commits, one after another.
 *
 * The server leaves out the files that only rearrange rows, so its commits can't be replayed into a version's files: a
 * commit may remove a file that none has added. Each removed file comes with its own URL, partition values and deletion
 * vector, though, so a plan needs nothing but its commit. Ids only spare work. Where one file has two ids, both sides
 * are read, and their equal rows cancel.
 *
 * A commit that changes how files are read, or does not describe a removed file, is planned from the listings of the
 * two versions instead.
 */
import type { PlannedChanges } from "../../model/change-plan.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Position, TableVersion } from "../../model/table-version.ts";
import { tableReplaced } from "../delta/errors.ts";
import type { CommitStep, DataFile, FileReader, TableMetadata } from "../delta/model.ts";
import { planCommit, planNet } from "../delta/plan.ts";
import { changesLayout } from "../delta/rereads.ts";
import { versionOf } from "../delta/source.ts";
import { historyNotShared } from "./errors.ts";
import type { SharedFile } from "./queries.ts";
import type { Head } from "./reply.ts";
import { type Listing, metadataOf, type SharedCommit, type SharedTable } from "./table.ts";

/** What Spark's connector asks for at once. */
const VERSIONS_PER_QUERY = 100;

const byLocation = (files: DataFile[]) => new Map(files.map((file) => [file.location, file]));
const filesIn = (lines: SharedFile[]) => byLocation(lines.map(({ file }) => file));

/** The metadata after a commit. Undefined when the commit may change more than the table's properties. */
function metadataAfter(before: TableMetadata, { definitions }: SharedCommit): TableMetadata | undefined {
  try {
    const given = definitions.map(metadataOf);
    return given.some((one) => one.id !== before.id || changesLayout(before, one))
      ? undefined
      : (given.at(-1) ?? before);
  } catch {
    // A range has only the protocol of its first version. The listing has the right one, and reports any real fault.
    return undefined;
  }
}

export class Following {
  at: TableVersion;
  metadata: TableMetadata;
  /** Files that are known to be live, by location. */
  files: Map<string, DataFile>;
  /** Whether `files` are all the live files. */
  isComplete = true;
  /** The latest commits that `files` went through, by the position that each leads to. The owner clears it. */
  readonly steps = new Map<Position, CommitStep>();
  readonly #table: SharedTable;
  readonly #reader: FileReader;
  /** The commits that come next. */
  #fetched: SharedCommit[] = [];

  constructor(table: SharedTable, reader: FileReader, at: TableVersion, listing: Listing) {
    this.#table = table;
    this.#reader = reader;
    this.at = at;
    this.metadata = listing.metadata;
    this.files = byLocation([...listing.files.values()]);
  }

  /** Takes the files of a listing of its version. */
  adopt({ files }: Listing): void {
    this.files = byLocation([...files.values()]);
    this.isComplete = true;
    this.steps.clear();
  }

  /** Plans the next commit, which must exist, and moves past it. When it throws, it has not moved. */
  async advance(options: CaptureOptions, head: Head, lastVersion: number): Promise<PlannedChanges> {
    const version = this.at.mark.version + 1;
    if (this.#fetched.length === 0) {
      const last = Math.min(lastVersion, version + VERSIONS_PER_QUERY - 1);
      this.#fetched = (await this.#table.commits(version, last, this.#reader.keyColumns)) ?? [];
    }
    const [commit] = this.#fetched;
    if (!commit && !(await this.#table.sharesHistory(head))) throw historyNotShared(this.#table.queries.location);
    const after = commit?.removed.every((file) => this.#isDescribed(file)) && metadataAfter(this.metadata, commit);
    const plan = await (commit && after
      ? this.#byCommit(commit, after, options)
      : this.#byListings(commit, options, head));
    this.#fetched.shift();
    return { ...this.at, plan };
  }

  #isDescribed({ isDescribed, file }: SharedFile): boolean {
    return isDescribed && (this.metadata.partitionColumns.length === 0 || Object.keys(file.partitionValues).length > 0);
  }

  async #byCommit(commit: SharedCommit, after: TableMetadata, options: CaptureOptions) {
    const [left, entered] = [filesIn(commit.removed), filesIn(commit.added)];
    // A commit with no files may have been a compaction, and a file that is not known must have come from one.
    const fits = left.size + entered.size > 0 && [...left.keys()].every((location) => this.files.has(location));
    // A file that is added again takes its own place.
    for (const location of fits ? entered.keys() : []) {
      const live = this.files.get(location);
      if (live && !left.has(location)) left.set(location, live);
    }
    const changesOf = (files: Map<string, DataFile>) => [...files.values()].map((file) => ({ file, dataChange: true }));
    const { version, timestampMs = this.at.commit.timestampMs, fingerprint } = commit;
    const files = { left: changesOf(left), entered: changesOf(entered), untouched: [] };
    const step: CommitStep = { version, timestampMs, operation: null, before: this.metadata, after, ...files };
    const plan = await planCommit(this.#reader, step, options);

    if (!fits) {
      this.files.clear();
      this.isComplete = false;
    }
    for (const location of left.keys()) this.files.delete(location);
    for (const [location, file] of entered) this.files.set(location, file);
    this.#moveOn(after, timestampMs, fingerprint);
    this.steps.set(this.at.mark, step);
    return plan;
  }

  async #byListings(commit: SharedCommit | undefined, options: CaptureOptions, head: Head) {
    const { version, tableId } = this.at.mark;
    // In this order, the earlier listing's id vouches for both.
    const after = await this.#table.listing(version + 1, head, this.#reader.keyColumns);
    const before = await this.#table.listing(version, head);
    if (before.metadata.id !== tableId) throw tableReplaced(this.#table.queries.location, version, "it has another id");
    const plan = await planNet(this.#reader, { ...before, commit: before }, { ...after, commit: after }, options);

    // The commits that were fetched with this one were judged by the old protocol and metadata.
    if (changesLayout(before.metadata, after.metadata)) this.#fetched.length = 0;
    this.adopt(after);
    const timestampMs = commit?.timestampMs ?? Math.max(after.timestampMs ?? 0, this.at.commit.timestampMs);
    this.#moveOn(after.metadata, timestampMs, commit?.fingerprint ?? null);
    return plan;
  }

  #moveOn(metadata: TableMetadata, timestampMs: number, fingerprint: string | null): void {
    const version = this.at.mark.version + 1;
    this.metadata = metadata;
    const mark = { version, tableId: metadata.id, fingerprint };
    this.at = versionOf({ mark, commit: { version, timestampMs, operation: null }, metadata });
  }
}
