import type { Message } from "./topic.ts";

/** At most what Kafka's record format adds to a message's key, value and event id. */
const RECORD_BYTES = 32;

export function lengthOf(pieces: Buffer[]): number {
  let bytes = 0;
  for (const piece of pieces) bytes += piece.length;
  return bytes;
}

export function sizeOf(messages: Message[]): number {
  let bytes = 0;
  for (const { key, value = [], eventId } of messages) {
    bytes += (key?.length ?? 0) + lengthOf(value) + eventId.length + RECORD_BYTES;
  }
  return bytes;
}

/** The messages of one batch, while it is filled up to its caps. */
export class KafkaBatch {
  readonly messages: Message[] = [];
  events = 0;
  sizeBytes = 0;
  readonly #maxEvents: number;
  readonly #maxBytes: number;

  constructor(maxEvents: number, maxBytes: number) {
    this.#maxEvents = maxEvents;
    this.#maxBytes = maxBytes;
  }

  /** One event always fits, whatever its size. */
  hasRoomFor(messages: Message[]): boolean {
    return this.events === 0 || (this.events < this.#maxEvents && this.sizeBytes + sizeOf(messages) <= this.#maxBytes);
  }

  add(messages: Message[], events = 1): void {
    this.messages.push(...messages);
    this.events += events;
    this.sizeBytes += sizeOf(messages);
  }
}
