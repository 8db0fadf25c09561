/** One name on a search server as a copy. */
import type { DestinationContext } from "../context.ts";
import {
  type ApplyResult,
  type Claim,
  type Copy,
  type CopyChange,
  type Holding,
  hasAllRows,
  type Verified,
  type VerifyWork,
} from "../copy.ts";
import { type Found, find } from "./find.ts";
import { follow } from "./follow.ts";
import type { Job } from "./job.ts";
import { keepsDocuments, layoutFor } from "./layout.ts";
import type { SearchOptions } from "./options.ts";
import type { Place } from "./place.ts";
import { Displaced } from "./record.ts";
import { reload } from "./reload.ts";

function write(job: Job): Promise<ApplyResult> | ApplyResult {
  const { change, found, layout } = job;
  if (hasAllRows(change.changeSet)) return reload(job);
  const { current, holding, stored } = found;
  const { held } = stored.record;
  if (!holding || !current || !held || holding.fault) return { kind: "reload", cause: holding?.fault ?? "it is gone" };
  const changeSets = [change.changeSet, ...change.repairs];
  if (!keepsDocuments(current.layout, layout, changeSets)) return { kind: "reload", cause: "its columns changed" };
  return follow(job, current, held);
}

export class SearchIndex implements Copy {
  readonly #events: DestinationContext["events"];
  readonly #connect: () => Place;
  readonly #options: SearchOptions;
  readonly #claim: Claim;
  /** What `read` found, for the `apply` that follows. Taking a turn fails if the record has changed since. */
  #found: Found | undefined;

  constructor(events: DestinationContext["events"], connect: () => Place, options: SearchOptions, claim: Claim) {
    this.#events = events;
    this.#connect = connect;
    this.#options = options;
    this.#claim = claim;
  }

  async read(signal?: AbortSignal): Promise<Holding | undefined> {
    this.#found = await find(this.#connect(), this.#claim, this.#options, signal);
    return this.#found.holding;
  }

  apply(change: CopyChange): Promise<ApplyResult> {
    return this.#apply(change, false);
  }

  rehearse(change: CopyChange): Promise<ApplyResult> {
    return this.#apply(change, true);
  }

  async #apply(change: CopyChange, isRehearsal: boolean): Promise<ApplyResult> {
    const [place, claim] = [this.#connect(), this.#claim];
    const layout = layoutFor(change, this.#options);
    const found = this.#found ?? (await find(place, claim, this.#options, change.cancel));
    this.#found = undefined;
    if (found.holding?.writes !== change.from?.writes) return { kind: "moved" };
    try {
      return await write({ ...place, events: this.#events, claim, found, change, layout, isRehearsal });
    } catch (error) {
      if (error instanceof Displaced) return { kind: "moved" };
      throw error;
    }
  }

  async verify(work: VerifyWork): Promise<Verified> {
    const [{ notLoaded }, { verifyIndex }] = await Promise.all([import("../verification.ts"), import("./verify.ts")]);
    const place = this.#connect();
    if (await work.session.waitForNetwork(() => this.read(work.signal))) return verifyIndex(place, work);
    throw notLoaded(`The index "${place.address.name}" is not loaded yet.`);
  }
}
