/** What our times are set against: DuckDB alone, here, and Polars and delta-rs, in peers.py. Each gives milliseconds. */
import { deepStrictEqual, strictEqual } from "node:assert";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { duckDb, pathLiteral } from "../src/engine/duckdb/dialect.ts";
import type { Counts } from "../src/model/change-set.ts";
import { python, run } from "../test/support/tools.ts";
import { timed } from "./measure.ts";
import { type Commit, script } from "./tables.ts";

const read = (files: string[]): string => `read_parquet([${files.map(pathLiteral)}])`;

export class DuckDbPeer {
  readonly #instance: DuckDBInstance;
  readonly #output: string;

  private constructor(instance: DuckDBInstance, scratch: string) {
    this.#instance = instance;
    this.#output = join(scratch, "peer-output");
  }

  /** Like the service, it reads files from the system's cache and keeps none of its own. */
  static async open(scratch: string): Promise<DuckDbPeer> {
    const settings = { enable_external_file_cache: "false", temp_directory: join(scratch, "peer-spill") };
    return new DuckDbPeer(await DuckDBInstance.create(":memory:", settings), scratch);
  }

  /** `first` is the cheapest aggregate that makes DuckDB decode every value. */
  decode(files: string[], columns = "COLUMNS(*)"): Promise<number> {
    return this.#time(`SELECT first(${columns}) FROM ${read(files)}`, () => undefined);
  }

  async storedBytes(files: string[], column: string): Promise<number> {
    let bytes = 0;
    const chunks = `parquet_metadata([${files.map(pathLiteral)}]) WHERE path_in_schema = ${duckDb.text(column)}`;
    await this.#time(`SELECT sum(total_compressed_size) FROM ${chunks}`, ([sum]) => {
      bytes = Number(sum);
    });
    return bytes;
  }

  copy(files: string[], rows: number): Promise<number> {
    return this.#copy(`SELECT * FROM ${read(files)}`, "parquet", rows);
  }

  /** The events of an append, with the members and value spellings of ours. */
  json(files: string[], rows: number): Promise<number> {
    const query = `
      SELECT 'cs_0123456789abcdef01234567-' || t.id AS id, 't0' AS "table", 1 AS version,
             '2026-03-01T09:00:00.000000Z' AS "timestamp", 'insert' AS op, {id: t.id} AS "key",
             NULL AS "before", t AS "after", []::VARCHAR[] AS changed
      FROM (
        SELECT * REPLACE (
          price::VARCHAR AS price,
          strftime(make_timestamp(epoch_us(created_at)), '%Y-%m-%dT%H:%M:%S.%fZ') AS created_at
        ) FROM ${read(files)}
      ) t`;
    return this.#copy(query, "json", rows);
  }

  /** Two whole-snapshot subtracts and an anti-join. */
  subtract({ before, after }: Commit, expected: Counts): Promise<number> {
    const sql = `
      CREATE TEMP TABLE upserts AS FROM ${read(after)} EXCEPT FROM ${read(before)};
      CREATE TEMP TABLE deletes AS FROM (FROM ${read(before)} EXCEPT FROM ${read(after)}) ANTI JOIN upserts USING (id);
      SELECT (SELECT count(*) FROM upserts), (SELECT count(*) FROM deletes)`;
    return this.#time(sql, (row) => deepStrictEqual(row, [expected.insert + expected.update, expected.delete]));
  }

  close(): void {
    this.#instance.closeSync();
  }

  #copy(query: string, format: string, rows: number): Promise<number> {
    const sql = `COPY (${query}) TO ${duckDb.text(this.#output)} (FORMAT ${format})`;
    return this.#time(sql, ([written]) => strictEqual(written, rows)).finally(() => rmSync(this.#output));
  }

  async #time(sql: string, check: (row: number[]) => void): Promise<number> {
    const connection = await this.#instance.connect();
    try {
      return await timed(async () => check((await connection.runAndReadAll(sql)).getRows()[0]?.map(Number) ?? []));
    } finally {
      connection.closeSync();
    }
  }
}

/** Runs a function of peers.py, which times itself, so that starting Python isn't counted. */
export async function pythonPeer<Result>(name: string, input: object): Promise<Result & { ms: number }> {
  return JSON.parse(await run(await python("bench"), [script("peers.py"), name, JSON.stringify(input)]));
}

export async function polarsJoin({ before, after }: Commit, expected: Counts, keys = ["id"]): Promise<number> {
  const { ms, counts } = await pythonPeer<{ counts: Counts }>("polars_join", { before, after, keys });
  deepStrictEqual(counts, expected);
  return ms;
}
