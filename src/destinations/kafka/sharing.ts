/** Keeps a subscription out of a topic in which its reset would remove another's rows, or the other way round. */
import { mergeOptions } from "../../foundation/options.ts";
import type { Db } from "../../state/schema.ts";
import { listSubscriptions } from "../../state/subscriptions/records.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable } from "../../state/tables.ts";
import type { Subscription } from "../context.ts";
import { brokerNames, parseKafkaUrl } from "./address.ts";
import { kafkaError } from "./errors.ts";
import type { TopicMemo } from "./memo.ts";
import { KAFKA_OPTIONS, type KafkaOptions } from "./options.ts";

type Sharer = Pick<Subscription, "id" | "name" | "url" | "memo"> & { options: KafkaOptions; table: TableRecord };

/** Whose rows a reset removes. A table without keys has only the truncate. */
export function resetScope({ format, onReset }: KafkaOptions, keys: string[]): "none" | "table" | "topic" {
  if (format !== "debezium") return "table";
  if (onReset === "keep") return "none";
  return onReset === "truncate" || keys.length === 0 ? "topic" : "table";
}

function removesRows(one: Sharer, other: Sharer): boolean {
  const scope = resetScope(one.options, one.table.options.keys);
  return scope === "topic" || (scope === "table" && one.table.id === other.table.id);
}

/** Two URLs may name one cluster by different brokers. That shows once both subscriptions have seen the topic. */
function hasSameTopic(...both: Pick<Sharer, "url" | "memo">[]): boolean {
  const [one, other] = both.map(({ url, memo }) => {
    const { topic, brokers } = parseKafkaUrl(url);
    const seen = memo as TopicMemo | null;
    return { topic, marks: [...brokerNames(brokers).split(","), ...(seen?.url === url ? [seen.identity] : [])] };
  });
  return one?.topic === other?.topic && Boolean(one?.marks.some((mark) => other?.marks.includes(mark)));
}

async function sharersOf(db: Db, own: Sharer): Promise<Sharer[]> {
  const sharers: Sharer[] = [];
  for (const record of await listSubscriptions(db)) {
    if (record.id === own.id || !/^kafka:/i.test(record.url) || !hasSameTopic(own, record)) continue;
    const table = await findTable(db, "id", record.tableId);
    if (table) sharers.push({ ...record, options: mergeOptions(KAFKA_OPTIONS, record.options) as KafkaOptions, table });
  }
  return sharers;
}

function refuse(own: Sharer, other: Sharer | undefined): void {
  if (!other) return;
  throw kafkaError({
    code: "KAFKA_TOPIC_SHARED",
    message: `The subscription "${other.name ?? other.id}" also writes to the topic "${parseKafkaUrl(own.url).topic}", and a reset of one would remove the other's rows.`,
    remedy: "Give each subscription a topic of its own, or delete one of them.",
  });
}

/** For a new or changed subscription. Throws KAFKA_TOPIC_SHARED. */
export async function checkSharing(db: Db, own: Sharer): Promise<void> {
  const isRival = (other: Sharer) => removesRows(own, other) || removesRows(other, own);
  refuse(own, (await sharersOf(db, own)).find(isRival));
}

/** For a subscription that came to share its topic in a way that `checkSharing` could not see. */
export async function checkReset(db: Db, own: Sharer): Promise<void> {
  const isHarmed = (other: Sharer) => removesRows(own, other);
  refuse(own, (await sharersOf(db, own)).find(isHarmed));
}
