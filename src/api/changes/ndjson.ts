/** A range of events as NDJSON. It ends at the last change set that was stored when it began. */
import { totalOf } from "../../model/change-set.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { StreamFormat } from "../streams.ts";
import { summaryOf } from "./change-set-resource.ts";
import { blocksOf, needsMarker, type Reading, waitUntil } from "./reading.ts";

export const NDJSON: StreamFormat = {
  contentType: "application/x-ndjson",
  // A proxy that speaks HTTP/1.0 turns a broken transfer into a clean end, so the error is also written as a line.
  errorChunk: (problem) => `{"error":${problem}}\n`,
};

/** A client resumes after an event's id, which never leads past a change set without events. So its marker has a cursor. */
function markerLine({ range, form }: Reading, changeSet: ChangeSet): string {
  const isAlone = totalOf(changeSet.counts) === 0 && !(changeSet.reset && form.schemas);
  if (isAlone) range.advance(changeSet, 0);
  return `${JSON.stringify({ changeSet: summaryOf(changeSet), ...(isAlone && { cursor: range.cursor() }) })}\n`;
}

export async function* ndjsonChunks(reading: Reading, deadlineMs: number): AsyncIterable<Buffer | string> {
  let eventsLeft = reading.form.limit;
  let isEmpty = true;
  do {
    for await (const { changeSet, offset } of reading.range.pending()) {
      if (reading.signal.aborted) return;
      if (offset === 0 && needsMarker(reading.form, changeSet)) {
        isEmpty = false;
        yield markerLine(reading, changeSet);
      }
      for await (const block of blocksOf(reading, changeSet, { offset, limit: eventsLeft })) {
        isEmpty = false;
        eventsLeft &&= eventsLeft - block.ends.length;
        yield block.bytes;
      }
      if (eventsLeft === 0) return;
    }
  } while (isEmpty && (await waitUntil(deadlineMs, reading)));
}
