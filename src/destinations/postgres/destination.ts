/** Keeps a PostgreSQL table equal to a Delta table. docs/postgres-mirror.md states its promises. */

import { checkSchedule } from "../../foundation/cron.ts";
import { hasCode } from "../../foundation/errors.ts";
import type { Warning } from "../../model/warning.ts";
import { listSubscriptions } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { DestinationContext, Subscription } from "../context.ts";
import { type Claim, type Copy, type CopyDestination, claimOf } from "../copy.ts";
import { checkNaming } from "../copy-options.ts";
import { inexactWarnings } from "../copy-rows.ts";
import { driverUrl, type MirrorAddress, mirrorUrlFor, parseMirrorUrl, serverOf } from "./address.ts";
import { databaseFault } from "./faults.ts";
import { tableInUse } from "./find.ts";
import { DELETED_AT } from "./layout.ts";
import { LinkedMirrors } from "./linked.ts";
import { Mirror, type MirrorContext } from "./mirror.ts";
import type { PostgresOptions } from "./options.ts";
import { ONE_SNAPSHOT, Pool } from "./pool.ts";
import { syncedLocations } from "./position.ts";

/** A request waits this long for the database. If it is silent, the subscription is made and shows the error. */
const CHECK_TIMEOUT_MS = 3000;

const placeOf = ({ url, relation }: MirrorAddress): string =>
  `${serverOf(url)}${url.pathname || url.username} ${relation}`;

export class PostgresDestination implements CopyDestination<PostgresOptions> {
  readonly #context: MirrorContext;

  constructor(context: DestinationContext) {
    this.#context = { ...context, pool: new Pool(context.settings.mirrorConnections), linked: new LinkedMirrors() };
  }

  async check(subscription: Subscription<PostgresOptions>, table: TableRecord, given: string[]): Promise<void> {
    const { id, url, options } = subscription;
    if (options.mirror.verifySchedule !== null) checkSchedule(options.mirror.verifySchedule);
    if (given.some((name) => ["url", "naming", "rename", "softDelete"].includes(name))) {
      checkNaming(options, table, given, options.softDelete ? [DELETED_AT] : []);
    }
    if (!given.includes("url")) return;
    const address = parseMirrorUrl(url);
    const mirrors = (await listSubscriptions(this.#context.state.db)).filter(
      (other) => other.id !== id && /^postgres/i.test(other.url),
    );
    const rival = mirrors.find((other) => placeOf(parseMirrorUrl(other.url)) === placeOf(address));
    if (rival) throw tableInUse(address, rival);
    const timeout = AbortSignal.timeout(CHECK_TIMEOUT_MS);
    await this.open(subscription, { ...claimOf(subscription, table, ""), isStarting: true, isDryRun: true })
      .read(timeout)
      .catch(
        (error: unknown) =>
          timeout.aborted || hasCode(error, "MIRROR_UNAVAILABLE", "MIRROR_ACCESS_DENIED") || Promise.reject(error),
      );
  }

  open({ url, options }: Pick<Subscription<PostgresOptions>, "url" | "options">, claim: Claim): Copy {
    return new Mirror(this.#context, parseMirrorUrl(url), options, claim);
  }

  async syncedBeside(template: string, signal?: AbortSignal): Promise<string[]> {
    const address = parseMirrorUrl(mirrorUrlFor(template, "t"));
    return this.#context.pool
      .transaction(
        driverUrl(this.#context, address),
        ONE_SNAPSHOT,
        (client) => syncedLocations(client, address),
        signal,
      )
      .catch((error: unknown) => Promise.reject(databaseFault(error, address)));
  }

  verifySchedule({ mirror }: PostgresOptions): string | null {
    return mirror.verifySchedule;
  }

  warnings({ options }: Subscription<PostgresOptions>, table: TableRecord): Warning[] {
    const { nullKeys, nulCharacters } = options.mirror;
    return inexactWarnings(options.filter, table, [
      nullKeys === "skip" && "rows with a null key are left out",
      nulCharacters === "replace" && "NUL characters are replaced",
    ]);
  }

  async close(): Promise<void> {
    this.#context.pool.close();
  }
}
