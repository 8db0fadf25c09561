import type { CaptureOptions, TableChoices } from "../model/table-options.ts";
import type { StoredVersion } from "../model/table-version.ts";

export type TableStatus = "active" | "paused" | "blocked";

/** Why a table is blocked. On an active table, the transient error that is being retried. */
export interface TableError {
  code: string;
  message: string;
  remedy: string;
  /** Has the `version` that could not be captured, and the `file` where one is at fault. */
  details: Record<string, string | number>;
  sinceMs: number;
}

export interface RepeatedKeysSeen {
  version: number;
  /** The key columns, as they were named then. */
  keys: string[];
  count: number;
  /** One of the keys, as JSON text. */
  example: string;
}

export interface ResyncRequest {
  /** New keys, by their names in the latest schema. */
  keys?: string[];
  /** Gives a reset even where a net change set could be derived. */
  reset?: boolean;
  /** It comes from a registration with `resumeFrom`. No user has asked for it, so `onGap` holds. */
  resumes?: boolean;
}

/** A watched table. It is kept in state, so a change here needs a migration. */
export interface TableRecord {
  /** A table that is deleted and registered again under its name gets a new id. */
  id: string;
  name: string;
  location: string;
  createdMs: number;
  /** Grows with each change that a user makes. Work begun under an older revision is not stored. */
  revision: number;
  status: TableStatus;
  error: TableError | null;
  choices: TableChoices;
  /** Column names here have the letter case of `source.fields`. */
  options: CaptureOptions;
  /**
   * Set from a change of `options` until the next change set announces it: the options under which consumers may hold
   * rows. They are spelled like `options`.
   */
  earlierOptions: CaptureOptions[] | null;
  /** The latest sight of repeated keys that were published, since the last reset or announced change of keys. */
  repeatedKeys: RepeatedKeysSeen | null;
  /** Each change set that renamed top-level columns, in order. It is kept when those change sets expire. */
  renames: { sequence: number; renamed: { from: string; to: string }[] }[];
  /** The entry of the config file that was last applied. */
  declaration: Record<string, unknown> | null;
  /** The subscriptions that were declared together with the table, by name, until each has been created. */
  awaitedSubscriptions: string[] | null;
  /** A resync that was requested and has not finished. */
  resync: ResyncRequest | null;
  /**
   * The table at the watermark, or at the version of a starting snapshot that is still to come.
   * `hasDistinctKeys` says that no key repeats there under `options`. Without it, capture checks that first.
   */
  source: StoredVersion & { hasDistinctKeys?: boolean };
  /** The last version captured. Null until a starting snapshot is stored. */
  watermark: number | null;
  latestVersion: number;
  /** The time of the oldest commit that is known and not yet captured. */
  behindSinceMs: number | null;
  /** The sequence of the newest change set. The first is 1. */
  lastSequence: number;
  /** The sequence at which versions last started over, or 0. */
  resetSequence: number;
  /** The revision that the last purge gave the table, or 0. */
  purgedRevision: number;
  /** Retention has removed the change sets up to this one. */
  expiredSequence: number;
  expiredVersion: number | null;
  /** The latest time of the commits before the kept change sets: those that expired, and those before the start. */
  expiredTimestampMs: number | null;
  /**
   * Any replica raises `syncsAsked` to request a sync. The lease holder raises `syncsDone` to match once it has caught
   * up.
   */
  syncsAsked: number;
  syncsDone: number;
}
