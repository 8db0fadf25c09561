/** Cuts a subscription's change sets into batches of messages, and says what each of Kafka's answers means. */

import { markerId } from "../../changes/read/debezium/envelope.ts";
import { hasCode } from "../../foundation/errors.ts";
import { totalOf } from "../../model/change-set.ts";
import type { EventQuery } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { timedAttempt } from "../attempts.ts";
import type { DestinationContext, Subscription } from "../context.ts";
import { refuseRepeatedKeys } from "../one-row-per-key.ts";
import type { Batch, PendingChangeSet, Stream, Verdict } from "../stream.ts";
import { kafkaError } from "./errors.ts";
import { KafkaBatch } from "./kafka-batch.ts";
import { MessageMaker, marker, needsMarker } from "./messages.ts";
import { OldRows } from "./old-rows.ts";
import type { KafkaOptions } from "./options.ts";
import { resetCauseOf } from "./reset-cause.ts";
import { checkReset, resetScope } from "./sharing.ts";
import type { Message } from "./topic.ts";
import { amend, type TopicWriter, type Turn } from "./writer.ts";

/** A batch before it has its number. */
interface Step {
  content: KafkaBatch;
  next: number | null;
}

export interface KafkaPass extends Turn {
  subscription: Subscription<KafkaOptions>;
  table: TableRecord;
  writer(): Promise<TopicWriter>;
  /** Ends the reading of change sets and of the topic. */
  signal: AbortSignal;
}

function cannotReset(reason: string, choices: string): Error {
  return kafkaError({
    code: "KAFKA_RESET_UNSAFE",
    message: `A reset must remove the old rows from consumers, but ${reason}.`,
    remedy: `Set \`onReset\` to ${choices}; or point the subscription at a new topic. Then go on with POST /v1/subscriptions/{id}/resume.`,
  });
}

function verdictOf({ error, events, bytes, webhookId }: Attempt): Verdict {
  if (!error) return { kind: "accepted" };
  if (error.code !== "PAYLOAD_TOO_LARGE") return { kind: "retry", error };
  if (events > 1) return { kind: "shrink", maxBytes: Math.floor(bytes / 2) };
  const message = `${error.message} It is the event ${webhookId}, of ${bytes} bytes.`;
  // The operator's fix may raise the topic's limit, so the cap is learned again afterwards.
  return { kind: "stop", status: "paused", error: { ...error, message }, forgetMaxBytes: true };
}

export class KafkaStream implements Stream {
  readonly #context: DestinationContext;
  readonly #pass: KafkaPass;
  readonly #subscription: Subscription<KafkaOptions>;

  constructor(context: DestinationContext, pass: KafkaPass) {
    this.#context = context;
    this.#pass = pass;
    this.#subscription = pass.subscription;
  }

  damage(): string | undefined {
    return this.#pass.holder.memo()?.damage;
  }

  async inspect(): Promise<void> {
    const { holder, hasDelivered, url, signal } = this.#pass;
    const seenAt = holder.memo()?.url;
    if (seenAt === undefined && !hasDelivered) return;
    try {
      await (await this.#pass.writer()).inspect(this.#pass, signal);
    } catch (error) {
      // A topic that has everything is none the worse while its brokers are down.
      if (!hasCode(error, "KAFKA_UNREACHABLE") || (seenAt ?? url) !== url) throw error;
    }
  }

  resetCause(pending: PendingChangeSet): string | undefined {
    return resetCauseOf(pending, this.#subscription.options);
  }

  async *batches(pending: PendingChangeSet): AsyncGenerator<Batch> {
    const { changeSet, filter, columns, position, partsSent } = pending;
    const { format, schemas, longsAsStrings } = this.#subscription.options;
    // Sinks that read this format store each row under its message's key.
    if (format === "debezium") refuseRepeatedKeys(this.#pass.table);
    const isSnapshot = changeSet.kind === "snapshot";
    const query: EventQuery = {
      filter: filter ?? undefined,
      columns: columns ?? undefined,
      offset: position,
      keyed: true,
      longsAsStrings,
      ...(format === "debezium" && { format, debezium: { logicalTypes: schemas, isSnapshot } }),
    };
    const maker = new MessageMaker(changeSet, query);
    let part = partsSent;
    let isComplete = true;
    for (const steps of [position === 0 ? this.#opening(pending, maker) : [], this.#rows(changeSet, query, maker)]) {
      for await (const step of steps) {
        isComplete = step.next === null;
        yield this.#batch(changeSet, ++part, step);
      }
    }
    if (!isComplete) yield this.#batch(changeSet, part + 1, { content: this.#newContent(), next: null });
  }

  /** What must be in the topic before a change set's first event. It is safe to repeat. */
  async *#opening({ changeSet }: PendingChangeSet, maker: MessageMaker): AsyncGenerator<Step> {
    const { options } = this.#subscription;
    if (changeSet.reset) {
      // The loop asks for one batch ahead. This empty one holds up what follows until all earlier ones are in the topic.
      yield this.#stepOf([]);
      yield* this.#clearing(changeSet, maker);
    }
    if (options.format !== "debezium" && needsMarker(changeSet)) yield this.#stepOf([marker(changeSet)]);
  }

  /** Removes the old rows from consumers, where no marker tells them to. */
  async *#clearing(changeSet: ChangeSet, maker: MessageMaker): AsyncGenerator<Step> {
    const { subscription, table, signal } = this.#pass;
    const writer = await this.#pass.writer();
    const memo = await writer.look(this.#pass, signal);
    await checkReset(this.#context.state.db, { ...subscription, memo, table });
    if (memo.damage) await amend(this.#pass, { damage: undefined });
    if (subscription.options.format !== "debezium") return;
    const scope = resetScope(subscription.options, changeSet.keys);
    if (scope === "table") yield* this.#deletes(changeSet, writer);
    if (scope !== "topic") return;
    if (changeSet.keys.length > 0 && memo.partitions > 1) {
      throw cannotReset("a truncate has no order with the rows in the topic's other partitions", '"delete"');
    }
    yield this.#stepOf([maker.truncate()]);
  }

  async *#deletes(changeSet: ChangeSet, writer: TopicWriter): AsyncGenerator<Step> {
    const { signal } = this.#pass;
    const ranges = await writer.rangesToClear(this.#pass, signal);
    if (ranges.some(({ start }) => start !== 0)) {
      const truncate = ranges.length === 1 ? '"truncate" if your consumers honour one, or to ' : "";
      const reason = "the topic has dropped its oldest messages, so it no longer shows which rows they hold";
      throw cannotReset(reason, `${truncate}"keep" once you have emptied their copies yourself`);
    }
    let content = this.#newContent();
    for await (const messages of new OldRows(writer.topic, changeSet, signal).deletes(ranges)) {
      if (!content.hasRoomFor(messages)) {
        yield { content, next: 0 };
        content = this.#newContent();
      }
      content.add(messages);
    }
    if (content.events > 0) yield { content, next: 0 };
  }

  /** A step of the opening, whose messages stand for no event. */
  #stepOf(messages: Message[]): Step {
    const content = this.#newContent();
    content.add(messages, 0);
    return { content, next: 0 };
  }

  /** A batch is given once the event after it was seen, which is how the last one is known under any filter. */
  async *#rows(changeSet: ChangeSet, query: EventQuery, maker: MessageMaker): AsyncGenerator<Step> {
    if ((query.offset ?? 0) >= totalOf(changeSet.counts)) return;
    let content = this.#newContent();
    for await (const block of this.#context.events.events(changeSet, query, this.#pass.signal)) {
      for (const { position, messages } of maker.of(block)) {
        if (!content.hasRoomFor(messages)) {
          yield { content, next: position };
          content = this.#newContent();
        }
        content.add(messages);
      }
    }
    if (content.events > 0) yield { content, next: null };
  }

  #newContent(): KafkaBatch {
    const { options, learnedMaxBytes } = this.#subscription;
    return new KafkaBatch(options.batch.maxRows, Math.min(options.batch.maxBytes, learnedMaxBytes ?? Infinity));
  }

  #batch(changeSet: ChangeSet, part: number, { content, next }: Step): Batch {
    const webhookId = content.messages[0]?.eventId ?? markerId(changeSet);
    const facts = () => ({
      webhookId,
      version: changeSet.version,
      part,
      events: content.events,
      bytes: content.sizeBytes,
    });
    const send: Batch["send"] = async (cancel) => {
      const attempt = await timedAttempt(async () => {
        if (content.messages.length === 0) return;
        const writer = await this.#pass.writer();
        await writer.send(this.#pass, content.messages, this.#subscription.options.compression, cancel);
      }, facts);
      return { attempt, verdict: verdictOf(attempt) };
    };
    return { changeSet, part, next, send };
  }
}
