/** Brings a change set's rows into PostgreSQL by COPY, and works out what each is to do. Rows are never parsed here. */
import { pipeline } from "node:stream/promises";
import type { Client } from "pg";
import type { LineQuery } from "../../changes/read/event-reader.ts";
import { identifier } from "./address.ts";
import { columnOf, type Shape } from "./catalog.ts";
import { holdsMeaning, postgresType } from "./column-types.ts";
import { valueUnfit } from "./faults.ts";
import { DELETED_AT, isLive, type Layout, targetsOf } from "./layout.ts";
import { actionColumn, hasAction, listOf, rowText, sameKey } from "./merge-sql.ts";
import { queryAll } from "./pool.ts";
import { ACTIONS, type MirrorRows, plainRecords, stagedRecords } from "./row-sql.ts";
import { feeding } from "./silence.ts";

const EXAMPLE_KEYS = 10;

/** How many staged rows have each action. */
export type Staged = Record<keyof typeof ACTIONS, number>;

export function definitionsOf({ columns, keys }: Layout): string {
  const define = (name: string, type: string) => `${identifier(name)} ${type}${keys.includes(name) ? " NOT NULL" : ""}`;
  return columns.map(({ target, type }) => define(target, postgresType(type))).join(", ");
}

export class Stage {
  /** The temporary table that has the rows to write, each with its action. */
  readonly name: string;
  /** What COPY has taken. */
  sentBytes = 0;
  readonly #client: Client;
  readonly #rows: MirrorRows;
  readonly #read: (query: LineQuery) => AsyncIterable<Buffer>;
  /** The temporary table that has all the rows of a reload. */
  readonly #all: string;

  /** `number` tells apart the stages of one transaction. */
  constructor(client: Client, rows: MirrorRows, read: (query: LineQuery) => AsyncIterable<Buffer>, number: number) {
    this.#client = client;
    this.#rows = rows;
    this.#read = read;
    this.name = `pg_temp.delta_cdc_stage_${number}`;
    this.#all = `pg_temp.delta_cdc_rows_${number}`;
  }

  /** Copies the inserted rows straight into a table, and gives their number. */
  copyInto(relation: string): Promise<number> {
    return this.#copy(relation, plainRecords(this.#rows), []);
  }

  /** Stages a change. */
  async takeEvents(): Promise<void> {
    const { layout } = this.#rows;
    const action = actionColumn(layout);
    await this.#client.query(`CREATE TABLE ${this.name} (${definitionsOf(layout)}, ${action} "char") ON COMMIT DROP`);
    await this.#copy(this.name, stagedRecords(this.#rows), [action]);
  }

  /** Takes all the rows of a reload, and gives their number. A repeated key fails here. */
  async takeAllRows(): Promise<number> {
    const { layout } = this.#rows;
    await this.#client.query(`CREATE TABLE ${this.#all} (${definitionsOf(layout)}) ON COMMIT DROP`);
    const rows = await this.copyInto(this.#all);
    if (layout.keys.length > 0)
      await this.#client.query(`ALTER TABLE ${this.#all} ADD PRIMARY KEY (${listOf(layout.keys)})`);
    return rows;
  }

  /** Stages those of the rows that differ from the mirror's, and a delete for each row that only the mirror has. */
  async findDifferences(relation: string, shape: Shape): Promise<void> {
    const { layout } = this.#rows;
    await this.convert(shape, this.#all);
    const [targets, action] = [targetsOf(layout), actionColumn(layout)];
    const hasKeys = layout.keys.length > 0;
    // The action's column is null on the side that lacks the row. Without keys it numbers equal rows, to pair them.
    const side = (table: string, test: string) => `(
      SELECT ${targets.map((name) => `${identifier(name)}::${columnOf(shape, name)?.type} AS ${identifier(name)}`).join(", ")},
        ${hasKeys ? "1" : `row_number() OVER (PARTITION BY ${rowText(layout, "mirror.")})`} AS ${action}
      FROM ${table} mirror WHERE ${test})`;
    const [isGone, isNew] = [`staged.${action} IS NULL`, `mirror.${action} IS NULL`];
    const pairs = hasKeys
      ? sameKey(layout)
      : `${rowText(layout, "mirror.")} = ${rowText(layout, "staged.")} AND mirror.${action} = staged.${action}`;
    // Comparing stored bytes tells apart what `=` does not, such as 0 and -0.
    const isSame = hasKeys
      ? `record_image_eq(ROW(${listOf(targets, "mirror.")}), ROW(${listOf(targets, "staged.")}))`
      : "true";
    const values = targets
      .map(identifier)
      .map((name) => `CASE WHEN ${isGone} THEN mirror.${name} ELSE staged.${name} END AS ${name}`);
    await this.#client.query(`
      ANALYZE ${this.#all};
      CREATE TEMP TABLE ${this.name} ON COMMIT DROP AS
      SELECT ${values.join(", ")},
        CASE WHEN ${isGone} THEN '${ACTIONS.delete}' WHEN ${isNew} THEN '${ACTIONS.insert}' ELSE '${ACTIONS.update}' END::"char" AS ${action}
      FROM ${side(this.#all, "true")} staged FULL JOIN ${side(relation, isLive(layout))} mirror ON ${pairs}
      WHERE ${isGone} OR ${isNew} OR NOT ${isSame};
      DROP TABLE ${this.#all}`);
  }

  /** Gives staged values the types that the user chose for the mirror's columns. Throws if that would change a value. */
  async convert(shape: Shape, table = this.name): Promise<void> {
    const { layout } = this.#rows;
    const changes: string[] = [];
    for (const { target, type } of layout.columns) {
      const [name, ours, theirs] = [identifier(target), postgresType(type), columnOf(shape, target)?.type];
      if (theirs === undefined || theirs === ours) continue;
      const converted = `${name}::${theirs}`;
      const isChanged = holdsMeaning(ours, theirs)
        ? `${converted} IS NULL AND ${name} IS NOT NULL`
        : `${converted}::${ours} IS DISTINCT FROM ${name}`;
      // Without a zone of its own, the cast between the two kinds of timestamp would depend on the server's.
      const found = await this.#client
        .query(`SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'`)
        .then(() => this.#keysWhere(table, isChanged, 1))
        .catch((error: unknown) => Promise.reject(valueUnfit(target, theirs, undefined, error)));
      if (found.length > 0) throw valueUnfit(target, theirs, layout.keys.length > 0 ? found[0] : undefined);
      changes.push(`ALTER ${name} TYPE ${theirs} USING ${converted}`);
    }
    if (changes.length > 0) await this.#client.query(`ALTER TABLE ${table} ${changes.join(", ")}`);
  }

  /**
   * Without keys, a changed row is a delete and an insert, and the delete would take along what the user has hung on the
   * row. So where the two agree in `unique`, they become one update, or nothing if they agree in all that is mirrored.
   */
  async pairBy(unique: string[]): Promise<void> {
    const { layout } = this.#rows;
    const action = actionColumn(layout);
    await this.#client.query(`
      ANALYZE ${this.name} (${listOf([...unique, action])});
      WITH pairs AS (
        SELECT DISTINCT ON (mirror.ctid) mirror.ctid AS deleted, staged.ctid AS inserted,
          ${rowText(layout, "mirror.")} = ${rowText(layout, "staged.")} AS is_same
        FROM ${this.name} mirror JOIN ${this.name} staged ON ${sameKey({ keys: unique })}
          AND ROW(${listOf(unique, "mirror.")})::text = ROW(${listOf(unique, "staged.")})::text
        WHERE mirror.${action} = '${ACTIONS.delete}' AND ${hasAction(layout, ACTIONS.insert)}
      ), dropped AS (
        DELETE FROM ${this.name} WHERE ctid IN (SELECT deleted FROM pairs UNION ALL SELECT inserted FROM pairs WHERE is_same)
      )
      UPDATE ${this.name} SET ${action} = '${ACTIONS.update}' WHERE ctid IN (SELECT inserted FROM pairs WHERE NOT is_same)`);
  }

  /**
   * Counts the staged rows by action. `isLoose` says that the mirror may lack a row that an event expects, or have one
   * that it doesn't, so each action is first fitted to what is there.
   */
  async count(relation: string, isLoose: boolean): Promise<Staged> {
    const { layout } = this.#rows;
    const action = actionColumn(layout);
    const has = (test: string) => `EXISTS (SELECT FROM ${relation} mirror WHERE ${sameKey(layout)} AND ${test})`;
    const is = (wanted: string) => hasAction(layout, wanted);
    const relabel = (to: string, test: string) => `UPDATE ${this.name} staged SET ${action} = '${to}' WHERE ${test}`;
    const fitting = [
      `DELETE FROM ${this.name} staged WHERE ${is(ACTIONS.delete)} AND NOT ${has(isLive(layout))}`,
      relabel(ACTIONS.insert, `${is(ACTIONS.update)} AND NOT ${has(isLive(layout))}`),
      relabel(ACTIONS.update, `${is(ACTIONS.insert)} AND ${has(isLive(layout))}`),
    ];
    const reviving = relabel(ACTIONS.revive, `${is(ACTIONS.insert)} AND ${has(`mirror.${DELETED_AT} IS NOT NULL`)}`);
    const hasKeys = layout.keys.length > 0;
    const results = await queryAll(this.#client, [
      // The planner knows nothing of a temporary table, and would scan the whole mirror for a few rows.
      `ANALYZE ${this.name} (${listOf([...layout.keys, action])})`,
      ...(hasKeys && isLoose ? fitting : []),
      ...(hasKeys && layout.softDelete ? [reviving] : []),
      `SELECT ${action} AS action, count(*) FROM ${this.name} GROUP BY 1`,
    ]);
    const countOf = (wanted: string) => Number(results.at(-1)?.find((row) => row.action === wanted)?.count ?? 0);
    return {
      delete: countOf(ACTIONS.delete),
      update: countOf(ACTIONS.update),
      insert: countOf(ACTIONS.insert),
      revive: countOf(ACTIONS.revive),
    };
  }

  /** Some of the keys that are staged for deletion. Rows without keys have nothing to show but their values. */
  async deletedKeys(): Promise<string[]> {
    const { layout } = this.#rows;
    return layout.keys.length === 0 ? [] : this.#keysWhere(this.name, hasAction(layout, ACTIONS.delete), EXAMPLE_KEYS);
  }

  async #keysWhere(table: string, test: string, limit: number): Promise<string[]> {
    const keys = `SELECT ${listOf(this.#rows.layout.keys)} FROM ${table} staged WHERE ${test} LIMIT ${limit}`;
    return (await this.#client.query(`SELECT to_json(found.*)::text AS key FROM (${keys}) found`)).rows.map(
      ({ key }) => key,
    );
  }

  async #copy(into: string, query: LineQuery, more: string[]): Promise<number> {
    const { from: copyFrom } = await import("pg-copy-streams");
    const columns = listOf([...targetsOf(this.#rows.layout), ...more]);
    const copy = this.#client.query(copyFrom(`COPY ${into} (${columns}) FROM STDIN (FORMAT csv, ENCODING 'UTF8')`));
    await pipeline(this.#counted(feeding(this.#client, this.#read(query))), copy);
    return copy.rowCount;
  }

  async *#counted(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const block of blocks) {
      this.sentBytes += block.length;
      yield block;
    }
  }
}
