/** Keeps one worker running for each subscription whose lease this replica holds. */
import { Schedules } from "../../foundation/cron.ts";
import { subscriptionRevisions } from "../../state/subscriptions/records.ts";
import type { DeliveryContext } from "../context.ts";
import { setGauges } from "./gauges.ts";
import { Worker } from "./worker.ts";

const RETRY_MS = 500;
/** Other replicas' changes are announced by `ChangePoller`. This poll is a safety net under that. */
const SHARED_POLL_MS = 10_000;
const SHUTDOWN_GRACE_MS = 3000;

export class Dispatcher {
  readonly #context: DeliveryContext;
  readonly #schedules = new Schedules();
  readonly #workers = new Map<string, Worker>();
  readonly #stopListening: () => void;
  /** The subscriptions that may have series in this process's metrics, each with its label. */
  readonly #measured = new Map<string, string>();
  #refreshed: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #stopPolling: (() => void) | undefined;
  #isClosed = false;

  constructor(context: DeliveryContext) {
    this.#context = context;
    this.#stopListening = context.state.signal.listen((news) => {
      if (news.kind === "removed") void this.refresh();
    });
    context.metrics.onScrape(() => setGauges(context, (id) => this.#workers.get(id)?.lease.isHeld() ?? false));
  }

  /** Once it resolves, this replica's workers start no attempt under older settings. It never rejects. */
  refresh(): Promise<void> {
    this.#refreshed = this.#refreshed.then(async () => {
      clearTimeout(this.#timer);
      if (this.#isClosed) return;
      this.#stopPolling ??= this.#context.state.changes.listen("subscriptions", () => void this.refresh());
      const isSettled = await this.#reconcile().catch((err) => {
        this.#context.logger.warn({ err }, "Subscriptions could not be shared out");
        return false;
      });
      if (!isSettled) this.#timer = setTimeout(() => this.refresh(), RETRY_MS);
      else if (this.#context.state.shared) this.#timer = setTimeout(() => this.refresh(), SHARED_POLL_MS);
    });
    return this.#refreshed;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#stopListening();
    this.#stopPolling?.();
    await this.refresh();
    await Promise.all([...this.#workers.values()].map((worker) => worker.stop(SHUTDOWN_GRACE_MS)));
  }

  /** Starts and stops workers to match the leases. Returns false when a lone replica could not take them all. */
  async #reconcile(): Promise<boolean> {
    const { state, metrics } = this.#context;
    const all = await subscriptionRevisions(state.db);
    const labels = new Map(all.map(({ id, name }) => [id, name ?? id]));
    for (const { id, revision } of all) this.#workers.get(id)?.reloadIfChanged(revision);

    const isBusy = (id: string) => this.#workers.get(id)?.isBusy ?? false;
    const leases = await state.leases.share("subscription", [...labels.keys()], isBusy);
    for (const [id, worker] of this.#workers) {
      if (leases.get(id) === worker.lease) continue;
      this.#workers.delete(id);
      await worker.stop(0);
    }
    for (const [id, lease] of leases) {
      if (!this.#workers.has(id)) this.#workers.set(id, new Worker(this.#context, this.#schedules, id, lease));
      this.#measured.set(id, labels.get(id) ?? id);
    }
    for (const [id, label] of this.#measured) {
      if (!labels.has(id) && this.#measured.delete(id)) await metrics.forget("subscription", label);
    }
    return state.shared || leases.size === labels.size;
  }
}
