/** Makes Kafka messages of a change set's events. Rows are copied, never parsed. */
import {
  CLOSING_BRACE,
  clearingPayload,
  keySchema,
  markerId,
  schemaPrefix,
  valueSchema,
} from "../../changes/read/debezium/envelope.ts";
import type { EventBlock, EventQuery } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Message } from "./topic.ts";

/** The messages that stand for one event, which are never parted. */
export interface EventMessages {
  position: number;
  messages: Message[];
}

const TAB = "\t".charCodeAt(0);
const DELETE = "d".charCodeAt(0);

const wrapped = (prefix: Buffer | undefined, payload: Buffer): Buffer[] =>
  prefix ? [prefix, payload, CLOSING_BRACE] : [payload];

export class MessageMaker {
  readonly #changeSet: ChangeSet;
  readonly #hasTombstones: boolean;
  readonly #prefixes: Partial<Record<"value" | "deletedKey" | "key", Buffer>> = {};

  /** The query is the one that the events are read with. It has `keyed` set. */
  constructor(changeSet: ChangeSet, { debezium, columns }: EventQuery) {
    this.#changeSet = changeSet;
    this.#hasTombstones = debezium !== undefined;
    if (!debezium?.logicalTypes) return;
    this.#prefixes = {
      value: schemaPrefix(valueSchema(changeSet, columns)),
      deletedKey: schemaPrefix(keySchema(changeSet, "before")),
      key: schemaPrefix(keySchema(changeSet, "after")),
    };
  }

  *of({ bytes, ends, positions }: EventBlock): Generator<EventMessages> {
    const { id, keys } = this.#changeSet;
    let start = 0;
    for (const [index, end] of ends.entries()) {
      const position = positions[index] ?? 0;
      const isDelete = bytes[start] === DELETE;
      const tab = bytes.indexOf(TAB, start);
      const keyPrefix = isDelete ? this.#prefixes.deletedKey : this.#prefixes.key;
      const bareKey = keys.length > 0 ? bytes.subarray(start + 1, tab) : undefined;
      const key = bareKey && keyPrefix ? Buffer.concat(wrapped(keyPrefix, bareKey)) : bareKey;
      const value = wrapped(this.#prefixes.value, bytes.subarray(tab + 1, end - 1));
      const eventId = `${id}-${position}`;
      const messages: Message[] = [{ key, value, eventId }];
      if (isDelete && key && this.#hasTombstones) messages.push({ key, value: undefined, eventId });
      yield { position, messages };
      start = end;
    }
  }

  /** It has no key, as Debezium's has none. */
  truncate(): Message {
    const value = wrapped(this.#prefixes.value, Buffer.from(clearingPayload(this.#changeSet, "t")));
    return { key: undefined, value, eventId: markerId(this.#changeSet) };
  }
}

/** An added column shows in the events themselves. Any other change would leave a copy wrong if it went unannounced. */
export function needsMarker({ reset, optionsChange, schemaChange }: ChangeSet): boolean {
  const { dropped = [], renamed = [], retyped = [] } = schemaChange ?? {};
  return Boolean(reset || optionsChange) || dropped.length + renamed.length + retyped.length > 0;
}

/** For the `event` format. Every partition gets it, since partitions have no order among them. */
export function marker(changeSet: ChangeSet): Message {
  const { id, table, version, keys, reset = false, schemaChange, optionsChange = null } = changeSet;
  const key = Buffer.from(JSON.stringify({ changeSet: id }));
  const facts = { id, table, version, keys, reset, schemaChange, optionsChange };
  const value = [Buffer.from(JSON.stringify({ changeSet: facts }))];
  return { key, value, eventId: markerId(changeSet), partition: "every" };
}
