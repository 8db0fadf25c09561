/** Notices writes to an index that were not ours. While the sequence numbers are as expected, that is one request. */
import { setTimeout as sleep } from "node:timers/promises";
import type { OwnIndex } from "./indexes.ts";
import type { Place } from "./place.ts";
import { VERSION_STEP } from "./record.ts";
import { countOf, refresh, scroll, seqNosOf } from "./search.ts";

export const DISTURBED = "its documents were changed on the server";

/** A replica that copies its primary's segments shows them a little after the refresh. */
const RECOUNT_MS = [100, 400, 1500];

export interface Expected {
  /** Of the last audit that passed. Empty for a new index. */
  seqNos: number[];
  /** How many of our own writes are known to have followed. */
  accepted: number;
  /** The number of our last turn. */
  writes: number;
}

const operationsIn = (seqNos: number[]): number => seqNos.reduce((sum, seqNo) => sum + seqNo + 1, 0);

/** Gives the last count, which is `expected` unless the index has other documents. Call it after a refresh. */
export async function settledCount(place: Place, index: string, expected: number | undefined, signal?: AbortSignal) {
  let count = await countOf(place, index, signal);
  for (const waitMs of RECOUNT_MS) {
    if (count === (expected ?? count)) break;
    await sleep(waitMs, undefined, { signal });
    count = await countOf(place, index, signal);
  }
  return count;
}

/**
 * Gives the sequence numbers to go on from, or undefined when someone else wrote a document. `isQuiet` is false where
 * there were other writes that left no foreign document, such as deletes, which only a count can judge.
 */
export async function audit(place: Place, own: OwnIndex, expected: Expected, signal?: AbortSignal) {
  const seqNos = await seqNosOf(place, own, signal);
  // The index was restored from a snapshot, or a crash lost writes that it had accepted.
  if (expected.seqNos.some((seqNo, shard) => (seqNos[shard] ?? -1) < seqNo)) return undefined;
  if (operationsIn(seqNos) === operationsIn(expected.seqNos) + expected.accepted) return { seqNos, isQuiet: true };
  await refresh(place, own.index, signal);
  const since = expected.seqNos.length > 0 ? Math.min(...expected.seqNos) : -1;
  const search = { query: { range: { _seq_no: { gte: since + 1 } } }, version: true, _source: false };
  for await (const hits of scroll(place, own.index, search, { signal })) {
    const turns = hits.map(({ _version }) => Number(_version) / VERSION_STEP);
    if (turns.some((turn) => !Number.isInteger(turn) || turn > expected.writes)) return undefined;
  }
  return { seqNos, isQuiet: false };
}
