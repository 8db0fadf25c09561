/** Keeps sessions between pieces of work, since executors compile and warm up a query's code anew for each session. */
import type { SparkAddress } from "./address.ts";
import { RemoteSession } from "./remote.ts";

/** An idle session still holds its last work's lists of files in the driver's memory. */
const KEEP_IDLE_MS = 600_000;

export class SessionPool {
  readonly #address: SparkAddress;
  readonly #reconnectMs: number;
  readonly #idle = new Map<RemoteSession, NodeJS.Timeout>();

  constructor(address: SparkAddress, reconnectMs: number) {
    this.#address = address;
    this.#reconnectMs = reconnectMs;
  }

  async take(signal: AbortSignal): Promise<RemoteSession> {
    const [kept] = this.#idle.keys();
    if (kept) {
      this.#forget(kept);
      if (await kept.resume(signal)) return kept;
      await kept.close();
    }
    return RemoteSession.open(this.#address, this.#reconnectMs, signal);
  }

  /** Only for a session in which nothing runs. */
  keep(session: RemoteSession): void {
    this.#idle.set(session, setTimeout(() => this.#end(session), KEEP_IDLE_MS).unref());
  }

  async close(): Promise<void> {
    await Promise.all([...this.#idle.keys()].map((session) => this.#end(session)));
  }

  #forget(session: RemoteSession): void {
    clearTimeout(this.#idle.get(session));
    this.#idle.delete(session);
  }

  #end(session: RemoteSession): Promise<void> {
    this.#forget(session);
    return session.close();
  }
}
