/**
 * A copy's record: one document in the index of positions, which is only ever written by compare-and-set. A writer first
 * takes a turn there, and every later write of the record checks that the turn is still its own.
 */
import { randomBytes } from "node:crypto";
import type { CopyPosition } from "../copy.ts";
import { POSITIONS_INDEX } from "./address.ts";
import type { SearchClient } from "./client.ts";

/** A writer shows this often that it is alive. */
export const BEAT_MS = 1500;

/**
 * A document's version is its turn's number times this. So the server refuses a request of an earlier turn that it had
 * already queued, and a write by someone else, which adds one to the version, can be told from ours.
 */
export const VERSION_STEP = 2 ** 20;

/** What a finished write left in a real index. */
export interface Held {
  index: string;
  owner: string;
  position: CopyPosition;
  /** How many documents `position` has. */
  documents: number;
  /** The last sequence number of each shard, when every write up to it was known to be ours. */
  seqNos: number[];
  /** The alias to write through. Null when a request through the last one may still be on its way. */
  fence: string | null;
  unfinished: CopyPosition[];
  /** Why the documents can't be trusted. */
  fault?: string;
}

export interface IndexRecord {
  /** Grows with each turn. */
  writes: number;
  held?: Held;
  turn?: { token: string; writer: string; beats: number };
  /** The id of the document that stopped the last write. */
  refusedId?: string;
}

/** `condition` is the query string under which the record can be replaced. Undefined while there is none. */
export interface Stored {
  record: IndexRecord;
  condition?: string;
}

/** Another writer has taken a turn since. */
export class Displaced extends Error {}

export const randomSuffix = (): string => randomBytes(6).toString("hex");

export class Records {
  readonly #client: SearchClient;
  readonly #path: string;

  constructor(client: SearchClient, name: string) {
    this.#client = client;
    this.#path = `/${POSITIONS_INDEX}/_doc/${encodeURIComponent(name)}`;
  }

  async read(signal?: AbortSignal): Promise<Stored> {
    const found = await this.#client.call<{ _seq_no: number; _primary_term: number; _source: { copy: IndexRecord } }>(
      "GET",
      this.#path,
      { signal, unless: ["index_not_found_exception", "document_missing"] },
    );
    if (!found) return { record: { writes: 0 } };
    return {
      record: found._source.copy,
      condition: `if_seq_no=${found._seq_no}&if_primary_term=${found._primary_term}`,
    };
  }

  /** False when the record has changed since it was read. */
  async replace({ condition }: Stored, copy: IndexRecord, signal: AbortSignal): Promise<boolean> {
    if (!condition) await this.#createIndex(signal);
    const path = `${this.#path}?${condition ?? "op_type=create"}`;
    const unless = ["version_conflict_engine_exception"];
    return (await this.#client.call("PUT", path, { body: { copy }, signal, unless })) !== undefined;
  }

  async #createIndex(signal: AbortSignal): Promise<void> {
    const body = {
      settings: { hidden: true, number_of_shards: 1, auto_expand_replicas: "0-1", default_pipeline: "_none" },
      mappings: { properties: { copy: { type: "object", enabled: false } } },
    };
    const unless = ["resource_already_exists_exception"];
    await this.#client.call("PUT", `/${POSITIONS_INDEX}`, { body, signal, unless, quotes: true });
  }
}

type Changes = Partial<IndexRecord>;

export class Turn {
  readonly writes: number;
  readonly #records: Records;
  readonly #token: string;
  readonly #cancel: AbortSignal;
  readonly #displaced = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #isBeating = false;
  /** Ends the turn's work: on `cancel`, or once it is known to be displaced. */
  readonly signal: AbortSignal;

  private constructor(records: Records, token: string, writes: number, cancel: AbortSignal) {
    this.#records = records;
    this.#token = token;
    this.writes = writes;
    this.#cancel = cancel;
    this.signal = AbortSignal.any([cancel, this.#displaced.signal]);
    this.#timer = setInterval(() => this.#beat(), BEAT_MS);
  }

  /** Throws `Displaced` when the record is no longer as it was read. Call `end` or `fail` after it. */
  static async take(records: Records, stored: Stored, writer: string, changes: Changes, cancel: AbortSignal) {
    const { record } = stored;
    const [token, writes] = [randomSuffix(), record.writes + 1];
    const taken = { ...record, ...changes, writes, turn: { token, writer, beats: 0 } };
    if (!(await records.replace(stored, taken, cancel))) throw new Displaced();
    return new Turn(records, token, writes, cancel);
  }

  /** Throws `Displaced`. */
  async update(changes: Changes = {}): Promise<void> {
    for (;;) {
      const stored = await this.#records.read(this.#cancel);
      const { turn } = stored.record;
      if (turn?.token !== this.#token) {
        this.#displaced.abort(new Displaced());
        throw new Displaced();
      }
      const updated = { ...stored.record, turn: { ...turn, beats: turn.beats + 1 }, ...changes };
      if (await this.#records.replace(stored, updated, this.#cancel)) return;
    }
  }

  end(changes: Changes = {}): Promise<void> {
    clearInterval(this.#timer);
    return this.update({ ...changes, turn: undefined });
  }

  /** Ends a turn whose work failed, and throws why. If the server can't be told, the next writer takes the turn over. */
  async fail(error: unknown, changes: Changes): Promise<never> {
    await this.end(changes).catch((other: unknown) => other instanceof Displaced && Promise.reject(other));
    throw error;
  }

  /** A beat that fails is no fault of the work, which finds out by itself if the server is gone. */
  async #beat(): Promise<void> {
    if (this.#isBeating) return;
    this.#isBeating = true;
    await this.update().catch(() => {});
    this.#isBeating = false;
  }
}
