/** One mirror's part in a transaction. `transaction.ts` calls the steps in order: begin, prepare, check, record. */
import type { Client } from "pg";
import { type Counts, totalOf } from "../../model/change-set.ts";
import type { DestinationContext } from "../context.ts";
import { type Applied, type Claim, type CopyChange, hasAllRows } from "../copy.ts";
import { nameInCopy } from "../copy-options.ts";
import { hidesChanges } from "../copy-rows.ts";
import {
  type Activity,
  type Counters,
  countersSql,
  minus,
  NO_WRITES,
  ownWritesSql,
  plus,
  settled,
  type Writes,
} from "./activity.ts";
import { escapeLiteral, type MirrorAddress } from "./address.ts";
import { carriersOf, columnOf, keyIndexOf, readShape, type Shape, uniqueAmong } from "./catalog.ts";
import { postgresType } from "./column-types.ts";
import { mirrorError, ReloadNeeded } from "./errors.ts";
import { assess, countRows, type Found, findMirror, hasOwnColumns, ownRecord } from "./find.ts";
import { DELETED_AT, isLive, type Layout, layoutFor, sourcesForChange, targetsOf } from "./layout.ts";
import { listOf, type Merge } from "./merge-sql.ts";
import type { PostgresOptions } from "./options.ts";
import { type MirrorRecord, writeActivity, writeRecord } from "./position.ts";
import { readyForReload, returns, withholdsColumn } from "./reload.ts";
import { planReshaping, reshape } from "./reshape.ts";
import type { MirrorRows } from "./row-sql.ts";
import { definitionsOf, Stage } from "./stage.ts";

/** A change that is due for a mirror. */
export interface Job {
  address: MirrorAddress;
  options: PostgresOptions;
  claim: Claim;
  change: CopyChange;
}

export function rowsOf({ change, options }: Job): MirrorRows {
  const { changeSet, filter } = change;
  const layout = layoutFor(change, options);
  return {
    changeSet,
    layout,
    choices: options.mirror,
    filter: hasAllRows(changeSet) ? { where: filter?.where } : (filter ?? {}),
  };
}

/** In a dry run, this table is made and altered in the mirror's place. */
const STAND_IN = "pg_temp.delta_cdc_stand_in";

export class MirrorWrite {
  readonly job: Job;
  /** What is left to write once `prepare` has run, and how many rows each part of it should touch. */
  pending: { merge: Merge; staged: Writes } | undefined;
  readonly #client: Client;
  readonly #rows: MirrorRows;
  readonly #stage: Stage;
  readonly #found: Found;
  /** Undefined for a table that is made or taken over. */
  readonly #own: MirrorRecord | undefined;
  #relation: string;
  #layout: Layout;
  /** The counters before this transaction, and the rows after it. */
  #activity: Activity | undefined;
  #counts: Counts = { insert: 0, update: 0, delete: 0 };
  #schemaChanges: string[] = [];
  #completing: string[] = [];

  private constructor(client: Client, job: Job, stage: Stage, found: Found, own: MirrorRecord | undefined) {
    this.#client = client;
    this.job = job;
    this.#relation = job.address.relation;
    this.#rows = rowsOf(job);
    this.#layout = this.#rows.layout;
    this.#stage = stage;
    this.#found = found;
    this.#own = own;
  }

  /** Call it under the mirror's lock. Undefined when another writer has moved the mirror since it was read. */
  static async begin(context: DestinationContext, client: Client, job: Job, number: number, signal: AbortSignal) {
    const { address, options, claim, change } = job;
    const found = await findMirror(client, address);
    const own = await ownRecord(context.state.db, address, found, claim, options.mirror);
    if (own?.writes !== change.from?.writes || own?.position.version !== change.from?.position.version)
      return undefined;
    const stage = new Stage(
      client,
      rowsOf(job),
      (query) => context.events.lines(change.changeSet, query, signal),
      number,
    );
    return new MirrorWrite(client, job, stage, found, own);
  }

  get shape(): Shape | undefined {
    return this.pending?.merge.shape ?? this.#found.shape;
  }

  get applied(): Applied {
    return { counts: this.#counts, bytes: this.#stage.sentBytes, schemaChanges: this.#schemaChanges };
  }

  /** Whether an insert that meets its own key shows that the mirror has a row too many. */
  breaksKey(constraint: string | undefined): boolean {
    const { shape } = this;
    const isChange = !hasAllRows(this.#rows.changeSet) && this.#layout.keys.length > 0;
    return isChange && shape !== undefined && keyIndexOf(shape, this.#layout.keys)?.name === constraint;
  }

  /** Alters the table, and stages the rows. Rows that can simply be appended are written at once. */
  async prepare(): Promise<void> {
    const { shape } = this.#found;
    if (hasAllRows(this.#rows.changeSet)) return shape ? this.#reload(await this.#toAlter(shape)) : this.#create();
    if (!shape || !this.#own) throw new ReloadNeeded("the mirror is gone");
    return this.#follow(shape, this.#own);
  }

  /** Takes what the statement wrote. Fewer rows than were staged show that the mirror wasn't what its position says. */
  check(written: Writes): void {
    const { changeSet, filter, layout } = this.#rows;
    const missed = minus(this.pending?.staged ?? NO_WRITES, written);
    if (layout.keys.length === 0 && hidesChanges(filter) && this.#activity) {
      this.#counts.delete -= missed.deleted;
      this.#activity.rows += missed.deleted;
    } else if (Object.values(missed).some((rows) => rows !== 0)) {
      if (!hasAllRows(changeSet)) throw new ReloadNeeded("a statement missed some of its rows");
      throw mirrorError({
        code: "MIRROR_TABLE_ALTERED",
        message: `A trigger or rule on ${this.job.address.relation} keeps some rows from being written.`,
        remedy: "Let it pass the mirror's writes, or drop it.",
      });
    }
  }

  /** This transaction's writes to the table so far, whether they were rolled back or not. */
  async writesSoFar(): Promise<Writes> {
    const { rows } = await this.#client.query<Writes>(ownWritesSql(this.job.address.relation));
    return minus(rows[0] ?? NO_WRITES, this.#found.ownWrites);
  }

  /** Stores the new position. `writes` are those that the table's counters will show of this transaction. */
  async record(writes: Writes): Promise<void> {
    const { address, claim, change } = this.job;
    const { relation } = address;
    const before = await this.writesSoFar();
    for (const statement of this.#completing) await this.#client.query(statement);
    const more = this.#completing.length > 0 ? minus(await this.writesSoFar(), before) : NO_WRITES;
    const [{ files = "", epoch = "", columns = {} } = {}] = (await this.#client.query<Counters>(countersSql(relation)))
      .rows;
    const base = this.#activity as Activity;
    const activity = {
      ...base,
      ...plus(base, plus(writes, more)),
      files,
      columns,
      ...(!this.#found.shape && { epoch }),
    };
    const record = { owner: claim.owner, writes: (this.#found.record?.writes ?? 0) + 1, position: change.to };
    await writeRecord(this.#client, address, { ...record, layout: this.#layout, activity });
  }

  /** Call it after a rollback. PostgreSQL counts the rows of a failed write too, and they are not someone else's. */
  async recordFailure(): Promise<void> {
    const own = this.#own;
    const spent = await this.writesSoFar();
    if (!own?.activity || Object.values(spent).every((rows) => rows === 0)) return;
    await writeActivity(this.#client, this.job.address, own, { ...own.activity, ...plus(own.activity, spent) });
  }

  /** Call it before altering the table. It gives the shape of the table to alter. */
  async #toAlter(shape: Shape): Promise<Shape> {
    if (!this.job.claim.isDryRun) return shape;
    const mirror = this.#relation;
    this.#relation = STAND_IN;
    await this.#client.query(
      `CREATE TABLE ${STAND_IN} (LIKE ${mirror} INCLUDING INDEXES); INSERT INTO ${STAND_IN} TABLE ${mirror}`,
    );
    return (await readShape(this.#client, STAND_IN)) ?? shape;
  }

  /** The primary key is built after the rows are in, which is several times quicker. */
  async #create(): Promise<void> {
    const relation = this.job.claim.isDryRun ? STAND_IN : this.#relation;
    const layout = this.#layout;
    const marker = layout.softDelete ? `, ${DELETED_AT} timestamptz` : "";
    await this.#client.query(`CREATE TABLE ${relation} (${definitionsOf(layout)}${marker})`);
    this.#counts.insert = await this.#stage.copyInto(relation);
    const key = layout.keys.length > 0 ? `ALTER TABLE ${relation} ADD PRIMARY KEY (${listOf(layout.keys)});` : "";
    await this.#client.query(`${key} ANALYZE ${relation}`);
    this.#activity = settled(undefined, this.#found.counters, this.#counts.insert);
    this.#schemaChanges = [`create ${this.#relation}`];
  }

  /** TRUNCATE would show an empty table to readers with an older snapshot, so only the rows that differ are written. */
  async #reload(before: Shape): Promise<void> {
    const [{ options, change }, relation] = [this.job, this.#relation];
    const old = this.#own?.layout;
    const rows = await this.#stage.takeAllRows();
    const held = await countRows(this.#client, relation, old && columnOf(before, DELETED_AT) && isLive(old));
    const nameOf = (column: string) => nameInCopy(column, options);
    const readied = await readyForReload(this.#client, {
      relation,
      shape: before,
      old,
      wanted: this.#layout,
      change,
      nameOf,
    });
    const { plan, shape, unkeyedRows, completing } = readied;
    [this.#layout, this.#schemaChanges] = [plan.layout, plan.summary];
    await this.#stage.findDifferences(relation, shape);
    await this.#plan(shape, false);
    this.#counts.delete += unkeyedRows ?? 0;
    this.#completing = [...completing, ...(totalOf(this.#counts) > 0 ? [`ANALYZE ${relation}`] : [])];
    this.#activity = settled(this.#own?.activity, this.#found.counters, rows);
    const losesKeys = old && old.keys.length > 0 && this.#layout.keys.length === 0;
    if (losesKeys && (hasOwnColumns(before, old) || this.#carriedInto)) return this.#checkRemoval(held, held, true);
    // Under new keys, or without any, a row that changed can't be told from one that went and another that came.
    const isNet = (unkeyedRows !== undefined || old?.keys.length === 0) && !this.#carriedInto;
    if (old || this.#carriedInto) await this.#checkRemoval(isNet ? held - rows : this.#counts.delete, held);
  }

  async #follow(before: Shape, own: MirrorRecord): Promise<void> {
    const { address, options, claim, change } = this.job;
    const { changeSet, filter, layout: wanted } = this.#rows;
    const assessed = await assess(
      this.#client,
      address,
      { ...this.#found, shape: before, record: own },
      options.mirror,
    );
    if ("fault" in assessed) throw new ReloadNeeded(assessed.fault);
    const sources = sourcesForChange(own.layout, wanted, changeSet);
    if (withholdsColumn(own.layout, wanted, change)) throw new ReloadNeeded("a column is no longer captured");
    if (
      wanted.columns.some(
        (one, at) => !sources[at] && !sources.includes(one.target) && returns(one, before, own.layout),
      )
    )
      throw new ReloadNeeded("a column that was dropped is back");
    const plan = planReshaping(before, own.layout, wanted, sources);
    [this.#layout, this.#schemaChanges] = [plan.layout, plan.summary];
    if (plan.summary.length > 0 || plan.relaxed.length > 0) await this.#toAlter(before);
    const relation = this.#relation;
    this.#completing = await reshape(this.#client, relation, plan);
    const shape = (plan.summary.length > 0 && (await readShape(this.#client, relation))) || before;

    const { counts } = changeSet;
    const held = assessed.activity.rows;
    const hasOurTypes = wanted.columns.every(
      ({ target, type }) => columnOf(shape, target)?.type === postgresType(type),
    );
    const mayMeetRows = wanted.keys.length > 0 && (wanted.softDelete || hidesChanges(filter));
    if (
      totalOf(counts) > counts.insert ||
      claim.isDryRun ||
      !hasOurTypes ||
      mayMeetRows ||
      shape.hasTriggers ||
      shape.foreignKeys.length > 0
    ) {
      await this.#stage.takeEvents();
      await this.#stage.convert(shape);
      await this.#plan(shape, hidesChanges(filter));
      const isNet = wanted.keys.length === 0 && !this.#carriedInto;
      await this.#checkRemoval(this.#counts.delete - (isNet ? this.#counts.insert : 0), held);
    } else if (counts.insert > 0) {
      this.#counts.insert = await this.#stage.copyInto(relation);
    }
    this.#activity = { ...assessed.activity, rows: held + this.#counts.insert - this.#counts.delete };
  }

  async #plan(shape: Shape, isLoose: boolean): Promise<void> {
    const relation = this.#relation;
    const layout = this.#layout;
    const unique = layout.keys.length > 0 || isLoose ? [] : uniqueAmong(shape, targetsOf(layout));
    if (unique.length > 0) await this.#stage.pairBy(unique);
    const { revive, ...counts } = await this.#stage.count(relation, isLoose);
    this.#counts = { ...counts, insert: counts.insert + revive };
    if (totalOf(this.#counts) === 0) return;
    const deletedAt = `${escapeLiteral(new Date(this.#rows.changeSet.timestampMs).toISOString())}::timestamptz`;
    this.pending = {
      merge: { relation, stage: this.#stage.name, layout, shape, keys: [...layout.keys, ...unique], deletedAt },
      staged: { deleted: counts.delete, updated: counts.update + revive, inserted: counts.insert },
    };
  }

  get #carriedInto(): string | undefined {
    const { shape } = this.#found;
    if (!shape || this.#layout.softDelete) return undefined;
    return carriersOf(shape).find(({ from }) => from !== shape.oid)?.fromName;
  }

  #checkRemoval(rows: number, of: number, losesKeys = false): Promise<void> {
    const examples = () => this.#stage.deletedKeys();
    return this.job.change.checkRemoval({ rows, of, carriedInto: this.#carriedInto, losesKeys, examples });
  }
}
