/** Keeps an OpenSearch or Elasticsearch index equal to a Delta table. docs/search-index.md states its promises. */
import { isDeepStrictEqual } from "node:util";
import { hasCode } from "../../foundation/errors.ts";
import type { Warning } from "../../model/warning.ts";
import { listSubscriptions } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { connectionFor, type DestinationContext, type Subscription } from "../context.ts";
import { type Claim, type Copy, type CopyDestination, claimOf } from "../copy.ts";
import { checkNaming } from "../copy-options.ts";
import { inexactWarnings } from "../copy-rows.ts";
import { indexUrlFor, parseIndexUrl, SEARCH_CONNECTION } from "./address.ts";
import { SearchClient } from "./client.ts";
import { indexError } from "./errors.ts";
import { checkHasKeys, checkNameFits } from "./layout.ts";
import type { SearchOptions } from "./options.ts";
import type { Place } from "./place.ts";
import { Records } from "./record.ts";
import { SearchIndex } from "./search-index.ts";
import { ANY_TABLE, syncedLocations } from "./synced.ts";

/** A request waits this long for the server. If it is silent, the subscription is made and shows the error. */
const CHECK_TIMEOUT_MS = 3000;

export class SearchDestination implements CopyDestination<SearchOptions> {
  readonly #context: DestinationContext;
  /** By server and connection. */
  readonly #clients = new Map<string, SearchClient>();

  constructor(context: DestinationContext) {
    this.#context = context;
  }

  async check(subscription: Subscription<SearchOptions>, table: TableRecord, given: string[]): Promise<void> {
    const { id, url, options } = subscription;
    const address = parseIndexUrl(url);
    if (given.some((name) => ["url", "naming", "rename", "columns"].includes(name))) {
      for (const { name, target } of checkNaming(options, table, given)) checkNameFits(name, target);
    }
    if (!given.includes("url")) return;
    checkHasKeys(table.options.keys);
    const rival = (await listSubscriptions(this.#context.state.db)).find(
      (other) =>
        other.id !== id &&
        /^(open|elastic)search:/i.test(other.url) &&
        isDeepStrictEqual(parseIndexUrl(other.url), address),
    );
    if (rival) {
      throw indexError({
        code: "INDEX_EXISTS",
        message: `The index "${address.name}" is the copy of the subscription ${rival.name ?? rival.id}.`,
        remedy: "Choose another name, or delete that subscription first.",
      });
    }
    const timeout = AbortSignal.timeout(CHECK_TIMEOUT_MS);
    const mayPass = ["INDEX_UNAVAILABLE", "INDEX_ACCESS_DENIED", "INDEX_ALTERED", "COPY_BUSY"];
    await this.open(subscription, { ...claimOf(subscription, table, ""), isStarting: true, isDryRun: true })
      .read(timeout)
      .catch((error: unknown) => timeout.aborted || hasCode(error, ...mayPass) || Promise.reject(error));
  }

  open({ url, options }: Pick<Subscription<SearchOptions>, "url" | "options">, claim: Claim): Copy {
    return new SearchIndex(this.#context.events, () => this.#connect(url), options, claim);
  }

  syncedBeside(template: string, signal?: AbortSignal): Promise<string[]> {
    return syncedLocations(this.#connect(indexUrlFor(template, ANY_TABLE)), signal);
  }

  warnings({ options }: Subscription<SearchOptions>, table: TableRecord): Warning[] {
    return inexactWarnings(options.filter, table);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#clients.values()].map((client) => client.close()));
  }

  /** Throws CONNECTION_REQUIRED. */
  #connect(url: string): Place {
    const address = parseIndexUrl(url);
    const connection = connectionFor(this.#context, SEARCH_CONNECTION, url);
    const key = `${address.server} ${connection?.scope}`;
    const client = this.#clients.get(key) ?? new SearchClient(address.server, connection);
    this.#clients.set(key, client);
    return { address, client, records: new Records(client, address.name) };
  }
}
