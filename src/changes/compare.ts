/** Compares the two sides of a plan on any engine, and stores the events. */

import type { Session, Sides, WrittenFile } from "../engine/engine.ts";
import {
  comparedColumns,
  countsQuery,
  eventsQuery,
  pairsQuery,
  remainderQuery,
  sharedKeysQuery,
  storedEventsQuery,
  unionOf,
} from "../engine/sql/changes.ts";
import { inequivalentEventsQuery } from "../engine/sql/equivalent-rows.ts";
import type { ChangePlan } from "../model/change-plan.ts";
import type { Counts, Part } from "../model/change-set.ts";
import { type RepeatedKeys, repeatedInEvents } from "./keys/repeated-keys.ts";

export interface Target {
  store: string;
  /** The start of the path of every file written. It must be unique to the call. */
  prefix: string;
}

/** What deriving one plan found. */
export interface Outcome extends Partial<RepeatedKeys> {
  counts?: Partial<Counts>;
  parts?: Part[];
  rowsRead?: number;
}

export const partsOf = (files: WrittenFile[]): Part[] => files.map((file) => ({ ...file, firstRow: 0 }));

/** Cancels equal rows, pairs the rest by key, and describes the events. `steps` are the tables made on the way. */
export async function compareSlice(session: Session, plan: ChangePlan, sides: Sides, columns = comparedColumns(plan)) {
  const { dialect } = session;
  const remainder = await session.materialize(remainderQuery(dialect, columns, ...sides));
  const sharedKeys =
    plan.options.keys.length > 0 ? await session.materialize(sharedKeysQuery(columns, remainder)) : undefined;
  const events = await session.materialize(eventsQuery(dialect, columns, plan.options, remainder, sharedKeys));
  return { events, steps: sharedKeys ? [remainder, sharedKeys] : [remainder] };
}

/** The events less those that cancel under the comparators of a table without keys. Otherwise `events` itself. */
export async function withoutEquivalent(session: Session, plan: ChangePlan, events: string): Promise<string> {
  const query = inequivalentEventsQuery(session.dialect, comparedColumns(plan), plan.options, events);
  return query ? session.materialize(query) : events;
}

/** `events` needs only the column `rank`. */
export async function countEvents(session: Session, events: string): Promise<Counts> {
  const [totals] = await session.rows(countsQuery(events));
  return { insert: Number(totals?.inserts), update: Number(totals?.updates), delete: Number(totals?.deletes) };
}

export async function storeEvents(
  session: Session,
  plan: ChangePlan,
  events: string,
  target: Target,
  rowBytes?: number,
) {
  const columns = comparedColumns(plan);
  const counts = await countEvents(session, events);
  const mayRepeat = plan.countsRepeatedKeys && Math.max(counts.delete, counts.insert) > 1;
  const repeated = mayRepeat && (await repeatedInEvents(session, columns, events));
  const isEmpty = Object.values(counts).every((count) => count === 0);
  const query = storedEventsQuery(columns, events);
  const files = isEmpty ? [] : await session.writeParquet(query, target.store, target.prefix, rowBytes);
  return { counts, ...repeated, parts: partsOf(files) };
}

export async function compare(
  session: Session,
  plan: ChangePlan,
  target: Target,
  sliceFactor: number,
): Promise<Outcome> {
  const columns = comparedColumns(plan);
  const { rowsRead, rowBytes, slices, pairs } = await session.scanChanged(plan, sliceFactor);
  const found = pairs ? [`(${pairsQuery(session.dialect, columns, plan.options, pairs)})`] : [];
  for (const sides of slices) found.push((await compareSlice(session, plan, sides)).events);
  const events = await withoutEquivalent(session, plan, unionOf(found));
  return { ...(await storeEvents(session, plan, events, target, rowBytes)), rowsRead };
}
