/** What a subscription remembers of its topic. It is stored as JSON, so a change here needs a migration. */
import type { Producer, TopicState } from "./topic.ts";

export interface TopicMemo extends TopicState {
  /** The URL under which the topic was last seen. */
  url: string;
  /** How many partitions the topic had at first. Keys stay among those, so that no row is ever in two. */
  partitions: number;
  producer?: Producer;
  /** Why the topic lacks rows that were delivered, or has rows that it should not. The next reset clears it. */
  damage?: string;
  /**
   * A reset has read the topic back, up to `offsets`. An epoch below `epoch` can still write to each of those partitions,
   * until a later epoch has.
   */
  unfenced?: { epoch: number; offsets: Record<number, number>; untilMs: number };
}

const isBlank = ({ ends }: TopicState): boolean => ends.every((end) => end === 0);

/**
 * The memo for a topic as it is now, or the same object when there is nothing new to store. Offsets only grow, so one
 * below `knownEnds` shows a topic that was recreated or has lost messages, also where brokers give topics no id.
 */
export function memoFor(
  memo: TopicMemo | null,
  now: TopicState & { url: string },
  { knownEnds, hasDelivered }: { knownEnds: number[]; hasDelivered: boolean },
): TopicMemo {
  const fresh = { ...now, partitions: now.ends.length };
  const damaged = { ...fresh, damage: "its topic is new, or has lost messages" };
  // A subscription from data format 2 has delivered without a memo.
  if (!memo) return hasDelivered && isBlank(now) ? damaged : fresh;
  if (memo.identity !== now.identity || now.ends.length < memo.partitions) return damaged;
  const hasShrunk = now.ends.some((end, at) => end < Math.max(memo.ends[at] ?? 0, knownEnds[at] ?? 0));
  if (hasShrunk) return { ...damaged, partitions: memo.partitions };
  return memo.url !== now.url || (isBlank(memo) && !isBlank(now)) ? { ...memo, ...now } : memo;
}
