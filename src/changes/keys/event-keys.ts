/** Reads the keys that a run of change sets inserts or deletes, from their stored files. */
import { readParquet } from "../../engine/duckdb/dialect.ts";
import { ownFilePath } from "../../engine/duckdb/open-file.ts";
import type { DuckDbSession } from "../../engine/duckdb/session.ts";
import { fetchDataFile } from "../../engine/parquet/fetch.ts";
import { unionOf } from "../../engine/sql/changes.ts";
import { mapLimited } from "../../foundation/map-limited.ts";
import type { Part, StoredRows } from "../../model/change-set.ts";
import { fieldNamed, STRING } from "../../model/common-type.ts";
import type { NamedType } from "../../model/field-paths.ts";
import { joinLocation } from "../../storage/location.ts";
import { runsOf } from "../read/part-files.ts";
import { keyHash } from "./probe.ts";

type Op = "insert" | "delete";

const OPENED_AT_ONCE = 16;

/** The change sets have the same keys, of the same types. */
export class EventKeys {
  readonly keys: NamedType[];
  readonly #changeSets: StoredRows[];
  readonly #store: string;

  constructor(changeSets: StoredRows[], store: string) {
    const { keys = [], columns = [] } = changeSets[0] ?? {};
    this.keys = keys.flatMap((key) => fieldNamed(columns, key) ?? []);
    this.#changeSets = changeSets;
    this.#store = store;
  }

  get inserts(): number {
    return this.#changeSets.reduce((sum, { counts }) => sum + counts.insert, 0);
  }

  get sizeBytes(): number {
    const sizes = new Map(
      this.#changeSets.flatMap(({ parts }) => parts.map(({ path, sizeBytes }) => [path, sizeBytes])),
    );
    return [...sizes.values()].reduce((sum, size) => sum + size, 0);
  }

  /** The keys of an op's events as `c0`, `c1`, …, with the place of their change set in the run as `step`. */
  async relation(session: DuckDbSession, op: Op): Promise<string> {
    const files = new Map<
      string,
      { part: Part; rows: StoredRows; spans: [step: number, first: number, end: number][] }
    >();
    for (const [step, rows] of this.#changeSets.entries()) {
      for (const { part, start, end, shift } of runsOf(rows, 0, [op])) {
        const file = files.get(part.path) ?? { part, rows, spans: [] };
        files.set(part.path, file);
        file.spans.push([step, start - shift, end - shift]);
      }
    }
    const selects = await mapLimited([...files.values()], OPENED_AT_ONCE, async ({ part, rows, spans }) => {
      const { keys, columns } = rows;
      const names = keys.map((key) => `${op === "insert" ? "a" : "b"}${columns.findIndex(({ name }) => name === key)}`);
      const values = names.map((name, slot) => `${name} AS c${slot}`).join(", ");
      const file = readParquet([await this.#pathOf(session, part, rows, names)]);
      const [only, ...others] = spans;
      if (only && others.length === 0) {
        return `(SELECT ${only[0]} AS step, ${values} FROM ${file} WHERE file_row_number BETWEEN ${only[1]} AND ${only[2] - 1})`;
      }
      return `(
        SELECT step, ${values}
        FROM (SELECT file_row_number AS place, ${names.join(", ")} FROM ${file})
        ASOF JOIN (VALUES ${spans.map((span) => `(${span})`).join(", ")}) spans(step, first, past) ON place >= first
        WHERE place < past)`;
    });
    return unionOf(selects);
  }

  /** Whether a change set has deletes, and an earlier one has inserts. */
  get mayUndo(): boolean {
    const firstInsert = this.#changeSets.findIndex(({ counts }) => counts.insert > 0);
    return firstInsert >= 0 && this.#changeSets.findLastIndex(({ counts }) => counts.delete > 0) > firstInsert;
  }

  /** Where `mayUndo` holds, the places of the change sets that may delete a key which an earlier one inserted, in order. */
  async stepsThatUndo(session: DuckDbSession): Promise<number[]> {
    const hashed = async (op: Op) =>
      `(SELECT step, ${keyHash(this.keys)} AS digest FROM ${await this.relation(session, op)})`;
    const found = await session.rows(`
      SELECT DISTINCT deleted.step
      FROM ${await hashed("delete")} deleted
      JOIN (SELECT digest, min(step) AS step FROM ${await hashed("insert")} GROUP BY digest) inserted USING (digest)
      WHERE deleted.step > inserted.step
      ORDER BY 1`);
    return found.map(({ step }) => Number(step));
  }

  /** Of a large file in an object store, only the named columns are fetched. */
  async #pathOf(session: DuckDbSession, { path, sizeBytes }: Part, { columns }: StoredRows, names: string[]) {
    const scan = { location: joinLocation(this.#store, path), sizeBytes, partitionValues: {} };
    const fields = names.map((name) => ({ name, type: STRING, nullable: true }));
    const fetched = await fetchDataFile(scan, { fields, matchBy: "name", files: [], leavesOutColumns: true }, (file) =>
      session.localFile(scan.location, file, session.context.store),
    );
    const types = columns.flatMap(({ type, beforeType = type }) => [type, beforeType]);
    return ownFilePath(session, fetched.path, types);
  }
}
