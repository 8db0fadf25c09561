/** A few quick retries of a request, which honour `Retry-After`. Longer waits are left to the caller. */
import { setTimeout as sleep } from "node:timers/promises";
import { backoffMs, retryAfterMs } from "../../foundation/backoff.ts";
import type { Http, Reply } from "./http.ts";

const BACKOFF = { firstDelayMs: 200, maxDelayMs: 1000 };
const MAX_RETRY_AFTER_MS = 5 * 60_000;

export interface Patience {
  attempts: number;
  /**
   * A `Retry-After` up to this long is waited for. During a longer one, a request fails at once. A request that took
   * longer than this to fail is not repeated.
   */
  maxWaitMs: number;
}

export interface Retried<T> {
  what: string;
  /** A `Retry-After` holds for all requests with the same lane. */
  lane: string;
  /** It passes each refused reply to `onRefused`. */
  attempt(onRefused: (reply: Reply) => void): Promise<T>;
  isWorthRetrying(error: unknown, attempt: number): boolean;
}

export class Retries {
  readonly #http: Http;
  readonly #patience: Patience;
  /** When the requests of each lane may be sent again. */
  readonly #notBeforeMs = new Map<string, number>();

  constructor(http: Http, patience: Patience) {
    this.#http = http;
    this.#patience = patience;
  }

  async run<T>({ what, lane, attempt: tryOnce, isWorthRetrying }: Retried<T>): Promise<T> {
    const { attempts, maxWaitMs } = this.#patience;
    const onRefused = ({ status, header }: Reply): void => {
      if (status !== 429 && status !== 503) return;
      const nowMs = Date.now();
      const askedMs = nowMs + Math.min(retryAfterMs(header("retry-after"), nowMs), MAX_RETRY_AFTER_MS);
      this.#notBeforeMs.set(lane, Math.max(askedMs, this.#notBeforeMs.get(lane) ?? 0));
    };
    for (let attempt = 1; ; attempt++) {
      await this.#waitForLane(what, lane);
      const startedMs = performance.now();
      try {
        return await tryOnce(onRefused);
      } catch (error) {
        const wasQuick = performance.now() - startedMs < maxWaitMs;
        if (attempt >= attempts || !wasQuick || !isWorthRetrying(error, attempt)) throw error;
      }
      await sleep(backoffMs(attempt, BACKOFF));
    }
  }

  async #waitForLane(what: string, lane: string): Promise<void> {
    for (;;) {
      const waitMs = (this.#notBeforeMs.get(lane) ?? 0) - Date.now();
      if (waitMs <= 0) break;
      if (waitMs > this.#patience.maxWaitMs) throw this.#http.errors.rateLimited(what);
      await sleep(waitMs, undefined, { signal: this.#http.stopping });
    }
    this.#notBeforeMs.delete(lane);
  }
}
