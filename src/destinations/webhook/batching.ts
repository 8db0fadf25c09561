/**
 * Cuts events into batches. A cut depends only on the events and the caps, never on how they came in blocks, so the
 * same cursor gives the same batch after a retry or a restart.
 */
import type { EventBlock } from "../../model/event-query.ts";

/** The events `from` up to `to` of a block. */
interface Slice {
  block: EventBlock;
  from: number;
  to: number;
}

export interface EventBatch {
  slices: Slice[];
  count: number;
  /** Of its events, each with one byte that separates it from the next. */
  sizeBytes: number;
  /** The position of its first event. */
  first: number;
  /** The position of the event that follows it. Null in the last batch. */
  next: number | null;
}

export interface Caps {
  maxRows: number;
  /** The room for events in the batch with this index. One event always gets a batch, whatever its size. */
  maxBytes(index: number): number;
}

export const emptyBatch = (first: number): EventBatch => ({ slices: [], count: 0, sizeBytes: 0, first, next: null });

const offsetOf = (block: EventBlock, index: number): number => block.ends[index - 1] ?? 0;

/** A batch is given once the event after it was seen, which is how the last one is known under any filter. */
export async function* cutBatches(blocks: AsyncIterable<EventBlock>, caps: Caps): AsyncGenerator<EventBatch> {
  let batch = emptyBatch(0);
  let batches = 0;
  let maxBytes = caps.maxBytes(batches);
  for await (const block of blocks) {
    let from = 0;
    for (let index = 0; index < block.ends.length; index++) {
      const position = block.positions[index] ?? 0;
      const sizeBytes = offsetOf(block, index + 1) - offsetOf(block, index);
      if (batch.count > 0 && (batch.count >= caps.maxRows || batch.sizeBytes + sizeBytes > maxBytes)) {
        batch.slices.push({ block, from, to: index });
        yield { ...batch, next: position };
        batch = emptyBatch(0);
        maxBytes = caps.maxBytes(++batches);
        from = index;
      }
      if (batch.count++ === 0) batch.first = position;
      batch.sizeBytes += sizeBytes;
    }
    batch.slices.push({ block, from, to: block.ends.length });
  }
  if (batch.count > 0) yield batch;
}

const COMMA = ",".charCodeAt(0);

/** `head`, the events with a comma for each line feed between them, and `tail`. Rows are copied, never parsed. */
export function joinEvents(head: string, batch: EventBatch, tail: string): Buffer {
  const tailAt = Buffer.byteLength(head) + Math.max(batch.sizeBytes - 1, 0);
  const body = Buffer.allocUnsafe(tailAt + Buffer.byteLength(tail));
  let offset = body.write(head);
  for (const { block, from, to } of batch.slices) {
    const shift = offset - offsetOf(block, from);
    offset += block.bytes.copy(body, offset, offsetOf(block, from), offsetOf(block, to));
    for (let index = from + 1; index <= to; index++) body[shift + offsetOf(block, index) - 1] = COMMA;
  }
  body.write(tail, tailAt);
  return body;
}
