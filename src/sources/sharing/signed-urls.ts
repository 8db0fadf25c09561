/**
 * The signed URLs of one table. They stay in this object's memory: plans, errors and the cache know a file only by a
 * location that is the same in every reply.
 */
import { createHash } from "node:crypto";
import { unavailable } from "./errors.ts";

/** A URL is renewed this long before it expires, or halfway through a life that is shorter than twice this. */
const MARGIN_MS = 60_000;
/** The URLs of a query are forgotten once none of them has been used for this long. */
const IDLE_MS = 6 * 3_600_000;
const SWEEP_MS = 600_000;

/** One query. Repeating it signs its files anew. */
export class Signing {
  usedMs = Date.now();
  readonly #repeat: () => Promise<unknown>;
  #running: Promise<unknown> | undefined;

  constructor(repeat: () => Promise<unknown>) {
    this.#repeat = repeat;
  }

  /** All files that need a new URL at the same time share one request. */
  repeat(): Promise<unknown> {
    this.#running ??= this.#repeat().finally(() => {
      this.#running = undefined;
    });
    return this.#running;
  }
}

export interface SignedUrl {
  url: string;
  renewMs: number;
  signing: Signing;
}

export class SignedUrls {
  readonly #folder: string;
  readonly #newest: Signing;
  /** By location. */
  readonly #urls = new Map<string, SignedUrl>();
  #sweptMs = Date.now();

  /** `newest` lists the table's newest version, for a file whose own query no longer gives it. */
  constructor(folder: string, newest: Signing) {
    this.#folder = folder;
    this.#newest = newest;
  }

  /** Gives the location of the file that `identity` names. */
  add(identity: unknown[], extension: string, url: string, expiresMs: number | undefined, signing: Signing): string {
    const nowMs = Date.now();
    if (nowMs - this.#sweptMs > SWEEP_MS) this.#sweep(nowMs);
    // The cache takes a name with a UUID for one that is never used again, which the protocol promises of ids.
    const digest = createHash("sha256").update(JSON.stringify(identity)).digest("hex");
    const location = `${this.#folder}/${digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, "$1-$2-$3-$4-$5")}.${extension}`;
    // An expiry that has passed already says more of the clocks than of the URL.
    const lifeMs = (expiresMs ?? 0) - nowMs;
    const renewMs = lifeMs > 0 ? nowMs + lifeMs - Math.min(MARGIN_MS, lifeMs / 2) : Number.POSITIVE_INFINITY;
    this.#urls.set(location, { url, renewMs, signing });
    return location;
  }

  has(location: string): boolean {
    return this.#urls.has(location);
  }

  /** A URL that is not known to have expired, and is not the one that the store has `refused`. */
  async current(location: string, refused?: SignedUrl): Promise<SignedUrl> {
    const held = this.#urls.get(location);
    if (held) held.signing.usedMs = Date.now();
    if (held && held !== refused && Date.now() < held.renewMs) return held;
    for (const signing of held ? [held.signing, this.#newest] : [this.#newest]) {
      await signing.repeat();
      const renewed = this.#urls.get(location);
      if (renewed && renewed !== held) return renewed;
    }
    if (held && held !== refused) return held;
    throw unavailable(`a new URL for ${location}`, "no longer lists that file, since the table has moved on");
  }

  #sweep(nowMs: number): void {
    this.#sweptMs = nowMs;
    for (const [location, { signing }] of this.#urls) if (nowMs - signing.usedMs > IDLE_MS) this.#urls.delete(location);
  }
}
