/**
 * The versions and commits of one shared table, as far as its provider gives them. The protocol has no field that says
 * whether history is shared, or from which version, so both are learned from what the server refuses.
 */
import { createHash } from "node:crypto";
import type { Field } from "../../model/data-types.ts";
import { parseMetadata, type TableDefinition } from "../delta/metadata.ts";
import type { DataFile, TableMetadata } from "../delta/model.ts";
import { historyNotShared, unlessRefused, versionNotShared } from "./errors.ts";
import type { Answer, SharedFile, TableQueries } from "./queries.ts";
import type { Head } from "./reply.ts";

/** The files of one version. */
export interface Listing {
  version: number;
  metadata: TableMetadata;
  /** By the `key` of each. */
  files: ReadonlyMap<string, DataFile>;
  timestampMs: number | undefined;
}

/** A commit as the server tells it: without its operation, and without the files that only rearrange rows. */
export interface SharedCommit {
  version: number;
  /** Undefined when it has no files. */
  timestampMs: number | undefined;
  removed: SharedFile[];
  added: SharedFile[];
  /** The metadata that the reply gives for this version, or for no version in particular. */
  definitions: TableDefinition[];
  /** Tells it from another commit with its number. Ids and times are left out, since a server may change those. */
  fingerprint: string;
}

/** The server has looked up a catalog-managed table's commits already. */
export const metadataOf = (definition: TableDefinition): TableMetadata => parseMetadata(definition, true);

function latestTimeOf(files: SharedFile[]): number | undefined {
  return files.reduce((latest, { timestampMs = 0 }) => Math.max(latest, timestampMs), 0) || undefined;
}

function listingOf({ head, files }: Answer, version = head.version): Listing {
  const live = files.flatMap(({ key, file, isRemoved }) => (isRemoved ? [] : [[key, file] as const]));
  return { version, metadata: metadataOf(head), files: new Map(live), timestampMs: latestTimeOf(files) };
}

function commitsOf({ head: { protocol }, metadata, files }: Answer, first: number, last: number): SharedCommit[] {
  const byVersion = Array.from({ length: last - first + 1 }, (): SharedFile[] => []);
  // `endingVersion` is only a hint, and the lines come in any order.
  for (const file of files) byVersion[(file.version ?? -1) - first]?.push(file);
  return byVersion.map((own, index) => {
    const version = first + index;
    const [removed, added] = [own.filter(({ isRemoved }) => isRemoved), own.filter(({ isRemoved }) => !isRemoved)];
    const sizes = added.map(({ file }) => file.sizeBytes).sort((a, b) => a - b);
    const fingerprint = createHash("sha256").update(`${removed.length}:${sizes}`).digest("base64url").slice(0, 22);
    const definitions = metadata
      .filter((line) => Math.max(line.version ?? version, first) === version)
      .map(({ metaData }) => ({ protocol, metaData }));
    return { version, timestampMs: latestTimeOf(own), removed, added, definitions, fingerprint };
  });
}

export class SharedTable {
  readonly queries: TableQueries;
  /** What the last look showed. */
  #history: { isShared: boolean; head: Head } | undefined;
  /** Without history, the newest version that was listed. It can't be listed again once the table has moved on. */
  #newest: Listing | undefined;

  constructor(queries: TableQueries) {
    this.queries = queries;
  }

  /** A provider can turn history on at any time, so a table without it is tried again at each new version. */
  async sharesHistory(head: Head): Promise<boolean> {
    const known = this.#history;
    if (known?.isShared || (known?.head.version === head.version && known.head.tableId === head.tableId)) {
      return known.isShared;
    }
    const isShared = (await this.commits(head.version, head.version)) !== undefined;
    this.#history = { isShared, head };
    if (isShared) this.#newest = undefined;
    return isShared;
  }

  /** The commits from `first` to `last`, or undefined when the server refuses them. */
  async commits(first: number, last: number, keyColumns?: readonly Field[]): Promise<SharedCommit[] | undefined> {
    const query = { startingVersion: first, endingVersion: last };
    const answer = await this.queries.files(query, keyColumns).catch(unlessRefused);
    // A server that knows no ranges may answer with the newest version's files.
    if (answer?.files.every(({ version }) => version !== undefined)) return commitsOf(answer, first, last);
    this.#doubtHistory();
    return undefined;
  }

  /** Lists a version that is at least as new as `head`, with no need for history. */
  async newest(head: Head): Promise<Listing> {
    const kept = this.#newest;
    if (kept?.version === head.version && kept.metadata.id === head.tableId) return kept;
    const listing = listingOf(await this.queries.files({ includeRefreshToken: true }));
    this.#newest = { ...listing, timestampMs: listing.timestampMs ?? Date.now() };
    return this.#newest;
  }

  /** Throws LOG_EXPIRED or HISTORY_NOT_SHARED. */
  async listing(version: number, head: Head, keyColumns?: readonly Field[]): Promise<Listing> {
    if (this.#newest?.version === version && this.#newest.metadata.id === head.tableId) return this.#newest;
    const answer = await this.queries.files({ version }, keyColumns).catch(unlessRefused);
    if (answer && [answer.head.version, answer.metadata[0]?.version].includes(version))
      return listingOf(answer, version);
    this.#doubtHistory();
    const newest = version === head.version ? await this.newest(head) : undefined;
    if (newest?.version === version) return newest;
    const { location } = this.queries;
    throw (await this.sharesHistory(head)) ? versionNotShared(location, version) : historyNotShared(location);
  }

  #doubtHistory(): void {
    if (this.#history?.isShared) this.#history = undefined;
  }
}
