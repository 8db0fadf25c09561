/**
 * Keeps a table and a subscription for every member of the syncs, for as long as the process runs. Every replica looks
 * for tables, so that it can show them. Only the one that holds the lease writes, since replicas may have other files.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { faultOf } from "../destinations/attempts.ts";
import { basisOf } from "../destinations/copy.ts";
import { asCodedError, DeltaCdcError, hasCode } from "../foundation/errors.ts";
import type { Logger } from "../foundation/logger.ts";
import { mapLimited } from "../foundation/map-limited.ts";
import type { Metrics } from "../foundation/metrics.ts";
import { waitAtMost } from "../foundation/waiting.ts";
import type { Fault } from "../state/subscriptions/model.ts";
import { listSubscriptions } from "../state/subscriptions/records.ts";
import type { TableRecord } from "../state/table-record.ts";
import { refit, register, subscriptionOf } from "./enrol.ts";
import { unusedNames } from "./fit.ts";
import {
  type Found,
  findMembers,
  isNoTable,
  type Member,
  memberAt,
  noTablesFound,
  refuseCollisions,
  type SyncContext,
  tableGone,
} from "./members.ts";
import type { SyncView } from "./results.ts";
import type { Sync } from "./spec.ts";

const ROUND_MS = 15_000;
/** A round goes on without a store or a destination that takes longer. Its work is not started again meanwhile. */
const PATIENCE_MS = 10_000;
const TABLES_AT_ONCE = 8;

type KeeperContext = Omit<SyncContext, "signal"> & { logger: Logger; metrics: Metrics };

export class SyncKeeper {
  readonly #context: KeeperContext & SyncContext;
  readonly #closing = new AbortController();
  #syncs: Sync[] = [];
  readonly #found = new Map<string, Found>();
  /** Why a member has no table or subscription, or not the ones that it should, by its name. */
  readonly #faults = new Map<string, Fault>();
  /** Folders that held no Delta table when they were last tried. */
  readonly #others = new Set<string>();
  readonly #working = new Map<string, Promise<void>>();
  #wake = new AbortController();
  #ended: Promise<void> | undefined;
  #isWriter = false;

  constructor(context: KeeperContext) {
    this.#context = { ...context, signal: this.#closing.signal };
    context.metrics.onScrape(() => this.#setGauges());
  }

  /** Resolves once the tables that are registered have the new options. New tables are looked for in the background. */
  async keep(syncs: Sync[]): Promise<void> {
    this.#syncs = syncs;
    this.#found.clear();
    await Promise.race([this.#round(false), sleep(PATIENCE_MS, undefined, { ref: false })]);
    this.#wake.abort();
    this.#ended ??= this.#loop();
  }

  /** Says which syncs find no tables, or can't reach their destination. It changes nothing. */
  async check(syncs: Sync[]): Promise<string[]> {
    const found = await Promise.all(syncs.map((sync) => waitAtMost(findMembers(this.#context, sync), PATIENCE_MS)));
    const all = found.flatMap((one) => one ?? []);
    await refuseCollisions(
      this.#context,
      all.flatMap(({ members }) => members),
    );
    return all.flatMap(({ sync, members, error = members.length === 0 ? noTablesFound(sync) : undefined }) => {
      const causes = error
        ? [error.message]
        : unusedNames(
            sync,
            members.map((member) => ({ member })),
          );
      const refusals = new Set(members.flatMap(({ refusal }) => refusal?.message ?? []));
      return [...causes, ...refusals].map((cause) => `The sync "${sync.name}": ${cause}`);
    });
  }

  async list(): Promise<SyncView[]> {
    const tables = new Map((await this.#context.tables.list()).map((table) => [table.name, table]));
    return Promise.all(this.#syncs.map((sync) => this.#viewOf(sync, tables)));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#wake.abort();
    await this.#ended;
    await Promise.all(this.#working.values());
  }

  async #loop(): Promise<void> {
    while (!this.#closing.signal.aborted) {
      this.#wake = new AbortController();
      const due = sleep(ROUND_MS, undefined, { signal: this.#wake.signal }).catch(() => {});
      await this.#round(true);
      await due;
    }
  }

  /** Starts work unless the last of its name is still going, and waits for it a while. */
  async #once(name: string, work: () => Promise<void>): Promise<void> {
    const { logger, signal } = this.#context;
    const run = () =>
      work()
        .catch((err: unknown) => void (signal.aborted || logger.warn({ err }, "The syncs will be looked at again")))
        .finally(() => this.#working.delete(name));
    if (!this.#working.has(name)) this.#working.set(name, run());
    await waitAtMost(this.#working.get(name) as Promise<void>, PATIENCE_MS);
  }

  async #round(findsTables: boolean): Promise<void> {
    const { state, tables } = this.#context;
    let registered: TableRecord[] = [];
    await this.#once("state", async () => {
      registered = (await tables.list()).filter(({ declaration }) => declaration?.sync !== undefined);
      const hasWork = registered.length + this.#syncs.length > 0;
      this.#isWriter = (await state.leases.share("syncs", hasWork ? ["all"] : [])).size > 0;
      if (this.#isWriter) for (const table of registered) if (!this.#memberOf(table)) await this.#dismiss(table);
    });
    const known = registered.flatMap((table) => this.#memberOf(table) ?? []);
    const find = (sync: Sync) =>
      this.#once(`find ${sync.name}`, async () => {
        const found = await findMembers(
          this.#context,
          sync,
          known.filter((one) => one.sync === sync).map(({ location }) => location),
        );
        if (this.#syncs.includes(sync)) this.#setFound(found);
      });
    if (findsTables) await Promise.all(this.#syncs.map(find));
    const listed = [...this.#found.values()].flatMap(({ members }) => members);
    await this.#once("names", () => refuseCollisions(this.#context, listed));
    const members = [...new Map([...known, ...listed].map((member) => [member.name, member])).values()];
    const keep = (sync: Sync) =>
      this.#once(`keep ${sync.name}`, async () => {
        await mapLimited(
          members.filter((one) => one.sync === sync),
          TABLES_AT_ONCE,
          (member) => this.#keep(member),
        );
      });
    if (this.#isWriter) await Promise.all(this.#syncs.map(keep));
  }

  #setFound(found: Found): void {
    const { sync, error } = found;
    const isNews = error && error.code !== this.#found.get(sync.name)?.error?.code && !this.#closing.signal.aborted;
    if (isNews) this.#context.logger.warn({ sync: sync.name, err: error }, "A sync can't look for new tables");
    this.#found.set(sync.name, found);
  }

  #memberOf({ name, location, declaration }: TableRecord): Member | undefined {
    const sync = this.#syncs.find((one) => one.name === declaration?.sync);
    const member = sync && memberAt(sync, location, true);
    return member?.name === name ? member : undefined;
  }

  /** The copy stays, with its position. So does the table, as an ordinary one, if others subscribe to it. */
  async #dismiss({ id, name }: TableRecord): Promise<void> {
    const { state, tables, subscriptions } = this.#context;
    const all = await listSubscriptions(state.db, { tableId: id });
    if (all.every(({ sync }) => sync !== null)) return tables.remove(name);
    for (const one of all) if (one.sync !== null) await subscriptions.remove(one.id);
  }

  async #keep(member: Member): Promise<void> {
    const { tables, subscriptions, logger, signal } = this.#context;
    const { name, sync } = member;
    if (signal.aborted || !this.#syncs.includes(sync)) return;
    try {
      if (member.refusal) throw member.refusal;
      const table = await tables
        .get(name)
        .catch((error) => (hasCode(error, "TABLE_NOT_FOUND") ? undefined : Promise.reject(error)));
      if (table && !this.#memberOf(table)) throw nameTaken(name);
      await (table ? refit(this.#context, member, table) : register(this.#context, member));
      await subscriptions.apply(subscriptionOf(member), { sync: sync.name });
      this.#faults.delete(name);
      this.#others.delete(name);
    } catch (thrown) {
      if (isNoTable(thrown) && !member.wasSynced && sync.scope.isPattern) return void this.#others.add(name);
      const err = isNoTable(thrown) && member.wasSynced ? tableGone(member) : asCodedError(thrown);
      if (signal.aborted) return;
      if (this.#faults.get(name)?.code !== err.code) logger.warn({ table: name, err }, "A table can't be synced");
      this.#others.delete(name);
      this.#faults.set(name, faultOf(err));
    }
  }

  /** The members that were found, less the folders that hold no table. */
  #membersOf(sync: Sync): { members: Member[]; error?: DeltaCdcError } {
    const found = this.#found.get(sync.name);
    const members = found?.members.filter(({ name }) => !this.#others.has(name)) ?? [];
    return { members, error: found?.error ?? (found && members.length === 0 ? noTablesFound(sync) : undefined) };
  }

  async #viewOf(sync: Sync, tables: Map<string, TableRecord>): Promise<SyncView> {
    const { members, error } = this.#membersOf(sync);
    const known = [...tables.values()]
      .flatMap((table) => this.#memberOf(table) ?? [])
      .filter((one) => one.sync === sync);
    const all = [...new Map([...members, ...known].map((member) => [member.name, member])).values()].map((member) => {
      const table = known.includes(member) ? tables.get(member.name) : undefined;
      return { member, basis: table && basisOf(table) };
    });
    const describe = async ({ member: { name, table, location, url }, basis }: (typeof all)[number]) => {
      const view = basis && (await this.#context.subscriptions.get(name).catch(() => undefined));
      const [keys, version] = [basis?.options.keys ?? [], view?.deliveredVersion ?? null];
      const error = this.#faults.get(name) ?? view?.error ?? null;
      return { sync: sync.name, table, location, url, keys, version, error, subscription: view ? name : null };
    };
    const notes = all.length > 0 ? unusedNames(sync, all) : [];
    const { name, from, to } = sync;
    return {
      name,
      from,
      to,
      error: error ? faultOf(error) : null,
      notes,
      tables: await mapLimited(all, TABLES_AT_ONCE, describe),
    };
  }

  #setGauges(): void {
    const { syncError } = this.#context.metrics;
    for (const sync of this.#isWriter ? this.#syncs : []) {
      const { members, error } = this.#membersOf(sync);
      if (error) syncError.set({ sync: sync.name, table: "", code: error.code }, 1);
      for (const { name } of members) {
        const code = this.#faults.get(name)?.code;
        if (code) syncError.set({ sync: sync.name, table: name, code }, 1);
      }
    }
  }
}

function nameTaken(name: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "NAME_IN_USE",
    message: `The sync would register a table as "${name}", and another table has that name.`,
    remedy: "Delete that table, or give the sync another name.",
  });
}
