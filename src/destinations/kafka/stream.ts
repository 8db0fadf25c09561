/** Cuts a subscription's change sets into batches of messages, and says what each of Kafka's answers means. */
import { markerId } from "../../changes/read/debezium/envelope.ts";
import { totalOf } from "../../model/change-set.ts";
import type { EventQuery } from "../../model/event-query.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Attempt } from "../../state/subscriptions/model.ts";
import { timedAttempt } from "../attempts.ts";
import type { DestinationContext, Subscription } from "../context.ts";
import type { Batch, PendingChangeSet, Stream, Verdict } from "../stream.ts";
import { kafkaError } from "./errors.ts";
import { KafkaBatch } from "./kafka-batch.ts";
import { MessageMaker, markers, needsMarker } from "./messages.ts";
import { OldRows } from "./old-rows.ts";
import type { KafkaOptions } from "./options.ts";
import { resetCauseOf } from "./reset-cause.ts";
import type { Topic } from "./topic.ts";

/** A batch before it has its number. `prepare` runs first when it is sent, and may add messages or refuse. */
interface Step {
  content: KafkaBatch;
  next: number | null;
  prepare?(topic: Topic, cancel: AbortSignal): Promise<void>;
}

function cannotReset(reason: string, choices: string): Error {
  return kafkaError({
    code: "KAFKA_RESET_UNSAFE",
    message: `A reset must remove the old rows from consumers, but ${reason}.`,
    remedy: `Set "onReset" to ${choices}; or point the subscription at a new topic. Then resume it.`,
  });
}

function verdictOf({ error, events, bytes, webhookId }: Attempt): Verdict {
  if (!error) return { kind: "accepted" };
  if (error.code === "KAFKA_RESET_UNSAFE") return { kind: "stop", status: "paused", error };
  if (error.code !== "PAYLOAD_TOO_LARGE") return { kind: "retry", error };
  if (events > 1) return { kind: "shrink", maxBytes: Math.floor(bytes / 2) };
  const message = `${error.message} It is the event ${webhookId}, of ${bytes} bytes.`;
  // The operator's fix may raise the topic's limit, so the cap is learned again afterwards.
  return { kind: "stop", status: "paused", error: { ...error, message }, forgetMaxBytes: true };
}

export class KafkaStream implements Stream {
  readonly #events: DestinationContext["events"];
  readonly #topic: () => Promise<Topic>;
  readonly #subscription: Subscription<KafkaOptions>;
  readonly #signal: AbortSignal;

  constructor(
    events: DestinationContext["events"],
    topic: () => Promise<Topic>,
    subscription: Subscription<KafkaOptions>,
    signal: AbortSignal,
  ) {
    this.#events = events;
    this.#topic = topic;
    this.#subscription = subscription;
    this.#signal = signal;
  }

  resetCause(pending: PendingChangeSet): string | undefined {
    return resetCauseOf(pending, this.#subscription.options);
  }

  async *batches(pending: PendingChangeSet): AsyncGenerator<Batch> {
    const { changeSet, filter, columns, position, partsSent } = pending;
    const { format, schemas, longsAsStrings } = this.#subscription.options;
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
  async *#opening(pending: PendingChangeSet, maker: MessageMaker): AsyncGenerator<Step> {
    const { changeSet } = pending;
    const { format, onReset } = this.#subscription.options;
    const content = this.#newContent();
    if (format !== "debezium") {
      const prepare: Step["prepare"] = async (topic, cancel) =>
        content.add(markers(changeSet, await topic.partitionCount(cancel)), 0);
      if (needsMarker(changeSet)) yield { content, next: 0, prepare };
      return;
    }
    if (!changeSet.reset || onReset === "keep") return;
    if (onReset === "truncate" || changeSet.keys.length === 0) {
      const prepare: Step["prepare"] = async (topic, cancel) => {
        if (changeSet.keys.length > 0 && (await topic.partitionCount(cancel)) > 1) {
          throw cannotReset("a truncate has no order with the rows in the topic's other partitions", '"delete"');
        }
        content.add([maker.truncate()], 0);
      };
      yield { content, next: 0, prepare };
    } else {
      // The loop asks for one batch ahead. This empty one keeps the topic from being read before all earlier ones are in it.
      yield { content, next: 0 };
      yield* this.#deletes(changeSet);
    }
  }

  async *#deletes(changeSet: ChangeSet): AsyncGenerator<Step> {
    const topic = await this.#topic();
    const ranges = await topic.ranges(this.#signal);
    if (ranges.some(({ start }) => start !== 0)) {
      const truncate = ranges.length === 1 ? '"truncate" if your consumers honour one, or to ' : "";
      const reason = "the topic has dropped its oldest messages, so it no longer shows which rows they hold";
      throw cannotReset(reason, `${truncate}"keep" once you have emptied their copies yourself`);
    }
    let content = this.#newContent();
    for await (const messages of new OldRows(topic, changeSet, this.#signal).deletes(ranges)) {
      if (!content.hasRoomFor(messages)) {
        yield { content, next: 0 };
        content = this.#newContent();
      }
      content.add(messages);
    }
    if (content.events > 0) yield { content, next: 0 };
  }

  /** A batch is given once the event after it was seen, which is how the last one is known under any filter. */
  async *#rows(changeSet: ChangeSet, query: EventQuery, maker: MessageMaker): AsyncGenerator<Step> {
    if ((query.offset ?? 0) >= totalOf(changeSet.counts)) return;
    let content = this.#newContent();
    for await (const block of this.#events.events(changeSet, query, this.#signal)) {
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

  #batch(changeSet: ChangeSet, part: number, { content, next, prepare }: Step): Batch {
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
        const topic = await this.#topic();
        await prepare?.(topic, cancel);
        if (content.messages.length > 0)
          await topic.send(content.messages, this.#subscription.options.compression, cancel);
      }, facts);
      return { attempt, verdict: verdictOf(attempt) };
    };
    return { changeSet, part, next, send };
  }
}
