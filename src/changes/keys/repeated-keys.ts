/** Counts the keys that are on several rows. A consumer that keeps one row per key loses the others. */

import { randomUUID } from "node:crypto";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { countDistinct } from "../../engine/count-distinct.ts";
import { readParquet } from "../../engine/duckdb/dialect.ts";
import { jsonObject, jsonValue } from "../../engine/duckdb/json.ts";
import { copyToParquet } from "../../engine/duckdb/parquet-output.ts";
import { type DuckDbSession, duckDbOf } from "../../engine/duckdb/session.ts";
import type { Engine, ResultRow, Scan, Session } from "../../engine/engine.ts";
import type { ComparedColumn } from "../../engine/sql/changes.ts";
import type { StoredRows } from "../../model/change-set.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { Field } from "../../model/data-types.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { bytesOf, type FileSet } from "../../model/file-set.ts";
import { chunksOf } from "../groups.ts";
import { keyHash, type Probe, probeOf } from "./probe.ts";

export type RepeatedKeys = Pick<StoredRows, "repeatedKeys" | "repeatedKeyExample">;

/** With a `witness`, which describes one of the keys, a later version can be tried for that key alone. */
export type Repeats = RepeatedKeys & { witness?: Probe };

const NONE: RepeatedKeys = { repeatedKeys: 0 };
const MAX_EXAMPLE_CHARACTERS = 300;
/** From here on a quick count comes first. It settles the usual case, in which no key repeats. */
const MANY_ROWS = 50_000;

const slotsOf = (keys: NamedType[]): string[] => keys.map((_, index) => `c${index}`);

/** Aggregates, for `repeatedOf`, over rows that each hold one repeated key as `c0`, `c1`, … */
function tallyOf(keys: NamedType[]): string {
  const key = jsonObject(keys.map(({ name, type }, index) => [name, jsonValue(`c${index}`, type)]));
  return `count(*) AS repeated, min(left(${key}, ${MAX_EXAMPLE_CHARACTERS + 1})) AS example`;
}

function repeatedOf(tally: ResultRow | undefined): RepeatedKeys {
  if (!tally?.repeated) return NONE;
  const characters = [...String(tally.example)];
  const rest = characters.length > MAX_EXAMPLE_CHARACTERS ? "…" : "";
  const repeatedKeyExample = characters.slice(0, MAX_EXAMPLE_CHARACTERS).join("") + rest;
  return { repeatedKeys: Number(tally.repeated), repeatedKeyExample };
}

/** `relation` has the keys as `c0`, `c1`, …, and `having` picks the groups of its rows that count as repeated. */
async function countGroups(
  session: Session,
  keys: NamedType[],
  relation: string,
  having: string,
  wantsWitness = false,
): Promise<Repeats> {
  const slots = slotsOf(keys).join(", ");
  const repeating = await session.collect(`SELECT ${slots} FROM ${relation} keyed GROUP BY ${slots} HAVING ${having}`);
  const found = repeatedOf((await session.local.rows(`SELECT ${tallyOf(keys)} FROM ${repeating}`))[0]);
  if (!wantsWitness || found.repeatedKeys === 0) return found;
  return { ...found, witness: await probeOf(duckDbOf(session), keys, `(FROM ${repeating} LIMIT 1)`, 1) };
}

/** The scan has the keys alone. */
export async function repeatedInScan(
  session: Session,
  keys: NamedType[],
  { relation, rows }: Pick<Scan, "relation" | "rows">,
  wantsWitness = false,
): Promise<Repeats> {
  if (rows < 2) return NONE;
  if (rows >= MANY_ROWS && session.engine === "duckdb") {
    const columns = keys.map(({ type }, index) => ({ type, index }));
    if ((await countDistinct(session, columns, relation))?.found === rows) return NONE;
  }
  return countGroups(session, keys, relation, "count(*) > 1", wantsWitness);
}

/** The key columns of some files. A `scan` of the whole set spares opening them again. */
async function scanKeys(session: Session, set: FileSet, keys: Field[], scan?: Scan): Promise<Scan> {
  if (!scan) return session.scan({ ...set, fields: keys });
  const slots = keys.map((field, slot) => `c${set.fields.indexOf(field)} AS c${slot}`);
  return { relation: `(SELECT ${slots.join(", ")} FROM ${scan.relation} scanned)`, rows: scan.rows };
}

/** The keys that repeat within each of several appends that one scan reads, by the `pos` at which the append starts. */
export async function repeatedInEach(
  session: DuckDbSession,
  columns: ComparedColumn[],
  scan: Scan,
  starts: number[],
): Promise<Map<number, RepeatedKeys>> {
  const keys = columns.filter(({ role }) => role === "key");
  if (keys.length === 0 || scan.rows < 2) return new Map();
  const tallies = await session.rows(`
    SELECT start, ${tallyOf(keys)}
    FROM (
      SELECT start, ${keys.map(({ index }, slot) => `scanned.c${index} AS c${slot}`).join(", ")}
      FROM ${scan.relation} scanned ASOF JOIN unnest([${starts.join(",")}]) appends(start) ON pos >= start
      GROUP BY ALL HAVING count(*) > 1
    ) GROUP BY start`);
  return new Map(tallies.map((tally) => [Number(tally.start), repeatedOf(tally)]));
}

/** The keys that are on several deletes, or on several inserts. An update's key is on no other event. */
export async function repeatedInEvents(
  session: Session,
  columns: ComparedColumn[],
  events: string,
): Promise<RepeatedKeys> {
  const keys = columns.filter(({ role }) => role === "key");
  if (keys.length === 0) return NONE;
  const side = (rank: 0 | 2) => {
    const values = keys.map(({ index }, slot) => `${rank === 0 ? "b" : "a"}${index} AS c${slot}`);
    return `SELECT rank, ${values.join(", ")} FROM ${events} events WHERE rank = ${rank}`;
  };
  if (keys.every(({ beforeType }) => !beforeType)) {
    const having = "count(CASE WHEN rank = 0 THEN 1 END) > 1 OR count(CASE WHEN rank = 2 THEN 1 END) > 1";
    return countGroups(session, keys, `(${side(0)} UNION ALL ${side(2)})`, having);
  }
  // An old and a new key of different types are never the same key.
  const oldKeys = keys.map(({ name, type, beforeType = type }) => ({ name, type: beforeType }));
  const old = await countGroups(session, oldKeys, `(${side(0)})`, "count(*) > 1");
  const now = await countGroups(session, keys, `(${side(2)})`, "count(*) > 1");
  return sumOfRepeated([old, now]);
}

/** Adds up counts of sets of rows that share no key. The example is the first in byte order, as in one count. */
export function sumOfRepeated(counts: RepeatedKeys[]): RepeatedKeys {
  const [repeatedKeyExample] = counts
    .flatMap((count) => count.repeatedKeyExample ?? [])
    .sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  if (repeatedKeyExample === undefined) return NONE;
  return { repeatedKeys: counts.reduce((sum, count) => sum + count.repeatedKeys, 0), repeatedKeyExample };
}

/** Counts over files that DuckDB reads a chunk at a time. Each chunk's keys wait in a working file for the last. */
export class KeysOfChunks {
  readonly #keys: string[];
  readonly #isSingle: boolean;
  readonly #wantsWitness: boolean;
  readonly #paths = new Set<string>();
  /** The paths of the files that were written whole. */
  readonly #written: string[] = [];
  #fields: Field[] = [];
  #rows = 0;
  #found: Repeats = NONE;

  constructor(keys: string[], chunks: number, wantsWitness = false) {
    this.#keys = keys;
    this.#isSingle = chunks === 1;
    this.#wantsWitness = wantsWitness;
  }

  /** Call it in the session that reads the chunk, while its files are at hand, and with its scan if there is one. */
  async add(session: Session, chunk: FileSet, scan?: Scan): Promise<void> {
    if (this.#keys.length === 0) return;
    this.#fields = this.#keys.flatMap((key) => fieldNamed(chunk.fields, key) ?? []);
    const keys = await scanKeys(session, chunk, this.#fields, scan);
    if (this.#isSingle) {
      this.#found = await repeatedInScan(session, this.#fields, keys, this.#wantsWitness);
      return;
    }
    const local = duckDbOf(session);
    const path = join(local.context.scratchDir, `${randomUUID()}.keys`);
    this.#paths.add(path);
    this.#rows += await copyToParquet(local, `SELECT ${slotsOf(this.#fields).join(", ")} FROM ${keys.relation}`, path);
    this.#written.push(path);
  }

  async repeated(engine: Engine, signal?: AbortSignal): Promise<Repeats> {
    if (this.#written.length === 0) return this.#found;
    const scan = { relation: readParquet(this.#written), rows: this.#rows };
    return engine.run((session) => repeatedInScan(session, this.#fields, scan, this.#wantsWitness), signal);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#paths].map((path) => rm(path, { force: true })));
  }
}

/** Gives the keys to look for, as a relation with `c0`, `c1`, … */
export type KeysInQuestion = (session: DuckDbSession) => Promise<string>;

/** The rows that may have one of these keys. */
async function scanAmong(session: DuckDbSession, set: FileSet, among: KeysInQuestion): Promise<Scan> {
  const [hash, scan] = [keyHash(set.fields), await session.scan(set)];
  const wanted = `SELECT ${hash} FROM ${await among(session)}`;
  const relation = await session.materialize(`FROM ${scan.relation} WHERE ${hash} IN (${wanted})`);
  return { relation, rows: Number((await session.rows(`SELECT count(*) AS kept FROM ${relation}`))[0]?.kept) };
}

/** The keys that repeat in a set whose fields are the keys. With `among`, others may be passed over. */
export async function findRepeats(
  engine: Engine,
  set: FileSet,
  signal?: AbortSignal,
  among?: KeysInQuestion,
): Promise<Repeats> {
  const chunks = chunksOf(engine, set.files);
  const found = new KeysOfChunks(
    set.fields.map(({ name }) => name),
    chunks.length,
    true,
  );
  const add = async (session: Session, chunk: FileSet) =>
    found.add(
      session,
      chunk,
      among && engine.name === "duckdb" ? await scanAmong(duckDbOf(session), chunk, among) : undefined,
    );
  try {
    for (const files of chunks) await engine.run((session) => add(session, { ...set, files }), signal, bytesOf(files));
    return await found.repeated(engine, signal);
  } finally {
    await found.close();
  }
}
