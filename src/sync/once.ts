/**
 * One run of syncs. Each table that has changed is registered and subscribed to, so the service's own loop does the
 * work. This file only waits for that loop, and decides when nothing more can be gained by waiting.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { faultOf } from "../destinations/attempts.ts";
import { type Basis, basisOf } from "../destinations/copy.ts";
import { asCodedError, type DeltaCdcError } from "../foundation/errors.ts";
import { mapLimited } from "../foundation/map-limited.ts";
import type { Fault } from "../state/subscriptions/model.ts";
import { findSubscription } from "../state/subscriptions/records.ts";
import type { TableRecord } from "../state/table-record.ts";
import { readCopy, register, subscriptionOf, unchangedAt } from "./enrol.ts";
import { unusedNames } from "./fit.ts";
import {
  findMembers,
  isNoTable,
  type Member,
  noTablesFound,
  refuseCollisions,
  type SyncContext,
  tableGone,
} from "./members.ts";
import {
  addWrite,
  kindOfFault,
  newResult,
  type SyncResult,
  statusOf,
  type TableResult,
  type Write,
} from "./results.ts";
import type { Sync } from "./spec.ts";

/** A look at a table mostly waits for its store. A table that is being synced has its changes on our disk. */
const AT_ONCE = { looks: 32, tables: 6 };
const TRIES_OF_TRANSIENT = 3;
const RETRY_MS = 500;
const POLL_MS = 15;

export interface RunOptions {
  /** Lets through the changes that would be held for their deletes. */
  approve?: boolean;
  dryRun?: boolean;
  /** Called with how many tables are done, how many there are, and the names of those under way. */
  onProgress?(done: number, total: number, current: string[]): void;
}

interface Visit {
  member: Member;
  result: TableResult;
  basis?: Basis;
  /** Why the table itself is not at its newest version, or could not be registered. */
  fault?: Fault;
  /** Set while its subscription fails: how many writes the run had made when it was last tried. */
  heldAfter?: number;
}

export class SyncRun {
  readonly #context: SyncContext;
  readonly #options: RunOptions;
  readonly #visits = new Map<string, Visit>();
  readonly #current = new Set<string>();
  readonly #absent = new Map<Sync, DeltaCdcError>();
  #writes = 0;
  #due = 0;

  constructor(context: SyncContext, options: RunOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** Call it for each write to a copy. */
  onApplied({ name }: TableRecord, write: Write): void {
    const result = this.#visits.get(name)?.result;
    if (result) addWrite(result, write);
    this.#writes++;
  }

  async run(syncs: Sync[]): Promise<SyncResult> {
    const found = await Promise.all(syncs.map((sync) => findMembers(this.#context, sync)));
    const members = found.flatMap(({ members }) => members);
    await refuseCollisions(this.#context, members);
    for (const member of members) {
      this.#visits.set(member.name, { member, result: newResult({ ...member, sync: member.sync.name }) });
    }
    const all = [...this.#visits.values()];
    const isDue = await mapLimited(all, AT_ONCE.looks, (visit) => this.#timed(visit, () => this.#isDue(visit)));
    let due = all.filter((_, index) => isDue[index]);
    // A foreign key can carry one copy's deletes into another, which then has to be put right in turn.
    for (let round = 0; due.length > 0 && round <= all.length; round++) {
      this.#due = due.length;
      await mapLimited(due, AT_ONCE.tables, (visit) => this.#timed(visit, () => this.#sync(visit)));
      await this.#retryHeld();
      due = await this.#disturbed();
    }
    const visits = [...this.#visits.values()];
    for (const visit of visits) await this.#conclude(visit);
    const of = (sync: Sync) => visits.filter(({ member }) => member.sync === sync);
    const errors = found.flatMap(
      ({ sync, error = of(sync).length === 0 ? (this.#absent.get(sync) ?? noTablesFound(sync)) : undefined }) =>
        error ? { sync: sync.name, ...faultOf(error) } : [],
    );
    const tables = visits.map(({ result }) => result);
    const notes = syncs.flatMap((sync) => (of(sync).length > 0 ? unusedNames(sync, of(sync)) : []));
    const ok = errors.length === 0 && tables.every(({ error }) => !error);
    return { ok, dryRun: this.#options.dryRun ?? false, tables, errors, notes };
  }

  async #timed<Result>({ result }: Visit, work: () => Promise<Result>): Promise<Result> {
    const startedMs = performance.now();
    const outcome = await work();
    this.#context.signal.throwIfAborted();
    result.durationMs += Math.round(performance.now() - startedMs);
    return outcome;
  }

  /** Any error here is left to the full path, which heals it or explains it. */
  async #isDue(visit: Visit): Promise<boolean> {
    if (visit.member.refusal) return true;
    const found = await unchangedAt(this.#context, visit.member).catch(() => undefined);
    if (!found) return true;
    visit.basis = found.basis;
    Object.assign(visit.result, { fromVersion: found.version, version: found.version });
    return false;
  }

  async #sync(visit: Visit): Promise<void> {
    const { member } = visit;
    const report = () =>
      this.#options.onProgress?.(this.#visits.size - this.#due, this.#visits.size, [...this.#current]);
    this.#current.add(member.table);
    report();
    try {
      if (member.refusal) throw member.refusal;
      await this.#enrol(visit);
    } catch (thrown) {
      const isGone = isNoTable(thrown) && member.wasSynced;
      if (isNoTable(thrown) && !isGone) this.#visits.delete(member.name);
      // A folder that never was a table is none of a pattern's business, but a single table was asked for by name.
      if (isNoTable(thrown) && !isGone && !member.sync.scope.isPattern)
        this.#absent.set(member.sync, asCodedError(thrown));
      visit.fault = faultOf(isGone ? tableGone(member) : asCodedError(thrown));
    } finally {
      this.#current.delete(member.table);
      this.#due--;
      report();
    }
  }

  async #enrol(visit: Visit): Promise<void> {
    const { tables, subscriptions, signal } = this.#context;
    const { member } = visit;
    await register(this.#context, member);
    let table = await tables.sync(member.name, signal);
    for (let tries = 1; table.error && table.status === "active" && tries < TRIES_OF_TRANSIENT; tries++) {
      await sleep(RETRY_MS * tries, undefined, { signal });
      table = await tables.sync(member.name, signal);
    }
    visit.basis = basisOf(table);
    visit.fault = table.error ? faultOf(table.error) : undefined;
    if (table.error && table.lastSequence === 0) return;
    const approvedDeletes = this.#options.approve ? Number.MAX_SAFE_INTEGER : 0;
    await subscriptions.create(subscriptionOf(member), { sync: member.sync.name, approvedDeletes });
    await this.#settle(visit, 0);
  }

  /** Waits until the copy has arrived, or has failed once more than `failures` times for a cause that waiting won't cure. */
  async #settle(visit: Visit, failures: number): Promise<void> {
    const { state, tables, signal } = this.#context;
    const { name, url } = visit.member;
    for (const writes = this.#writes; ; await sleep(POLL_MS, undefined, { signal })) {
      const { failure, deliveredVersion = null } = (await findSubscription(state.db, name)) ?? {};
      if (deliveredVersion !== null) {
        visit.heldAfter = undefined;
        visit.result.version = deliveredVersion;
        if (visit.result.status !== "synced") visit.result.fromVersion = deliveredVersion;
        return tables.remove(name);
      }
      if (!failure || failure.attempts <= failures || failure.error.code === "COPY_BUSY") continue;
      if (kindOfFault(url, failure.error.code) === "transient" && failure.attempts < TRIES_OF_TRANSIENT) continue;
      visit.heldAfter = writes;
      return;
    }
  }

  /** A foreign key may have held a copy until another one was written, so it is tried again after every such write. */
  async #retryHeld(): Promise<void> {
    for (;;) {
      const due = [...this.#visits.values()].filter(({ heldAfter = this.#writes }) => heldAfter < this.#writes);
      if (due.length === 0) return;
      await mapLimited(due, AT_ONCE.tables, (visit) =>
        this.#timed(visit, async () => {
          const { retry } = await this.#context.subscriptions.retry(visit.member.name);
          await this.#settle(visit, retry?.attempts ?? 0);
        }),
      );
    }
  }

  async #disturbed(): Promise<Visit[]> {
    const visits = [...this.#visits.values()];
    if (this.#options.dryRun || !visits.some(({ result }) => result.deleted + result.updated > 0)) return [];
    const sound = visits.filter(({ fault, heldAfter }) => !fault && heldAfter === undefined);
    const read = ({ member }: Visit) => readCopy(this.#context, member).catch(() => undefined);
    const holdings = await mapLimited(sound, AT_ONCE.looks, read);
    return sound.filter((_, index) => holdings[index]?.fault);
  }

  async #conclude({ member, result, basis, fault, heldAfter }: Visit): Promise<void> {
    const subscription =
      heldAfter === undefined ? undefined : await findSubscription(this.#context.state.db, member.name);
    const error = subscription?.failure?.error ?? fault;
    result.keys = basis?.options.keys ?? [];
    result.version ??= subscription?.deliveredVersion ?? null;
    if (!error) return;
    const holding = member.refusal ? undefined : await readCopy(this.#context, member).catch(() => undefined);
    const version = holding?.position.version ?? null;
    if (result.status !== "synced") Object.assign(result, { fromVersion: version, version });
    result.error = error;
    result.status = statusOf(result, holding !== undefined);
  }
}
