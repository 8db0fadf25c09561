/**
 * Writes one subscription's messages to its topic, and fences off every earlier writer.
 *
 * The subscription keeps one producer id in its memo. A writer stores a higher epoch there before its first message, and
 * after each failure. Only the holder of the lease can store one, so a replica that was frozen keeps its old epoch. Its
 * successor sends that replica's unfinished batch again, and each partition refuses the old epoch from then on. So a late
 * write is refused, or is a repeat that lands in order. A reset may take the place of that batch: see `#findLateWrites`.
 *
 * Java's idempotent producer raises its epoch in the same way. No transaction is used, since that would need more rights,
 * and most consumers would still get the messages of one that was aborted.
 */
import { isDeepStrictEqual } from "node:util";
import type { Holder } from "../stream.ts";
import { kafkaError } from "./errors.ts";
import { isAnswer } from "./faults.ts";
import { memoFor, type TopicMemo } from "./memo.ts";
import { requestsOf } from "./placement.ts";
import type { Compression, Message, PartitionRange, Producer, Topic } from "./topic.ts";

const MAX_EPOCH = 32_767;
/** From this epoch on, a new id is taken after a write, which has fenced off the earlier epochs. */
const LATE_EPOCH = 30_000;
const SEQUENCES = 2 ** 31;
/** A late write needs a socket from before the lease was lost, and brokers close idle ones after ten minutes. */
const LATE_WRITE_MS = 3_600_000;

/** One pass's use of the writer. */
export interface Turn {
  holder: Holder<TopicMemo>;
  url: string;
  hasDelivered: boolean;
}

export class TopicWriter {
  readonly topic: Topic;
  /** The epoch that this writer stored, and how many messages each partition has taken in it. */
  #session: { producer: Producer; sequences: number[] } | undefined;
  #needsNewId = false;
  #ends: number[] = [];

  constructor(topic: Topic) {
    this.topic = topic;
  }

  async send(turn: Turn, messages: Message[], compression: Compression, signal: AbortSignal): Promise<void> {
    const { partitions } = await this.look(turn, signal);
    const { producer, sequences } = await this.#sessionFor(turn, signal);
    const options = { producer, compression, signal, confirm: () => turn.holder.checkLease() };
    try {
      for (const request of requestsOf(messages, partitions, this.#ends.length)) {
        const appends = [...request].map(([at, messages]) => ({
          partition: at,
          sequence: sequences[at] ?? 0,
          messages,
        }));
        const offsets = await this.topic.write(appends, options);
        for (const { partition, sequence, messages } of appends) {
          const offset = offsets.get(partition) ?? -1;
          if (offset < (this.#ends[partition] ?? 0)) throw this.#notAppended(partition);
          sequences[partition] = (sequence + messages.length) % SEQUENCES;
          this.#ends[partition] = offset + messages.length;
        }
      }
    } catch (error) {
      this.#session = undefined;
      // The state was restored from a backup, or the lease is lost. In the second case the new id can't be stored.
      this.#needsNewId ||= isAnswer(
        error,
        /^(INVALID_PRODUCER_EPOCH|PRODUCER_FENCED|UNKNOWN_PRODUCER_ID|OUT_OF_ORDER)/,
      );
      throw error;
    }
    this.#needsNewId = producer.epoch >= LATE_EPOCH;
  }

  /** Asks how the topic is now, and stores what is new. */
  async look({ holder, url, hasDelivered }: Turn, signal: AbortSignal): Promise<TopicMemo> {
    const now = await this.topic.state(signal);
    const memo = memoFor(holder.memo(), { ...now, url }, { knownEnds: this.#ends, hasDelivered });
    if (memo !== holder.memo()) await holder.remember(memo);
    this.#ends = [...now.ends];
    return memo;
  }

  /** Also finds what a reset missed. */
  async inspect(turn: Turn, signal: AbortSignal): Promise<void> {
    const memo = await this.look(turn, signal);
    const found = await this.#findLateWrites(memo, signal);
    if (!isDeepStrictEqual(found, memo)) await turn.holder.remember(found);
  }

  /** Gives the messages that a reset must read back to find the old rows. */
  async rangesToClear(turn: Turn, signal: AbortSignal): Promise<PartitionRange[]> {
    const { epoch } = (await this.#sessionFor(turn, signal)).producer;
    const ranges = await this.topic.ranges(signal);
    const offsets = Object.fromEntries(ranges.map(({ partition, end }) => [partition, end]));
    if (epoch > 0) await amend(turn, { unfenced: { epoch, offsets, untilMs: Date.now() + LATE_WRITE_MS } });
    return ranges;
  }

  async #sessionFor(turn: Turn, signal: AbortSignal) {
    const last = this.#needsNewId ? undefined : turn.holder.memo()?.producer;
    if (this.#session && isDeepStrictEqual(this.#session.producer, last)) return this.#session;
    const isRaised = last && last.epoch < MAX_EPOCH;
    const producer = isRaised ? { ...last, epoch: last.epoch + 1 } : await this.topic.newProducer(signal);
    await amend(turn, { producer, ...(!isRaised && { unfenced: undefined }) });
    this.#needsNewId = false;
    this.#session = { producer, sequences: [] as number[] };
    return this.#session;
  }

  /** A broker acknowledges a batch that looks like a repeat with the offset of the earlier one, and drops it. */
  #notAppended(partition: number): Error {
    this.#needsNewId = true;
    return kafkaError({
      code: "KAFKA_REFUSED",
      message: `Partition ${partition} did not put a batch at its end, as after the topic is recreated or the state is restored.`,
      remedy: "Nothing is needed: the batch is sent again under a new producer id.",
    });
  }

  /** An earlier epoch's message between a reset's reading and its first write may be a row that the reset left behind. */
  async #findLateWrites(memo: TopicMemo, signal: AbortSignal): Promise<TopicMemo> {
    const { unfenced, ...rest } = memo;
    if (!unfenced) return memo;
    const offsets: Record<number, number> = {};
    for (const range of await this.topic.ranges(signal)) {
      const from = unfenced.offsets[range.partition];
      if (from === undefined) continue;
      const epoch = await this.#firstEpoch({ ...range, start: Math.max(from, range.start) }, memo, signal);
      if (epoch === undefined) offsets[range.partition] = range.end;
      else if (epoch < unfenced.epoch)
        return { ...rest, damage: "an earlier attempt reached its topic during a reset" };
    }
    const isOver = Object.keys(offsets).length === 0 || Date.now() > unfenced.untilMs;
    return isOver ? rest : { ...rest, unfenced: { ...unfenced, offsets } };
  }

  async #firstEpoch(range: PartitionRange, memo: TopicMemo, signal: AbortSignal): Promise<number | undefined> {
    for await (const messages of this.topic.read(range, signal)) {
      const own = messages.find(({ producer }) => producer.id === memo.producer?.id);
      if (own) return own.producer.epoch;
    }
    return undefined;
  }
}

/** Changes the memo that `look` has stored. */
export async function amend({ holder }: Turn, changes: Partial<TopicMemo>): Promise<void> {
  const memo = holder.memo();
  if (memo) await holder.remember({ ...memo, ...changes });
}
