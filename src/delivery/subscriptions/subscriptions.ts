/** Subscriptions as the API and the config file manage them. Any replica can change any of them. */

import { timedAttempt } from "../../destinations/attempts.ts";
import type { Subscription } from "../../destinations/context.ts";
import { refuseRepeatedKeys } from "../../destinations/one-row-per-key.ts";
import type { Secrets } from "../../destinations/secrets.ts";
import { applyDeclaration } from "../../foundation/declarations.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { newId } from "../../state/ids.ts";
import type { Db } from "../../state/schema.ts";
import { deleteAttempts, listAttempts, logAttempt } from "../../state/subscriptions/attempts.ts";
import {
  deleteSubscription,
  findSubscription,
  insertSubscription,
  listSubscriptions,
  reviseSubscription,
  subscriptionNotFound,
} from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable, stopAwaiting, tableNotFound } from "../../state/tables.ts";
import type { DeliveryContext } from "../context.ts";
import { cursorAt } from "../cursor.ts";
import { Dispatcher } from "../loop/dispatcher.ts";
import * as actions from "./actions.ts";
import { digestsOf, updateFor } from "./declared.ts";
import { failedWebhookBody } from "./failed-webhook.ts";
import { checkOwnOptions, optionsAfter } from "./options.ts";
import type {
  AttemptView,
  DeclaredSubscription,
  NewSubscription,
  SubscriptionStart,
  SubscriptionUpdate,
  SubscriptionView,
} from "./schemas.ts";
import { attemptView, viewOf } from "./views.ts";
import { waitForVersion } from "./wait.ts";

type Unsealed = Subscription & Secrets;
/** What declared a subscription: an entry of the config file, or a sync. */
type Origin = Partial<Pick<Unsealed, "declared" | "sync" | "approvedDeletes">>;
type Decision = (subscription: Unsealed, table: TableRecord, trx: Db) => Partial<Unsealed> | Promise<Partial<Unsealed>>;

function nameInUse(name: string | undefined): DeltaCdcError {
  return new DeltaCdcError({
    code: "SUBSCRIPTION_NAME_IN_USE",
    message: `Another subscription has the name "${name}".`,
    remedy: "Choose another name, or delete that subscription. One can't move to another table.",
  });
}

const givenIn = (request: object): string[] =>
  Object.entries(request).flatMap(([name, value]) => (value === undefined ? [] : name));

export class Subscriptions {
  readonly #context: DeliveryContext;
  readonly #db: Db;
  #dispatcher: Dispatcher | undefined;

  constructor(context: DeliveryContext) {
    this.#context = context;
    this.#db = context.state.db;
  }

  /** Brings stored secrets under today's key. Throws SECRET_KEY_MISSING and SECRET_KEY_WRONG. */
  async reseal(isCheck = false): Promise<void> {
    const { secrets } = this.#context.destinations;
    const outdated = (await listSubscriptions(this.#db)).filter(({ id, sealed }) => !secrets.isCurrent(id, sealed));
    // All are opened before one is written, so that a mistyped key encrypts nothing.
    for (const { id, sealed } of outdated) secrets.open(id, sealed);
    for (const { id } of isCheck ? [] : outdated) {
      await reviseSubscription(this.#db, id, ({ sealed }) => ({ sealed: secrets.seal(id, secrets.open(id, sealed)) }));
    }
  }

  /** Begins to deliver. */
  async start(): Promise<void> {
    this.#dispatcher ??= new Dispatcher(this.#context);
    await this.#dispatcher.refresh();
  }

  async close(): Promise<void> {
    await this.#dispatcher?.close();
  }

  async create(request: NewSubscription, origin: Origin = {}): Promise<SubscriptionView> {
    const table = await this.#tableNamed(request.table);
    const subscription = await this.#checkedNew(request, table, origin);
    if (!(await insertSubscription(this.#db, this.#context.destinations.seal(subscription))))
      throw nameInUse(request.name);
    await this.#dispatcher?.refresh();
    const secret: unknown = Reflect.get(subscription.options, "secret");
    return { ...(await viewOf(this.#context, subscription, table)), ...(typeof secret === "string" && { secret }) };
  }

  /**
   * Creates the subscription, or applies what changed in its declaration. Its cursor and status stay as they are. With
   * `checkOn`, which is its table as that will be, it is only checked.
   */
  async apply(
    declared: DeclaredSubscription,
    { sync = null, checkOn }: Pick<Origin, "sync"> & { checkOn?: TableRecord } = {},
  ): Promise<void> {
    const { destinations } = this.#context;
    const { name } = declared;
    const table = checkOn ?? (await this.#tableNamed(declared.table));
    const digests = digestsOf(declared);
    // A stream that was declared together with its table starts at the table's first change set.
    const isFirst = destinations.for(declared.url).role === "stream" && table.awaitedSubscriptions?.includes(name);
    const start = isFirst && (declared.start ?? "latest") === "latest" ? "earliest" : declared.start;
    await applyDeclaration<Unsealed, unknown>({
      fields: digests,
      find: () => findSubscription(this.#db, name).then((found) => found && destinations.unseal(found)),
      create: () =>
        checkOn
          ? this.#checkedNew({ ...declared, start }, table, {})
          : this.create({ ...declared, start }, { declared: digests, sync }),
      baseline(subscription) {
        if (subscription.tableId !== table.id) throw nameInUse(name);
        return subscription.declared ?? {};
      },
      change: async (subscription, changed) => {
        const { secret, ...update } = updateFor(declared, changed, subscription);
        if (checkOn) {
          const changes = actions.updated(subscription, { ...update, secret }, table);
          return this.#check({ ...subscription, ...changes }, table, givenIn(update));
        }
        if (Object.keys(update).length > 0) await this.update(name, update);
        if (secret !== undefined) await this.rotate(name, { secret: String(secret) });
        // Recorded last, so that a crash before it leaves the same changes to the next start.
        await this.#revise(name, () => ({ declared: digests }));
      },
    });
    if (!checkOn) await stopAwaiting(this.#db, table, name);
  }

  async get(idOrName: string): Promise<SubscriptionView> {
    const { subscription, table } = await this.#find(idOrName);
    return viewOf(this.#context, subscription, table);
  }

  async list(query: { table?: string; cursor?: string; limit: number }) {
    const tableId = query.table === undefined ? undefined : (await this.#tableNamed(query.table)).id;
    const [createdMs, id] = query.cursor?.split("-") ?? [];
    const after = id === undefined ? undefined : { createdMs: Number(createdMs), id };
    const found = await listSubscriptions(this.#db, { tableId, after, limit: query.limit + 1 });
    const items: SubscriptionView[] = [];
    for (const record of found.slice(0, query.limit)) {
      const table = await findTable(this.#db, "id", record.tableId);
      if (table) items.push(await viewOf(this.#context, this.#context.destinations.unseal(record), table));
    }
    const last = found.length > query.limit ? found.at(-2) : undefined;
    return { items, next: last ? `${last.createdMs}-${last.id}` : null };
  }

  update(idOrName: string, update: SubscriptionUpdate): Promise<SubscriptionView> {
    return this.#reviseChecked(idOrName, givenIn(update), (current, table) => actions.updated(current, update, table));
  }

  async rotate(idOrName: string, request: { secret?: string; overlapSeconds?: number } = {}) {
    const { type } = this.#context.destinations.for((await this.#find(idOrName)).subscription.url);
    const secret = request.secret ?? type.newSecret?.() ?? "";
    checkOwnOptions(type, { secret });
    const rotate = (current: Subscription) => actions.rotated(current, secret, request.overlapSeconds);
    return { ...(await this.#reviseChecked(idOrName, ["secret"], rotate)), secret };
  }

  async remove(idOrName: string): Promise<void> {
    await deleteSubscription(this.#db, (await this.#find(idOrName)).subscription.id);
    await this.#dispatcher?.refresh();
  }

  pause(idOrName: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, actions.paused);
  }

  resume(idOrName: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, () => actions.RESUMED);
  }

  retry(idOrName: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, actions.retried);
  }

  /** A revision interrupts the pass under way, so an approval that is repeated must not make one. */
  async approve(idOrName: string, mostRows?: number): Promise<SubscriptionView> {
    const { subscription } = await this.#find(idOrName);
    const isRepeat = actions.approved(subscription, mostRows).approvedDeletes === subscription.approvedDeletes;
    return isRepeat ? this.get(idOrName) : this.#revise(idOrName, (current) => actions.approved(current, mostRows));
  }

  async skip(idOrName: string, scope: actions.SkipScope = "batch"): Promise<SubscriptionView> {
    const view = await this.#revise(idOrName, (current, table, trx) => actions.skipped(trx, current, table, scope));
    this.#context.logger.warn({ table: view.table, subscription: view.id, scope }, "Changes were skipped on request");
    return view;
  }

  /** A copy is reloaded, whatever `from` says. */
  async replay(idOrName: string, from: SubscriptionStart): Promise<SubscriptionView> {
    const { subscription, table: before } = await this.#find(idOrName);
    const newest =
      typeof from === "object" && ((await this.#context.tables.newestUncaptured(before)) ?? before.latestVersion);
    if (newest !== false && from.version > newest) {
      throw new DeltaCdcError({
        code: "VERSION_NOT_FOUND",
        message: `The table "${before.name}" has no version ${from.version}: its newest is ${newest}.`,
        remedy: 'Replay from an earlier version, or from "latest" to give up all that is not delivered.',
        details: { version: from.version, latestVersion: newest },
      });
    }
    const isCopy = this.#context.destinations.for(subscription.url).role === "copy";
    const start = isCopy ? "snapshot" : await this.#pinned(from, before);
    return this.#revise(idOrName, async (current, table, trx) =>
      actions.replayed(current, await cursorAt(trx, start === "latest" ? before : table, start, true)),
    );
  }

  /** Clears the warnings that an operator's actions left. Those that follow from the options stay. */
  clearWarnings(idOrName: string, code?: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, ({ warnings }) => ({
      warnings: warnings.filter((one) => code && one.code !== code),
    }));
  }

  /** For a purge: deletes the attempts and errors, which may quote keys and replies, and ends the passes under way. */
  async forgetFailures(subscriptions: { id: string }[]): Promise<void> {
    for (const { id } of subscriptions) {
      await reviseSubscription(this.#db, id, (record, trx) =>
        deleteAttempts(trx, id).then(() => actions.purged(record)),
      );
    }
    await this.#dispatcher?.refresh();
  }

  /** Tries to reach the destination, whatever the status. Its outcome changes nothing. */
  async test(idOrName: string): Promise<AttemptView> {
    const { destinations } = this.#context;
    const { subscription, table } = await this.#find(idOrName);
    const { role, destination } = destinations.for(subscription.url);
    let reply = "";
    const read = async () => {
      const holding = await destinations.openCopy(subscription, table).read();
      reply = holding ? `The copy holds version ${holding.position.version}.` : "The copy is not loaded.";
    };
    const attempt = await (role === "stream"
      ? destination.test(subscription, table)
      : timedAttempt(read, () => ({ reply })));
    await this.#db.transaction().execute((trx) => logAttempt(trx, subscription.id, attempt));
    return attemptView(attempt);
  }

  async wait(idOrName: string, version: number | undefined, signal: AbortSignal) {
    return {
      ...(await waitForVersion(this.#context, idOrName, version, signal)),
      subscription: await this.get(idOrName),
    };
  }

  async attempts(idOrName: string): Promise<AttemptView[]> {
    return (await listAttempts(this.#db, (await this.#find(idOrName)).subscription.id)).map(attemptView);
  }

  async failedWebhook(idOrName: string, webhookId: string): Promise<Buffer> {
    return failedWebhookBody(this.#context, await this.#find(idOrName), webhookId);
  }

  async #checkedNew(request: NewSubscription, table: TableRecord, origin: Origin): Promise<Unsealed> {
    const { table: _table, name, start: wantedStart, ...update } = request;
    const { role, type } = this.#context.destinations.for(request.url);
    const start = actions.startOf(role, wantedStart);
    if (role === "copy") refuseRepeatedKeys(table);
    const secret = type.newSecret && String(update.secret ?? type.newSecret());
    const subscription: Unsealed = {
      id: newId("sub"),
      name: name ?? null,
      tableId: table.id,
      url: request.url,
      options: optionsAfter(type, table, { ...update, ...(secret !== undefined && { secret }) }),
      retiring: [],
      status: "active",
      run: newId("run"),
      revision: 0,
      cursor: await cursorAt(this.#db, table, await this.#pinned(start, table), false),
      learnedMaxBytes: null,
      failure: null,
      sync: null,
      feedsCopy: role === "stream" && start === "snapshot",
      memo: null,
      approvedDeletes: 0,
      warnings: [],
      deliveredVersion: null,
      verification: null,
      lastDeliveredMs: null,
      createdMs: Date.now(),
      ...origin,
    };
    await this.#check(subscription, table, givenIn(update));
    return subscription;
  }

  /** A sync's `rename` is for many tables, so it may name columns that this one lacks. */
  #check(subscription: Subscription, table: TableRecord, given: string[]): Promise<void> {
    const checked = given.filter((name) => name !== "rename" || subscription.sync === null);
    return this.#context.destinations.for(subscription.url).destination.check(subscription as never, table, checked);
  }

  /** Fixes `latest` to the Delta log's next version, so that it doesn't depend on how far capture has come. */
  async #pinned(start: SubscriptionStart, table: TableRecord): Promise<SubscriptionStart> {
    const newest = start === "latest" ? await this.#context.tables.newestUncaptured(table) : undefined;
    return newest === undefined ? start : { version: newest + 1 };
  }

  async #tableNamed(name: string): Promise<TableRecord> {
    const table = await findTable(this.#db, "name", name);
    if (!table) throw tableNotFound(name);
    return table;
  }

  async #find(idOrName: string): Promise<{ subscription: Unsealed; table: TableRecord }> {
    const record = await findSubscription(this.#db, idOrName);
    const table = record && (await findTable(this.#db, "id", record.tableId));
    if (!table) throw subscriptionNotFound(idOrName);
    return { subscription: this.#context.destinations.unseal(record), table };
  }

  /** The destination checks the outcome first. It may use the network for that, so the row is not locked meanwhile. */
  async #reviseChecked(
    idOrName: string,
    given: string[],
    decide: (current: Subscription, table: TableRecord) => Partial<Subscription>,
  ): Promise<SubscriptionView> {
    const { subscription, table } = await this.#find(idOrName);
    await this.#check({ ...subscription, ...decide(subscription, table) }, table, given);
    return this.#revise(idOrName, decide);
  }

  async #revise(idOrName: string, decide: Decision): Promise<SubscriptionView> {
    const { destinations } = this.#context;
    const { subscription, table } = await this.#find(idOrName);
    const revised = await reviseSubscription(this.#db, subscription.id, async (locked, trx) => {
      const current = destinations.unseal(locked);
      return destinations.seal({ ...current, ...(await decide(current, table, trx)) });
    });
    if (!revised) throw subscriptionNotFound(idOrName);
    const view = await viewOf(this.#context, destinations.unseal(revised), table);
    await this.#dispatcher?.refresh();
    return view;
  }
}
