/**
 * A lease gives one replica the sole right to work on a resource. All of a replica's leases live and die with its row
 * in `replicas`, so one write keeps any number of them alive. A row that has expired is never renewed: its replica
 * joins again under a new id, holding nothing. Writes go through `Lease.transaction`, which checks and locks the lease
 * in the same transaction, so a replica that was frozen and wakes can commit nothing.
 */
import { sql } from "kysely";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Logger } from "../foundation/logger.ts";
import type { Database } from "./database.ts";
import { newId } from "./ids.ts";
import type { Db } from "./schema.ts";

export interface Lease {
  /** Aborted, with LEASE_LOST as its reason, once the lease is lost or released. */
  readonly signal: AbortSignal;
  /** Runs no query. Check it before an effect that no transaction can undo, such as sending a request. */
  isHeld(): boolean;
  /** Commits `work` only if the lease is still held. Throws LEASE_LOST. */
  transaction<Result>(work: (trx: Db) => Promise<Result>): Promise<Result>;
  /** Never throws. */
  release(): Promise<void>;
}

interface Holding {
  kind: string;
  resource: string;
  lease: Lease;
  lose(): void;
}

const FOREVER_MS = 2 ** 50;
const ROWS_PER_INSERT = 500;

export class Leases {
  readonly #database: Database;
  readonly #leaseMs: number;
  readonly #logger: Logger;
  /** By token. */
  readonly #held = new Map<string, Holding>();
  /** Leases that the database may have in this replica's name, though nothing here uses them. */
  readonly #strayTokens = new Set<string>();
  /** Kinds of which this replica holds more than its share, because they were busy. */
  readonly #overShare = new Set<string>();
  #replicaId = "";
  /** On the monotonic clock, and never later than the expiry in the database. */
  #validUntil = 0;
  #timer: NodeJS.Timeout | undefined;
  #beat: Promise<void> | undefined;

  private constructor(database: Database, leaseMs: number, logger: Logger) {
    this.#database = database;
    this.#leaseMs = leaseMs;
    this.#logger = logger;
  }

  /** With no `leaseMs` this process is the only one: it takes over at once, and its leases never expire. */
  static async join(database: Database, options: { leaseMs?: number; logger: Logger }): Promise<Leases> {
    const leases = new Leases(database, options.leaseMs ?? FOREVER_MS, options.logger);
    if (options.leaseMs === undefined) await database.db.deleteFrom("replicas").execute();
    await leases.#register();
    if (options.leaseMs !== undefined) leases.#timer = setInterval(() => leases.#heartbeat(), options.leaseMs / 4);
    return leases;
  }

  /** It changes when the replica joins again. */
  get replicaId(): string {
    return this.#replicaId;
  }

  /** Whether `share` should be called again although the database has not changed. */
  get hasWorkLeft(): boolean {
    return this.#overShare.size > 0 || this.#strayTokens.size > 0;
  }

  /** Undefined when any replica, this one included, holds it. */
  async acquire(kind: string, resource: string): Promise<Lease | undefined> {
    await this.#removeExpired();
    return (await this.#claim(kind, [resource]))[0]?.lease;
  }

  /**
   * Takes this replica's share of all the resources of a kind, and gives the leases that it holds afterwards. Leases on
   * resources that are no longer listed are released, and so are those beyond its share unless they are busy. Call it
   * when the list changes, and when `ChangePoller` says so. Calls for a kind must not overlap.
   */
  async share(kind: string, resources: string[], isBusy?: (resource: string) => boolean): Promise<Map<string, Lease>> {
    const { db } = this.#database;
    const mine = () => [...this.#held.values()].filter((holding) => holding.kind === kind);
    const wanted = new Set(resources);
    for (const { resource, lease } of mine()) if (!wanted.has(resource)) await lease.release();

    await this.#removeExpired();
    const replicas = await db.selectFrom("replicas").select("id").execute();
    const room = Math.ceil(wanted.size / Math.max(1, replicas.length)) - mine().length;
    this.#overShare.delete(kind);
    if (room < 0) {
      const idle = mine().filter(({ resource }) => !isBusy?.(resource));
      if (idle.length < -room) this.#overShare.add(kind);
      for (const { lease } of idle.slice(0, -room)) await lease.release();
    } else if (room > 0) {
      const taken = await db.selectFrom("leases").select("resource").where("kind", "=", kind).execute();
      for (const { resource } of taken) wanted.delete(resource);
      await this.#claim(kind, [...wanted].slice(0, room));
    }
    return new Map(mine().map(({ resource, lease }) => [resource, lease]));
  }

  /** Gives up every lease, so that other replicas take over at once. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#beat;
    this.#loseAll();
    await this.#leave().catch((err) => this.#logger.warn({ err }, "Leases were not released, and will expire"));
  }

  #expiry() {
    return sql<number>`${this.#database.nowMs} + ${this.#leaseMs}`;
  }

  async #register(): Promise<void> {
    const startedAt = performance.now();
    this.#replicaId = newId("rep");
    await this.#database.db
      .insertInto("replicas")
      .values({ id: this.#replicaId, expires_ms: this.#expiry() })
      .execute();
    this.#validUntil = startedAt + this.#leaseMs;
  }

  async #leave(): Promise<void> {
    await this.#database.db.deleteFrom("replicas").where("id", "=", this.#replicaId).execute();
  }

  #isAlive(): boolean {
    return performance.now() < this.#validUntil;
  }

  #loseAll(): void {
    this.#validUntil = 0;
    for (const holding of [...this.#held.values()]) holding.lose();
  }

  #heartbeat(): void {
    if (!this.#isAlive()) this.#loseAll();
    this.#beat ??= this.#renew()
      .catch((err) => this.#logger.warn({ err }, "Leases could not be renewed"))
      .finally(() => {
        this.#beat = undefined;
      });
  }

  async #renew(): Promise<void> {
    const { db, nowMs } = this.#database;
    const startedAt = performance.now();
    const { numUpdatedRows } = await db
      .updateTable("replicas")
      .set({ expires_ms: this.#expiry() })
      .where("id", "=", this.#replicaId)
      .where("expires_ms", ">", nowMs)
      .executeTakeFirstOrThrow();
    if (numUpdatedRows > 0 && this.#isAlive()) {
      this.#validUntil = startedAt + this.#leaseMs;
      return;
    }
    this.#logger.warn("This replica's leases expired, so it joins again");
    this.#loseAll();
    await this.#leave();
    await this.#register();
  }

  async #removeExpired(): Promise<void> {
    const { db, nowMs } = this.#database;
    await db.deleteFrom("replicas").where("expires_ms", "<=", nowMs).execute();
    await this.#removeStrays();
  }

  async #removeStrays(): Promise<void> {
    const tokens = [...this.#strayTokens].slice(0, ROWS_PER_INSERT);
    if (tokens.length === 0) return;
    await this.#database.db.deleteFrom("leases").where("token", "in", tokens).execute();
    for (const token of tokens) this.#strayTokens.delete(token);
  }

  async #claim(kind: string, resources: string[]): Promise<Holding[]> {
    const holdings: Holding[] = [];
    // One order on every replica, so that two claims can't deadlock.
    const sorted = resources.toSorted();
    for (let start = 0; start < sorted.length && this.#isAlive(); start += ROWS_PER_INSERT) {
      const replicaId = this.#replicaId;
      const rows = sorted
        .slice(start, start + ROWS_PER_INSERT)
        .map((resource) => ({ kind, resource, replica_id: replicaId, token: newId("lease") }));
      const won = await this.#database.db
        .insertInto("leases")
        .values(rows)
        .onConflict((conflict) => conflict.doNothing())
        .returning(["resource", "token"])
        .execute()
        .catch((error: unknown) => {
          // The insert may have committed though its answer was lost.
          for (const { token } of rows) this.#strayTokens.add(token);
          throw error;
        });
      if (replicaId !== this.#replicaId || !this.#isAlive()) break;
      holdings.push(...won.map(({ resource, token }) => this.#hold(kind, resource, token)));
    }
    return holdings;
  }

  #hold(kind: string, resource: string, token: string): Holding {
    const { db, shared, nowMs } = this.#database;
    const controller = new AbortController();
    const lose = () => {
      if (!this.#held.delete(token)) return;
      this.#strayTokens.add(token);
      controller.abort(leaseLost(kind, resource));
    };
    const fence = async (trx: Db) => {
      const found = await trx
        .selectFrom("leases")
        .innerJoin("replicas", "replicas.id", "leases.replica_id")
        .select("token")
        .where((eb) => eb.and({ kind, resource, token }))
        .where("expires_ms", ">", nowMs)
        .$if(shared, (query) => query.forUpdate("leases"))
        .executeTakeFirst();
      if (!found) lose();
      controller.signal.throwIfAborted();
    };
    const lease: Lease = {
      signal: controller.signal,
      isHeld: () => !controller.signal.aborted && this.#isAlive(),
      transaction: (work) => db.transaction().execute((trx) => fence(trx).then(() => work(trx))),
      release: () => {
        lose();
        return this.#removeStrays().catch((err) => this.#logger.warn({ err }, "A lease will be released later"));
      },
    };
    const holding = { kind, resource, lease, lose };
    this.#held.set(token, holding);
    return holding;
  }
}

export function leaseLost(kind: string, resource: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "LEASE_LOST",
    message: `This replica does not hold the lease on ${kind} ${resource}.`,
    remedy: "The replica that takes it over carries on. Try again.",
  });
}
