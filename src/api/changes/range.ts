/** Turns a request's bounds and cursor into a `RangeReader`. */

import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { parseTime } from "../../foundation/parse-time.ts";
import { totalOf } from "../../model/change-set.ts";
import { type ChangeSet, cursorExpired, getChangeSet } from "../../state/change-sets.ts";
import type { Bounds } from "../../state/ranges.ts";
import type { State } from "../../state/state.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { TableContext } from "../context.ts";
import { invalidRequest } from "../problem.ts";
import { type Cursor, invalidCursor, parseCursor, parseEventId } from "./cursor.ts";
import {
  changeSetReader,
  emptyReader,
  type RangeReader,
  snapshotReader,
  tableReader,
  type Walk,
} from "./range-reader.ts";
import type { RangeQuery } from "./schemas.ts";

/** An unescaped `+` in an address arrives as a space. */
function timeMsOf(text: string | undefined): number | undefined {
  return text === undefined ? undefined : parseTime(text.replace(/(?<=:\d\d(?:\.\d+)?) (?=\d\d(?::?\d\d)?$)/, "+"));
}

function boundsOf(query: RangeQuery): Bounds {
  const from = query.from === "latest" ? undefined : query.from;
  const [fromTimeMs, toTimeMs] = [timeMsOf(query.fromTime), timeMsOf(query.toTime)];
  if ((from ?? 0) > (query.to ?? Infinity) || (fromTimeMs ?? -Infinity) > (toTimeMs ?? Infinity)) {
    throw invalidRequest("The range ends before it starts.", "Give the earlier bound as `from` or `fromTime`.");
  }
  // Commit times are whole milliseconds.
  return {
    from,
    to: query.to,
    fromTimeMs: fromTimeMs && Math.ceil(fromTimeMs),
    toTimeMs: toTimeMs && Math.floor(toTimeMs),
  };
}

async function changeSetOfCursor(state: State, table: TableRecord, id: string): Promise<ChangeSet> {
  try {
    return await getChangeSet(state.db, table, id);
  } catch (error) {
    throw hasCode(error, "CHANGE_SET_NOT_FOUND") ? await cursorExpired(state.db, table) : error;
  }
}

async function readCursor(state: State, table: TableRecord, text: string): Promise<Cursor> {
  const event = parseEventId(text);
  if (!event) return parseCursor(table, text);
  const { id, sequence } = await changeSetOfCursor(state, table, event.changeSet);
  return { ...(sequence ? { after: sequence - 1 } : { changeSet: id }), offset: event.position + 1 };
}

/** A cursor takes the place of the lower bounds. Upper bounds in the request take the place of the cursor's. */
export async function startCursor(context: TableContext, table: TableRecord, query: RangeQuery): Promise<Cursor> {
  const bounds = boundsOf(query);
  if (!query.cursor && query.from === "latest") {
    const newest = await context.tables.newestUncaptured(table);
    return newest === undefined ? { ...bounds, after: table.lastSequence } : { ...bounds, from: newest + 1 };
  }
  if (!query.cursor) return bounds;
  const cursor = await readCursor(context.state, table, query.cursor);
  return { ...cursor, to: bounds.to ?? cursor.to, toTimeMs: bounds.toTimeMs ?? cursor.toTimeMs };
}

/** How many events of the change set lie before a cursor. */
export function offsetIn(changeSet: ChangeSet, cursor: Cursor): number {
  if (cursor.changeSet === changeSet.id || cursor.after === changeSet.sequence - 1) return cursor.offset ?? 0;
  if (cursor.after === changeSet.sequence && !cursor.offset) return totalOf(changeSet.counts);
  throw invalidCursor(`The cursor is not within the change set ${changeSet.id}.`);
}

type Opener = (walk?: Walk) => RangeReader;

function afterSnapshot(
  state: State,
  table: TableRecord,
  snapshot: ChangeSet,
  { offset = 0, to, toTimeMs }: Cursor,
): Opener {
  return (walk) =>
    snapshotReader(table, snapshot, offset, tableReader(state, table, { after: snapshot.follows, to, toTimeMs }, walk));
}

export async function openRange(state: State, table: TableRecord, start: Cursor): Promise<Opener> {
  if (start.changeSet === undefined) return (walk) => tableReader(state, table, start, walk);
  const changeSet = await changeSetOfCursor(state, table, start.changeSet);
  if (changeSet.follows !== undefined) return afterSnapshot(state, table, changeSet, start);
  const reader = await changeSetReader(state, table, changeSet, start.offset);
  return () => reader;
}

/** All the rows at the watermark, and then later commits. No other consumer notices it. */
export async function openSnapshot(
  { state, tables }: TableContext,
  known: TableRecord,
  query: RangeQuery & { net?: boolean },
  signal: AbortSignal,
) {
  if (query.net || [query.to, query.toTime, query.fromTime].some((bound) => bound !== undefined)) {
    throw invalidRequest("A snapshot has today's rows, so it takes no other bounds and no `net`.", "Leave them out.");
  }
  const table = known.watermark === null ? await tables.sync(known.name, signal) : known;
  const snapshot = await tables.backfill(table, signal);
  if (snapshot) return afterSnapshot(state, table, { ...snapshot, follows: table.lastSequence }, {});
  throw new DeltaCdcError({
    code: "TABLE_BLOCKED",
    message: `No version of "${table.name}" has been captured. ${table.error?.message ?? "The table is paused."}`,
    remedy: table.error?.remedy ?? "Resume the table.",
  });
}

export async function openNetRange(context: TableContext, table: TableRecord, start: Cursor, signal: AbortSignal) {
  const { state, tables } = context;
  if (start.changeSet === undefined && start.offset)
    throw invalidCursor("Net changes can't start in the middle of a commit.");
  const net = await (start.changeSet === undefined
    ? tables.netChanges(table, start, signal)
    : changeSetOfCursor(state, table, start.changeSet));
  const reader = net ? await changeSetReader(state, table, net, start.offset) : emptyReader(table, start);
  return () => reader;
}
