/** Makes topics and reads them back, in versions of the protocol that every tested broker has, and with none of our code. */
import { setTimeout as sleep } from "node:timers/promises";
import {
  AclOperations,
  Connection,
  createAclsV2,
  createAPI,
  createPartitionsV2,
  deleteRecordsV2,
  fetchV12,
  IS_CONTROL,
  listOffsetsV5,
  metadataV9,
  Producer,
  ProtocolError,
  type Reader,
  Writer,
} from "@platformatic/kafka";

export interface Read {
  partition: number;
  key: string | null;
  value: string | null;
  eventId: string | undefined;
}

const TIMEOUT_MS = 60_000;

/** The answers to both requests begin with a throttle time, a count, a topic's name and its error. */
function oneTopicRequest(key: number, version: number, write: (writer: Writer) => Writer) {
  const check = (_id: number, _key: number, _version: number, reader: Reader) => {
    reader.skip(8).readString(false);
    const code = reader.readInt16();
    if (code !== 0) throw new ProtocolError(code);
  };
  return createAPI(key, version, () => write(Writer.create().appendInt32(1)), check, false, false);
}

async function connected<Result>(address: string, work: (connection: Connection) => Promise<Result>): Promise<Result> {
  const [host = "", port] = address.split(":");
  const connection = new Connection("test", { connectTimeout: TIMEOUT_MS }).on("error", () => {});
  await connection.connect(host, Number(port));
  return work(connection).finally(() => connection.close());
}

/** A broker learns of a change to a topic a moment after the controller has made it. */
async function patiently<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await work();
    } catch (error) {
      if (tries === 600) throw error;
      await sleep(100);
    }
  }
}

/** The address of each partition's leader. */
export async function leadersOf(address: string, topic: string): Promise<string[]> {
  const { brokers, topics } = await connected(address, (one) => metadataV9.api.async(one, [topic], false, false));
  const partitions = topics[0]?.partitions.sort((a, b) => a.partitionIndex - b.partitionIndex) ?? [];
  return partitions.map(({ leaderId }) => `127.0.0.1:${brokers.find(({ nodeId }) => nodeId === leaderId)?.port}`);
}

async function offsetOf(connection: Connection, name: string, partitionIndex: number, timestamp: bigint) {
  const partitions = [{ partitionIndex, currentLeaderEpoch: -1, timestamp }];
  const { topics } = await listOffsetsV5.api.async(connection, -1, 0, [{ name, partitions }]);
  return topics[0]?.partitions[0]?.offset ?? 0n;
}

/** Resolves once each of the partitions has a leader that serves it. */
function untilServed(address: string, topic: string, count: number): Promise<void> {
  return patiently(async () => {
    const leaders = await leadersOf(address, topic);
    if (leaders.length !== count) throw new Error(`${topic} has ${leaders.length} partitions`);
    for (const [at, leader] of leaders.entries()) await connected(leader, (one) => offsetOf(one, topic, at, -1n));
  });
}

export async function createTopic(address: string, topic: string, partitions = 3, settings: object = {}, replicas = 1) {
  const request = oneTopicRequest(19, 3, (writer) => {
    writer.appendString(topic, false).appendInt32(partitions).appendInt16(replicas).appendInt32(0);
    writer.appendInt32(Object.keys(settings).length);
    for (const text of Object.entries(settings).flat()) writer.appendString(String(text), false);
    return writer.appendInt32(TIMEOUT_MS).appendBoolean(false);
  });
  await patiently(() => connected(address, (one) => request.async(one)));
  await untilServed(address, topic, partitions);
}

export async function deleteTopic(address: string, topic: string): Promise<void> {
  const request = oneTopicRequest(20, 1, (writer) => writer.appendString(topic, false).appendInt32(TIMEOUT_MS));
  await connected(address, (one) => request.async(one));
}

export async function growTopic(address: string, name: string, count: number): Promise<void> {
  // Null lets the broker place the partitions. The library writes it, though its types leave it out.
  const topics = [{ name, count, assignments: null as never }];
  await connected(address, (one) => createPartitionsV2.api.async(one, topics, TIMEOUT_MS, false));
  await untilServed(address, name, count);
}

/** Gives a user a right on a topic, or without one on the cluster. */
export async function allow(address: string, user: string, right: keyof typeof AclOperations, topic?: string) {
  const resource = {
    resourceType: topic ? 2 : 4,
    resourceName: topic ?? "kafka-cluster",
    resourcePatternType: 3,
  } as const;
  const grant = { principal: `User:${user}`, host: "*", operation: AclOperations[right], permissionType: 3 } as const;
  await connected(address, (one) => createAclsV2.api.async(one, [{ ...resource, ...grant }]));
}

/** Drops the first message of partition 0, as retention does in time. */
export async function dropOldest(address: string, name: string): Promise<void> {
  const topics = [{ name, partitions: [{ partitionIndex: 0, offset: 1n }] }];
  await connected(address, (one) => deleteRecordsV2.api.async(one, topics, TIMEOUT_MS));
}

/** Writes one message as another producer. In a transaction, a control record follows it. */
export async function writeOther(address: string, topic: string, inTransaction: boolean): Promise<void> {
  const client = { clientId: "test", bootstrapBrokers: [address], retries: 100, retryDelay: 200 };
  const producer = new Producer({ ...client, idempotent: true, producerId: -1n, producerEpoch: -1 });
  try {
    const transaction = inTransaction ? await producer.beginTransaction() : undefined;
    await (transaction ?? producer).send({
      messages: [{ topic, key: Buffer.from("other"), value: Buffer.from("{}") }],
    });
    await transaction?.commit();
  } finally {
    await producer.close();
  }
}

async function readPartition(connection: Connection, topic: string, partition: number): Promise<Read[]> {
  const messages: Read[] = [];
  const end = await offsetOf(connection, topic, partition, -1n);
  for (let fetchOffset = await offsetOf(connection, topic, partition, -2n); fetchOffset < end; ) {
    const wanted = { partition, fetchOffset, partitionMaxBytes: 1 << 24, currentLeaderEpoch: -1, lastFetchedEpoch: -1 };
    const topics = [{ topicId: topic, partitions: [wanted] }];
    const { responses } = await fetchV12.api.async(connection, 100, 1, 1 << 24, 0, 0, -1, topics, [], "");
    for (const batch of responses[0]?.partitions[0]?.records ?? []) {
      for (const { key, value, headers } of batch.attributes & IS_CONTROL ? [] : batch.records) {
        const eventId = headers.find(([name]) => String(name) === "event-id")?.[1]?.toString();
        messages.push({ partition, key: key?.toString() ?? null, value: value?.toString() ?? null, eventId });
      }
      fetchOffset = batch.firstOffset + BigInt(batch.lastOffsetDelta + 1);
    }
  }
  return messages;
}

/** Every message that a consumer with the default isolation level gets, one partition after another. */
export function readTopic(address: string, topic: string): Promise<Read[]> {
  return patiently(async () => {
    const leaders = await leadersOf(address, topic);
    const read = (leader: string, partition: number) =>
      connected(leader, (one) => readPartition(one, topic, partition));
    return (await Promise.all(leaders.map(read))).flat();
  });
}

/** The rows that compaction leaves in each partition, as `id text`, where messages have no schemas. */
export async function heldRows(address: string, topic: string): Promise<string[]> {
  const messages = await readTopic(address, topic);
  const last = new Map(messages.map(({ partition, key, value }) => [`${partition} ${key}`, JSON.parse(value ?? "{}")]));
  return [...last.values()].flatMap(({ after }) => (after ? `${after.id} ${after.text}` : [])).sort();
}
