/**
 * Finds the events of a few rows in many stored change sets. A query costs far more than a small file does, so one query
 * reads the files of all the change sets that it is given.
 */
import { duckDb, readParquet } from "../../engine/duckdb/dialect.ts";
import type { DuckDbEngine } from "../../engine/duckdb/engine.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { LINE_FEED } from "../../engine/duckdb/spool.ts";
import { mapLimited } from "../../foundation/map-limited.ts";
import type { EventSource, Op } from "../../model/change-set.ts";
import { fieldNamed } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import type { EventBlock, EventQuery } from "../../model/event-query.ts";
import { type CommitSql, commitTextsOf } from "../read/commit-sql.ts";
import { eventLine, restoreInnerBreaks } from "../read/json-line-sql.ts";
import { PartFiles, type Run, runsOf } from "../read/part-files.ts";
import { type Cell, imagesOf } from "../read/row-images.ts";
import { keyFilterOf, keyHashSql } from "./key-filter.ts";
import { literalOf, pinnedEqualsSql, type Wanted } from "./wanted-value.ts";

/** The column is named as in the change set that is searched. */
export interface RowCondition {
  column: string;
  value: Wanted;
}

/** An event is found when all conditions hold for its row before, or all for its row after. */
export interface Search {
  source: EventSource;
  conditions: RowCondition[];
  /** The position to start at. */
  offset?: number;
}

/** Consecutive events that one search found. */
export interface Found {
  search: Search;
  block: EventBlock;
}

/** Runs of one op whose change sets have the same columns, and so can share their SQL. */
interface Group {
  search: Search;
  op: Op;
  runs: (Run & { index: number; source: EventSource })[];
}

const FILES_OPENED_AT_ONCE = 16;
const COMMIT: CommitSql = {
  id: "run.id",
  version: "run.version",
  timestamp: "run.timestamp",
  timestampMs: "run.timestampMs",
};
/** Runs reach DuckDB as one JSON text, which it reads far faster than it parses a list of VALUES. */
const RUN_TYPES = JSON.stringify([
  {
    search: "INTEGER",
    ...Object.fromEntries(["file", "first_row", "last_row", "shift"].map((name) => [name, "BIGINT"])),
    ...Object.fromEntries(Object.keys(COMMIT).map((name) => [name, "VARCHAR"])),
  },
]);
const POSITION = "(stored.file_row + run.shift)";

function groupsOf(searches: Search[], ops?: Op[]): Group[] {
  const groups = new Map<string, Group>();
  for (const [index, search] of searches.entries()) {
    const { source, conditions, offset = 0 } = search;
    const shape = JSON.stringify([source.columns, source.keys, source.reset, conditions]);
    for (const run of runsOf(source, offset, ops)) {
      // Spark's files have no checksum, and may hold a type in another form than DuckDB's do.
      const name = `${run.op} ${run.part.crc32 === null} ${shape}`;
      const group = groups.get(name) ?? { search, op: run.op, runs: [] };
      groups.set(name, group);
      group.runs.push({ ...run, index, source });
    }
  }
  return [...groups.values()];
}

/** Undefined when no event of the group can match. */
function testOf({ search: { source, conditions }, op }: Group): string | undefined {
  const holds = (cells: Cell[]) => {
    const tests = conditions.map(({ column, value }) => {
      const cell = fieldNamed(cells, column);
      return cell && pinnedEqualsSql(cell.sql, cell.type, value);
    });
    return tests.includes(undefined) ? [] : [`(${tests.join(" AND ")})`];
  };
  const { before, after } = imagesOf(source.columns, op);
  // An update keeps its key. Testing one side alone lets DuckDB skip row groups.
  const keepsValues = after && conditions.every(({ column }) => source.keys.includes(column));
  const sides = keepsValues ? [after] : [before, after];
  return sides.flatMap((cells) => (cells ? holds(cells) : [])).join(" OR ") || undefined;
}

/** Each line starts with the index of its search and its position, which are cut off here. */
function* foundIn(bytes: Buffer, searches: Search[]): Generator<Found> {
  let found: Found | undefined;
  let [blockStart, length] = [0, 0];
  for (let start = 0; start < bytes.length; ) {
    const [end, lineStart] = [bytes.indexOf(LINE_FEED, start) + 1, bytes.indexOf(" ", start) + 1];
    const [index = 0, position = 0] = bytes.toString("latin1", start, lineStart).split(":").map(Number);
    if (found && found.search !== searches[index]) yield found;
    if (!found || found.search !== searches[index]) {
      found = { search: searches[index] as Search, block: { bytes, ends: [], positions: [] } };
      blockStart = length;
    }
    length += bytes.copy(bytes, length, lineStart, end);
    found.block.bytes = bytes.subarray(blockStart, length);
    found.block.ends.push(length - blockStart);
    found.block.positions.push(position);
    start = end;
  }
  if (found) yield found;
}

export class RowFinder {
  readonly #engine: DuckDbEngine;
  readonly #files: PartFiles;

  constructor(engine: DuckDbEngine, store: string) {
    this.#engine = engine;
    this.#files = new PartFiles(store);
  }

  /** The events found, in the order of the searches. `query.limit` counts over all of them. */
  async *find(searches: Search[], query: EventQuery, signal?: AbortSignal): AsyncGenerator<Found> {
    const groups = groupsOf(searches, query.filter?.ops).filter(testOf);
    if (groups.length === 0) return;
    const lineOf = ({ search, op }: Group) => eventLine(search.source, op, POSITION, query, COMMIT);
    const spool = await this.#read(groups, signal, async (session) => {
      const found = await this.#select(session, groups, lineOf, testOf);
      const limit = query.limit === undefined ? "" : `LIMIT ${query.limit}`;
      return session.spool(
        `SELECT concat(search, ':', place, ' ', value) FROM ${found} ORDER BY search, place ${limit}`,
      );
    });
    for await (const bytes of spool.blocks()) {
      for (const found of foundIn(bytes, searches)) {
        if (query.format === "cdf") restoreInnerBreaks(found.block.bytes);
        yield found;
      }
    }
  }

  /** The key filter of each change set. All must meet `canHaveFilter`. */
  async keyFilters(sources: EventSource[], signal?: AbortSignal): Promise<string[]> {
    const groups = groupsOf(sources.map((source) => ({ source, conditions: [] })));
    const hashOf = ({ search: { source }, op }: Group) => {
      const { before, after } = imagesOf(source.columns, op);
      return keyHashSql(source.keys.flatMap((key) => fieldNamed(after ?? before ?? [], key) ?? []));
    };
    const read = async (session: DuckDbSession) => {
      const hashes = await this.#select(session, groups, hashOf, () => "true");
      return session.rows(`SELECT search, string_agg(value, '') AS hashes FROM ${hashes} GROUP BY search`);
    };
    const rows = groups.length > 0 ? await this.#read(groups, signal, read) : [];
    const bySearch = new Map(rows.map(({ search, hashes }) => [search, String(hashes)]));
    return sources.map((_, index) => keyFilterOf(bySearch.get(index) ?? ""));
  }

  /** The hash under which key filters hold this key. Undefined where a value has no literal in its type. */
  async keyHash(key: { value: Wanted; type: DataType }[], signal?: AbortSignal): Promise<string | undefined> {
    const values = key.flatMap(({ value, type }) => {
      const sql = value === null ? `CAST(NULL AS ${duckDb.typeName(type)})` : literalOf(value, type);
      return sql === undefined ? [] : [{ sql, type }];
    });
    if (values.length < key.length) return undefined;
    const [row] = await this.#engine.read((session) => session.rows(`SELECT ${keyHashSql(values)} AS hash`), signal, 0);
    return String(row?.hash);
  }

  #read<T>(groups: Group[], signal: AbortSignal | undefined, work: (session: DuckDbSession) => Promise<T>): Promise<T> {
    const sizes = new Map(groups.flatMap(({ runs }) => runs.map(({ part }) => [part.path, part.sizeBytes])));
    const inputBytes = [...sizes.values()].reduce((sum, size) => sum + size, 0);
    return this.#engine.read(work, signal, inputBytes);
  }

  /** A relation with `search`, `place` and `value` for each event that passes its group's test. */
  async #select(
    session: DuckDbSession,
    groups: Group[],
    valueSql: (group: Group) => string,
    passes: (group: Group) => string | undefined,
  ): Promise<string> {
    const files = new Map(groups.flatMap(({ runs }) => runs.map((run) => [run.part.path, run])));
    const paths = new Map(
      await mapLimited([...files], FILES_OPENED_AT_ONCE, async ([name, { source, part }]) => {
        return [name, await this.#files.verifiedPath(session, source, part)] as const;
      }),
    );
    const selects = groups.map((group) => {
      const names = [...new Set(group.runs.map(({ part }) => part.path))];
      const runs = group.runs.map(({ index, source, part, start, end, shift }) => {
        const rows = { file: names.indexOf(part.path), first_row: start - shift, last_row: end - shift - 1, shift };
        return { search: index, ...rows, ...commitTextsOf(source) };
      });
      return `
        SELECT run.search, ${POSITION} AS place, ${valueSql(group)} AS value
        FROM (
          SELECT *, file_index AS file, file_row_number AS file_row
          FROM ${readParquet(names.map((name) => paths.get(name) ?? name))}
          WHERE ${passes(group)}
        ) stored
        JOIN (SELECT unnest(from_json(${duckDb.text(JSON.stringify(runs))}, '${RUN_TYPES}'), recursive := true)) run
          ON stored.file = run.file AND stored.file_row BETWEEN run.first_row AND run.last_row`;
    });
    return `(${selects.join("\nUNION ALL")})`;
  }
}
