/** Sends items in bulk requests, a few at once, and checks the reply of every item. Sending an item twice is harmless. */
import { restoreInnerBreaks } from "../../changes/read/json-line-sql.ts";
import { LINE_FEED } from "../../engine/duckdb/spool.ts";
import { hasCode } from "../../foundation/errors.ts";
import { errorIn, MAX_WAITS, type Reply, type SearchClient, type ServerError, waitAfter } from "./client.ts";

const REQUEST_BYTES = 2 * 1024 * 1024;
const REQUESTS_AT_ONCE = 4;
/** A server that keeps asking us to wait gets smaller requests, down to this size. */
const MIN_SLOWED_BYTES = 64 * 1024;
const MAX_UNANSWERED = 4;
/** The server gives up on a shard sooner than it forgets a delete, which by default takes a minute. */
const QUERY = "require_alias=true&timeout=30s&filter_path=error,items.*.status,items.*.error";
/** Errors of an item that are not about its document. */
const INDEX_ERRORS = /^(index_|invalid_index_name|version_conflict|cluster_block|security)/;

interface ItemReply {
  status: number;
  error?: ServerError;
}

/** The server refuses one document. Its error may quote the row, so it stays out of the message. */
export class Refusal extends Error {
  readonly id: string;
  readonly #reply: ItemReply;

  constructor(item: Buffer, reply: ItemReply) {
    super("The search server refuses a document.");
    const { index, delete: removal } = JSON.parse(item.toString("utf8", 0, item.indexOf(LINE_FEED)));
    this.id = (index ?? removal)._id;
    this.#reply = reply;
  }

  get reply(): ItemReply {
    return this.#reply;
  }
}

function itemsIn({ text }: Reply): Record<string, ItemReply>[] | undefined {
  try {
    return JSON.parse(text).items;
  } catch {
    return undefined;
  }
}

const isPassing = (status: number): boolean => [429, 502, 503, 504].includes(status);

export class BulkWriter {
  accepted = 0;
  sentBytes = 0;
  /** True once a request went unanswered. It may have been carried out, or still be on its way. */
  hasLostRequest = false;
  readonly #client: SearchClient;
  readonly #path: string;
  readonly #signal: AbortSignal;
  #maxBytes = REQUEST_BYTES;
  #atOnce = REQUESTS_AT_ONCE;
  readonly #failures: unknown[] = [];

  constructor(client: SearchClient, alias: string, signal: AbortSignal) {
    this.#client = client;
    this.#path = `/${encodeURIComponent(alias)}/_bulk?${QUERY}`;
    this.#signal = signal;
  }

  /** Takes blocks of `bulkItems`, and gives the number of items. No request is in flight once it has ended or thrown. */
  async write(blocks: AsyncIterable<Buffer>): Promise<number> {
    const running = new Set<Promise<unknown>>();
    let count = 0;
    try {
      for await (const items of this.#requestsOf(blocks)) {
        while (running.size >= this.#atOnce) await Promise.race(running);
        if (this.#failures.length > 0) break;
        count += items.length;
        const request: Promise<unknown> = this.#deliver(items)
          .catch((error: unknown) => this.#failures.push(error))
          .finally(() => running.delete(request));
        running.add(request);
      }
    } finally {
      await Promise.all(running);
    }
    if (this.#failures.length > 0) throw this.#failures[0];
    return count;
  }

  async *#requestsOf(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer[]> {
    let [items, bytes]: [Buffer[], number] = [[], 0];
    for await (const block of blocks) {
      const all: Buffer[] = [];
      for (let start = 0; start < block.length; start += all.at(-1)?.length ?? 0) {
        all.push(block.subarray(start, block.indexOf(LINE_FEED, start) + 1));
      }
      restoreInnerBreaks(block);
      for (const item of all) {
        if (bytes > 0 && bytes + item.length > this.#maxBytes) {
          yield items;
          [items, bytes] = [[], 0];
        }
        items.push(item);
        bytes += item.length;
      }
    }
    if (items.length > 0) yield items;
  }

  /** Ends when every item is accepted. Those that the server has no room for are sent again, ever more slowly. */
  async #deliver(all: Buffer[]): Promise<void> {
    for (let [items, waits, unanswered] = [all, 0, 0]; items.length > 0 && this.#failures.length === 0; ) {
      const body = Buffer.concat(items);
      if (body.length > this.#maxBytes && items.length > 1) {
        const half = Math.ceil(items.length / 2);
        await this.#deliver(items.slice(0, half));
        return this.#deliver(items.slice(half));
      }
      const reply = await this.#client.send("POST", this.#path, { body, signal: this.#signal }).catch((error) => {
        this.hasLostRequest = true;
        if (!hasCode(error, "INDEX_UNAVAILABLE") || ++unanswered >= MAX_UNANSWERED) throw error;
        return { status: 503, text: "" } as Reply;
      });
      if (reply.status === 413) {
        if (items.length === 1) throw new Refusal(body, reply);
        this.#maxBytes = Math.min(this.#maxBytes, Math.floor(body.length / 2));
        continue;
      }
      const { due, last } = this.#check(items, reply);
      waits = due.length < items.length ? 1 : waits + 1;
      items = due;
      if (!last) return;
      if (waits > MAX_WAITS) throw this.#fault(last);
      this.#atOnce = 1;
      this.#maxBytes = Math.min(this.#maxBytes, Math.max(MIN_SLOWED_BYTES, Math.floor(this.#maxBytes / 2)));
      await waitAfter(waits, reply.retryAfter, this.#signal);
    }
  }

  /** Gives the items that are to be sent again, and the last reply to one of them. */
  #check(items: Buffer[], reply: Reply): { due: Buffer[]; last?: ItemReply } {
    const { status } = reply;
    // A gateway's error says nothing of what the server behind it does.
    this.hasLostRequest ||= status >= 500;
    if (status !== 200) {
      const last = { status, error: errorIn(reply) };
      if (isPassing(status)) return { due: items, last };
      throw this.#fault(last);
    }
    const replies = itemsIn(reply);
    if (replies?.length !== items.length) {
      this.hasLostRequest = true;
      throw this.#fault({ status, error: { type: "incomplete_reply" } });
    }
    const due: Buffer[] = [];
    let last: ItemReply | undefined;
    let failure: unknown;
    for (const [place, item] of items.entries()) {
      const { index, delete: removal } = replies[place] ?? {};
      const one = index ?? removal ?? { status: 503 };
      this.hasLostRequest ||= one.status >= 500;
      if (!one.error && (one.status < 300 || (removal && one.status === 404))) {
        this.accepted++;
        this.sentBytes += item.length;
      } else if (isPassing(one.status)) {
        due.push(item);
        last = one;
      } else failure ??= INDEX_ERRORS.test(one.error?.type ?? "") ? this.#fault(one) : new Refusal(item, one);
    }
    if (failure) throw failure;
    return { due, last };
  }

  #fault({ status, error = {} }: ItemReply): Error {
    return this.#client.fault("a bulk request", status, error);
  }
}
