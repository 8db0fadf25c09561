/**
 * Gives up a connection that has gone silent, as after a failover or a dropped route, but not one whose statement is
 * still running. No deadline can tell the two apart, so a second connection asks the server what the first is doing.
 */
import type { Client } from "pg";

const TICK_MS = 10_000;
const SILENT_TICKS = 3;

/** One transaction on the server. `began` tells it from a later one that has the same process id. */
export interface Backend {
  pid: number;
  began: string;
}

/** `isWorking` is false while it waits for us. */
type Activity = Partial<Backend> & { isWorking: boolean };

const ACTIVITY = `
  SELECT pid, extract(epoch FROM xact_start)::text AS began,
    state = 'disabled' OR (state = 'active' AND wait_event_type IS DISTINCT FROM 'Client') AS "isWorking"
  FROM pg_stat_activity WHERE state <> 'idle'`;

/** Clients whose COPY is waiting for our own next rows. */
const starved = new WeakSet<Client>();

/** Passes rows on to a COPY. The time that it takes to make them doesn't count as the connection's silence. */
export async function* feeding(client: Client, blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    starved.add(client);
    for await (const block of blocks) {
      starved.delete(client);
      yield block;
      starved.add(client);
    }
  } finally {
    starved.delete(client);
  }
}

export class SilenceWatch {
  readonly #connect: (url: string) => Promise<Client>;
  /** The questions under way, by URL, so that many silent connections cost the server one more. */
  readonly #asking = new Map<string, Promise<Activity[] | undefined>>();

  constructor(connect: (url: string) => Promise<Client>) {
    this.#connect = connect;
  }

  /** Returns the function that ends the watch. */
  watch(client: Client, url: string, { pid, began }: Backend): () => void {
    const socket = client.connection.stream as Client["connection"]["stream"] & {
      bytesRead: number;
      bytesWritten: number;
    };
    const traffic = () => socket.bytesRead + socket.bytesWritten;
    let [seen, silentTicks, isOver] = [-1, 0, false];
    const tick = async () => {
      const isQuiet = traffic() === seen && !starved.has(client);
      seen = traffic();
      const all = isQuiet ? await this.#ask(url) : undefined;
      const isWorking = all?.some((one) => one.pid === pid && (one.began ?? began) === began && one.isWorking) ?? true;
      silentTicks = isWorking || traffic() !== seen ? 0 : silentTicks + 1;
      if (silentTicks >= SILENT_TICKS && !isOver) socket.destroy(new Error("The connection went silent"));
    };
    const timer = setInterval(tick, TICK_MS);
    return () => {
      isOver = true;
      clearInterval(timer);
    };
  }

  #ask(url: string): Promise<Activity[] | undefined> {
    const asked = this.#asking.get(url) ?? this.#activity(url).finally(() => this.#asking.delete(url));
    this.#asking.set(url, asked);
    return asked;
  }

  /** A server that can't be reached runs nothing for us. Undefined when it is there, but too busy to tell. */
  async #activity(url: string): Promise<Activity[] | undefined> {
    let client: Client;
    try {
      client = await this.#connect(url);
    } catch (error) {
      return error instanceof Error && "severity" in error ? undefined : [];
    }
    const timer = setTimeout(() => client.connection.stream.destroy(), TICK_MS);
    const answer = await client.query<Activity>(ACTIVITY).catch(() => undefined);
    await client.end().catch(() => {});
    clearTimeout(timer);
    return answer?.rows;
  }
}
