/** Subscriptions as the API and the config file manage them. Any replica can change any of them. */
import { timedAttempt } from "../../destinations/attempts.ts";
import type { Subscription } from "../../destinations/context.ts";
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

type Unsealed = Subscription & Secrets;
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

  private constructor(context: DeliveryContext) {
    this.#context = context;
    this.#db = context.state.db;
  }

  /** Brings stored secrets under today's key. Throws SECRET_KEY_MISSING and SECRET_KEY_WRONG. */
  static async open(context: DeliveryContext): Promise<Subscriptions> {
    const { db } = context.state;
    const { secrets } = context.destinations;
    const outdated = (await listSubscriptions(db)).filter(({ id, sealed }) => !secrets.isCurrent(id, sealed));
    // All are opened before one is written, so that a mistyped key encrypts nothing.
    for (const { id, sealed } of outdated) secrets.open(id, sealed);
    for (const { id } of outdated) {
      await reviseSubscription(db, id, ({ sealed }) => ({ sealed: secrets.seal(id, secrets.open(id, sealed)) }));
    }
    return new Subscriptions(context);
  }

  /** Begins to deliver. */
  async start(): Promise<void> {
    this.#dispatcher = new Dispatcher(this.#context);
    await this.#dispatcher.refresh();
  }

  async close(): Promise<void> {
    await this.#dispatcher?.close();
  }

  /** `origin` says what declared it: an entry of the config file, or a sync. */
  async create(
    request: NewSubscription,
    origin: Partial<Pick<Unsealed, "declared" | "sync">> = {},
  ): Promise<SubscriptionView> {
    const { destinations } = this.#context;
    const { table: tableName, name, start: wantedStart, ...update } = request;
    const table = await this.#tableNamed(tableName);
    const { role, type, destination } = destinations.for(request.url);
    const start = actions.startOf(role, wantedStart);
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
      approvedDeletes: 0,
      warnings: [],
      deliveredVersion: null,
      verification: null,
      lastDeliveredMs: null,
      createdMs: Date.now(),
      ...origin,
    };
    await destination.check(subscription as never, table, givenIn(update));
    if (!(await insertSubscription(this.#db, destinations.seal(subscription)))) throw nameInUse(name);
    await this.#dispatcher?.refresh();
    return { ...(await viewOf(this.#context, subscription, table)), ...(secret && { secret }) };
  }

  /** Creates the subscription, or applies what changed in its declaration. Its cursor and status stay as they are. */
  async apply(declared: DeclaredSubscription, sync: string | null = null): Promise<void> {
    const { destinations } = this.#context;
    const { name } = declared;
    const table = await this.#tableNamed(declared.table);
    const digests = digestsOf(declared);
    // A stream that was declared together with its table starts at the table's first change set.
    const isFirst = destinations.for(declared.url).role === "stream" && table.awaitedSubscriptions?.includes(name);
    const start = isFirst && (declared.start ?? "latest") === "latest" ? "earliest" : declared.start;
    await applyDeclaration<Unsealed>({
      fields: digests,
      find: () => findSubscription(this.#db, name).then((found) => found && destinations.unseal(found)),
      create: () => this.create({ ...declared, start }, { declared: digests, sync }),
      baseline(subscription) {
        if (subscription.tableId !== table.id) throw nameInUse(name);
        return subscription.declared ?? {};
      },
      change: async (subscription, changed) => {
        const { secret, ...update } = updateFor(declared, changed, subscription);
        if (Object.keys(update).length > 0) await this.update(name, update);
        if (secret !== undefined) await this.rotate(name, { secret: String(secret) });
        // Recorded last, so that a crash before it leaves the same changes to the next start.
        await this.#revise(name, () => ({ declared: digests }));
      },
    });
    await stopAwaiting(this.#db, table, name);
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

  approve(idOrName: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, actions.approved);
  }

  async skip(idOrName: string, scope: actions.SkipScope = "batch"): Promise<SubscriptionView> {
    const view = await this.#revise(idOrName, (current, table, trx) => actions.skipped(trx, current, table, scope));
    this.#context.logger.warn({ table: view.table, subscription: view.id, scope }, "Changes were skipped on request");
    return view;
  }

  /** A copy is reloaded, whatever `from` says. */
  async replay(idOrName: string, from: SubscriptionStart): Promise<SubscriptionView> {
    const { subscription, table: before } = await this.#find(idOrName);
    const isCopy = this.#context.destinations.for(subscription.url).role === "copy";
    const start = isCopy ? "snapshot" : await this.#pinned(from, before);
    return this.#revise(idOrName, async (current, table, trx) =>
      actions.replayed(current, await cursorAt(trx, start === "latest" ? before : table, start, true)),
    );
  }

  /** Clears the warnings that an operator's actions left. Those that follow from the options stay. */
  clearWarnings(idOrName: string): Promise<SubscriptionView> {
    return this.#revise(idOrName, () => ({ warnings: [] }));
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

  async attempts(idOrName: string): Promise<AttemptView[]> {
    return (await listAttempts(this.#db, (await this.#find(idOrName)).subscription.id)).map(attemptView);
  }

  async failedWebhook(idOrName: string, webhookId: string): Promise<Buffer> {
    return failedWebhookBody(this.#context, await this.#find(idOrName), webhookId);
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
    const { destination } = this.#context.destinations.for(subscription.url);
    await destination.check({ ...subscription, ...decide(subscription, table) } as never, table, given);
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
