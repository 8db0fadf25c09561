/** Finds what the server has under a copy's name, whether we may write it, and whether it can be trusted. It writes nothing. */
import { setTimeout as sleep } from "node:timers/promises";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { type Claim, type Holding, mayContinue, SYNC_OWNER } from "../copy.ts";
import { audit, DISTURBED, settledCount } from "./audit.ts";
import { indexError } from "./errors.ts";
import { listOwn, type OwnIndex } from "./indexes.ts";
import type { SearchOptions } from "./options.ts";
import type { Place } from "./place.ts";
import { BEAT_MS, type Stored } from "./record.ts";

/** A writer that shows no life for this long is taken to be gone. A wrong guess costs its work, never exactness. */
const ABANDONED_MS = 4 * BEAT_MS;
const POLL_MS = 100;
const MAX_READS = 5;
/** Each unfinished write costs one more net change. Beyond this many, a reload is the shorter way. */
const MAX_UNFINISHED = 8;

/** The record and the indexes, as they were at one moment. */
export interface Found {
  stored: Stored;
  indexes: OwnIndex[];
  /** The one that the record names, or else the one that readers search. */
  current: OwnIndex | undefined;
  /** Undefined when the copy is still to be loaded, or is taken over. */
  holding: Holding | undefined;
}

export const isServed = ({ aliases, copy }: OwnIndex): boolean => Object.hasOwn(aliases, copy);

function busy({ address }: Place): DeltaCdcError {
  return new DeltaCdcError({
    code: "COPY_BUSY",
    message: `Another run of delta-cdc is writing the index "${address.name}".`,
    remedy: "Wait until it has ended. A subscription tries again by itself.",
  });
}

/**
 * Waits out another writer's short turn, unless the claimant only looks. A turn of its own subscription is that of a
 * replica which has lost its lease.
 */
async function readWhenFree(place: Place, { writer, isDryRun }: Claim, signal?: AbortSignal): Promise<Stored> {
  let stored = await place.records.read(signal);
  const { turn } = stored.record;
  if (!turn || turn.writer === writer || isDryRun) return stored;
  for (let waitedMs = 0; waitedMs < ABANDONED_MS; waitedMs += POLL_MS) {
    await sleep(POLL_MS, undefined, { signal });
    stored = await place.records.read(signal);
    if (!stored.record.turn) return stored;
    if (stored.record.turn.token !== turn.token || stored.record.turn.beats > turn.beats + 2) break;
  }
  if (JSON.stringify(stored.record.turn) !== JSON.stringify(turn)) throw busy(place);
  return stored;
}

async function faultOf(place: Place, { stored, indexes }: Found, current: OwnIndex, signal?: AbortSignal) {
  const { held, writes } = stored.record;
  if (held?.index !== current.index) return "its position is lost";
  if (held.fault) return held.fault;
  if (indexes.length > 1) return "a reload was interrupted";
  if (!isServed(current)) return "its alias is gone";
  if (held.unfinished.length >= MAX_UNFINISHED) return "too many writes were left unfinished";
  const audited = await audit(place, current, { seqNos: held.seqNos, accepted: 0, writes }, signal);
  if (!audited) return DISTURBED;
  // Between two versions no count is right. The write that finishes the change counts the documents.
  if (audited.isQuiet || held.unfinished.length > 0) return undefined;
  return (await settledCount(place, current.index, held.documents, signal)) === held.documents ? undefined : DISTURBED;
}

/** Undefined for an index that is taken over. Throws INDEX_EXISTS. */
function ownHolding({ address }: Place, holding: Holding, claim: Claim, { existingIndex }: SearchOptions) {
  if (mayContinue(holding, claim)) return holding;
  // Only at a start or a replay, or two services that were both told to replace it would take turns for ever.
  if (claim.isStarting && existingIndex === "replace") return undefined;
  const writer = holding.owner === SYNC_OWNER ? "a sync" : `the subscription ${holding.owner}`;
  throw indexError({
    code: "INDEX_EXISTS",
    message: `The index "${address.name}" exists, and was last written by ${writer}.`,
    remedy: `Choose another name. To replace all its documents, set \`existingIndex\` to "replace".${claim.isStarting ? "" : ' Then use POST /v1/subscriptions/{id}/replay {"from": "snapshot"}.'}`,
  });
}

async function inspect(place: Place, stored: Stored, claim: Claim, options: SearchOptions, signal?: AbortSignal) {
  const { held, writes } = stored.record;
  const indexes = await listOwn(place, signal);
  const named = indexes.find(({ index }) => index === held?.index);
  const current = named ?? indexes.find(isServed);
  const found: Found = { stored, indexes, current, holding: undefined };
  if (!current) return found;
  const { owner, position } = (named && held) ?? current;
  found.holding = ownHolding(place, { owner, position, writes, unfinished: held?.unfinished }, claim, options);
  if (found.holding) found.holding.fault = await faultOf(place, found, current, signal);
  return found;
}

const withoutBeats = ({ record }: Stored): string => JSON.stringify({ ...record, turn: record.turn?.token });

/** Reads the record before and after the indexes, so that a write in between is not taken for a fault. */
export async function find(place: Place, claim: Claim, options: SearchOptions, signal?: AbortSignal): Promise<Found> {
  for (let reads = 0; reads < MAX_READS; reads++) {
    const before = await readWhenFree(place, claim, signal);
    const [outcome] = await Promise.allSettled([inspect(place, before, claim, options, signal)]);
    const stored = await place.records.read(signal);
    if (withoutBeats(before) !== withoutBeats(stored)) continue;
    if (outcome.status === "rejected") throw outcome.reason;
    return { ...outcome.value, stored };
  }
  throw busy(place);
}
