/** Walks the change sets that a request covers, in order and with no gap, and tracks the position reached in them. */
import { totalOf } from "../../model/change-set.ts";
import { type ChangeSet, changeSetsAfter } from "../../state/change-sets.ts";
import { cursorBefore, lastSequenceWithin } from "../../state/ranges.ts";
import type { State } from "../../state/state.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable, tableNotFound } from "../../state/tables.ts";
import { type Cursor, formatCursor, invalidCursor } from "./cursor.ts";

const CHANGE_SETS_PER_QUERY = 200;

export interface RangeReader {
  /**
   * The stored change sets that have not been read to their end. `offset` is the position of the first unread event.
   */
  pending(): AsyncIterable<{ changeSet: ChangeSet; offset: number }>;
  /** Records that the first `events` events of the current change set have been read. */
  advance(changeSet: ChangeSet, events: number): void;
  /** A cursor that resumes from here, without the range's upper bounds. */
  cursor(): string;
  /** A cursor that resumes from here, within the range. */
  next(): string;
  /** Whether no later commit can fall within the range, as `pending` last found. */
  isComplete(): boolean;
  /** Whether `pending` last ended before the change sets that were stored did, because a search ran out of time. */
  isCutShort(): boolean;
  /** True once `pending` may have more. False when the range is complete, or on abort. */
  waitForMore(signal: AbortSignal): Promise<boolean>;
}

/**
 * Gives change sets that follow `start`, in order and up to the sequence `last`. It may leave some out, and may end early.
 * A number says that it has left out or given all up to that sequence.
 */
export type Walk = (
  table: TableRecord,
  start: { after: number; offset: number },
  last: number,
) => AsyncIterable<ChangeSet | number>;

const COMPLETE = { isComplete: () => true, isCutShort: () => false, waitForMore: async () => false };

function everyChangeSet({ db }: State): Walk {
  return async function* (table, { after: start }, last) {
    for (let after = start; after < last; ) {
      const changeSets = await changeSetsAfter(db, table, after, Math.min(CHANGE_SETS_PER_QUERY, last - after));
      if (changeSets.length === 0) throw tableNotFound(table.name);
      yield* changeSets;
      after += changeSets.length;
    }
  };
}

function checkOffset(changeSet: ChangeSet, offset: number): void {
  const total = totalOf(changeSet.counts);
  if (offset > total) throw invalidCursor(`The change set has ${total} events, so none can follow ${offset}.`);
}

export function tableReader(
  state: State,
  table: TableRecord,
  start: Cursor,
  walk = everyChangeSet(state),
): RangeReader {
  const { db } = state;
  const end = { to: start.to, toTimeMs: start.toTimeMs };
  let { after, offset = 0 } = start;
  let storedSequence = table.lastSequence;
  let [isComplete, isCutShort] = [false, false];

  const place = (): Cursor =>
    after === undefined ? { from: start.from, fromTimeMs: start.fromTimeMs } : { after, offset: offset || undefined };

  return {
    async *pending() {
      const now = await findTable(db, "id", table.id);
      if (!now) throw tableNotFound(table.name);
      storedSequence = now.lastSequence;
      after ??= await cursorBefore(db, now, start);
      // Found after the table was read, so that a commit which lands in between can't slip past the upper bounds.
      const lastWithin = await lastSequenceWithin(db, now, end);
      isComplete = lastWithin !== undefined && lastWithin <= storedSequence;
      const last = Math.min(storedSequence, lastWithin ?? storedSequence);
      if (after === undefined) return;
      for await (const step of walk(now, { after, offset }, last)) {
        const passed = typeof step === "number" ? step : step.sequence - 1;
        if (passed > after) [after, offset] = [passed, 0];
        if (typeof step === "number") continue;
        checkOffset(step, offset);
        yield { changeSet: step, offset };
        [after, offset] = [step.sequence, 0];
      }
      isCutShort = after < last;
    },
    advance(changeSet, events) {
      [after, offset] = events < totalOf(changeSet.counts) ? [changeSet.sequence - 1, events] : [changeSet.sequence, 0];
    },
    cursor: () => formatCursor(table, place()),
    next: () => formatCursor(table, { ...place(), ...end }),
    isComplete: () => isComplete,
    isCutShort: () => isCutShort,
    async waitForMore(signal) {
      if (isComplete) return false;
      // The wait also ends when the table is removed, which `pending` then reports.
      await state.signal.waitForChangeSets(table.id, storedSequence, signal);
      return !signal.aborted;
    },
  };
}

/** Reads one change set, which may be an on-demand one. After its last event, `cursor` points at the next commit. */
export async function changeSetReader(
  state: State,
  table: TableRecord,
  changeSet: ChangeSet,
  start = 0,
): Promise<RangeReader> {
  checkOffset(changeSet, start);
  const total = totalOf(changeSet.counts);
  const after = changeSet.sequence || (await lastSequenceWithin(state.db, table, { to: changeSet.version }));
  const onward = formatCursor(table, after === undefined ? { from: changeSet.version + 1 } : { after });
  let offset = start;
  const next = () => formatCursor(table, { changeSet: changeSet.id, offset });
  return {
    async *pending() {
      yield { changeSet, offset };
      offset = total;
    },
    advance(_changeSet, events) {
      offset = events;
    },
    cursor: () => (offset < total ? next() : onward),
    next,
    ...COMPLETE,
  };
}

/** Reads a snapshot that was derived on demand, as a reset, and then the change sets that `later` reads. */
export function snapshotReader(
  table: TableRecord,
  snapshot: ChangeSet,
  start: number,
  later: RangeReader,
): RangeReader {
  checkOffset(snapshot, start);
  const [changeSet, total] = [{ ...snapshot, reset: true }, totalOf(snapshot.counts)];
  /** Undefined once the snapshot has been read. */
  let offset: number | undefined = start;
  const within = () => (offset === undefined ? undefined : formatCursor(table, { changeSet: snapshot.id, offset }));
  return {
    ...later,
    async *pending() {
      if (offset !== undefined) yield { changeSet, offset };
      offset = undefined;
      yield* later.pending();
    },
    advance(current, events) {
      if (current === changeSet) offset = events < total ? events : undefined;
      else later.advance(current, events);
    },
    cursor: () => within() ?? later.cursor(),
    next: () => within() ?? later.next(),
  };
}

/** A reader of no change sets, whose cursor stays at `start`. */
export function emptyReader(table: TableRecord, start: Cursor): RangeReader {
  const hasPlace = [start.after, start.from, start.fromTimeMs].some((value) => value !== undefined);
  const place = hasPlace ? start : { after: table.expiredSequence };
  const cursor = () => formatCursor(table, { ...place, to: undefined, toTimeMs: undefined });
  return { async *pending() {}, advance() {}, cursor, next: cursor, ...COMPLETE };
}
