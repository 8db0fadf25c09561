/** Keeps a short-lived secret in memory, and renews it before it expires. */

/** A secret is renewed this long before it expires, or halfway through a life that is shorter than twice this. */
const MARGIN_MS = 5 * 60_000;
/** For a secret that states no expiry, or one that has passed by this machine's clock. */
const ASSUMED_LIFE_MS = 20 * 60_000;

export interface Issued<T> {
  value: T;
  expiresMs: number | undefined;
}

export class Expiring<T> {
  readonly #issue: () => Promise<Issued<T>>;
  readonly #isOutage: (error: unknown) => boolean;
  #held: { value: T; renewMs: number; expiresMs: number } | undefined;
  #renewal: Promise<T> | undefined;

  constructor(issue: () => Promise<Issued<T>>, isOutage: (error: unknown) => boolean) {
    this.#isOutage = isOutage;
    this.#issue = issue;
  }

  async current(): Promise<T> {
    if (this.#held && Date.now() < this.#held.renewMs) return this.#held.value;
    this.#renewal ??= this.#renew().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  /** Forgets a secret that was refused, unless it has been replaced already. */
  discard(value: T): void {
    if (this.#held?.value === value) this.#held = undefined;
  }

  async #renew(): Promise<T> {
    try {
      const { value, expiresMs = 0 } = await this.#issue();
      this.#hold(value, expiresMs > Date.now() ? expiresMs : Date.now() + ASSUMED_LIFE_MS);
      return value;
    } catch (error) {
      // An outage need not stop work while the old secret lasts. A revoked privilege must.
      const held = this.#held;
      if (!held || !this.#isOutage(error) || Date.now() >= held.expiresMs) throw error;
      held.renewMs = (Date.now() + held.expiresMs) / 2;
      return held.value;
    }
  }

  #hold(value: T, expiresMs: number): void {
    this.#held = { value, expiresMs, renewMs: expiresMs - Math.min(MARGIN_MS, (expiresMs - Date.now()) / 2) };
  }
}
