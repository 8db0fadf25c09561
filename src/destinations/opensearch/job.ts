/** What the steps of a write share. */
import type { LineQuery } from "../../changes/read/event-reader.ts";
import type { DestinationContext } from "../context.ts";
import { type Applied, type ApplyResult, type Claim, type CopyChange, hasAllRows } from "../copy.ts";
import type { BulkWriter } from "./bulk.ts";
import { bulkItems, type IndexRows } from "./document-sql.ts";
import type { Found } from "./find.ts";
import type { Layout } from "./layout.ts";
import type { Place } from "./place.ts";
import { type Turn, VERSION_STEP } from "./record.ts";

/** A change that is due for a copy. */
export interface Job extends Place {
  events: DestinationContext["events"];
  claim: Claim;
  found: Found;
  change: CopyChange;
  layout: Layout;
  /** The change is only counted and judged. */
  isRehearsal: boolean;
}

export function applied({ change }: Job, what: Partial<Applied> & Pick<Applied, "counts">): ApplyResult {
  change.onApplied({ bytes: 0, schemaChanges: [], ...what });
  return { kind: "applied" };
}

export const EXAMPLE_KEYS = 10;

/** A reload that is no longer wanted is dropped. A change is finished, since readers would be left with half of it. */
export function read({ events, change }: Job, { changeSet }: IndexRows, query: LineQuery): AsyncIterable<Buffer> {
  return events.lines(changeSet, query, hasAllRows(changeSet) ? change.outdated : change.cancel);
}

export const linesIn = (block: Buffer): string[] => block.toString().split("\n").slice(0, -1);

/** Gives up to `limit` lines, and may give fewer than there are. */
export async function firstLines(job: Job, rows: IndexRows, query: LineQuery, limit: number): Promise<string[]> {
  for await (const block of read(job, rows, query)) return linesIn(block).slice(0, limit);
  return [];
}

/**
 * Writes every event, and gives their number. The document that stopped the last write goes first and alone, so a copy
 * that it still holds up costs one small request for each attempt, and no other document changes.
 */
export async function writeAll(job: Job, turn: Turn, bulk: BulkWriter, all: IndexRows[]): Promise<number> {
  const write = (rows: IndexRows, id?: string) =>
    bulk.write(read(job, rows, bulkItems(rows, turn.writes * VERSION_STEP, id)));
  const { refusedId } = job.found.stored.record;
  if (refusedId !== undefined) for (const rows of all) await write(rows, refusedId);
  let events = 0;
  for (const rows of all) events += await write(rows);
  return events;
}
