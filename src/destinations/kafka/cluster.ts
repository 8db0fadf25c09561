/** Finds the brokers that lead a topic's partitions, and keeps a link to each. */
import { setTimeout as sleep } from "node:timers/promises";
import { metadataV9, metadataV10, NetworkError, ProtocolError } from "@platformatic/kafka";
import { type Broker, brokerNames, type KafkaAddress, type KafkaConnection } from "./address.ts";
import { BrokerLink } from "./broker-link.ts";
import { answersIn, brokerFault, isPassing } from "./faults.ts";

const RETRIES = 4;
const RETRY_MS = 200;
/** How long one broker has to describe the topic before the next is asked too. */
const HEAD_START_MS = 1000;

export interface Layout {
  identity: string;
  /** By partition. Undefined while it has no leader. */
  leaders: (Broker | undefined)[];
}

export class Cluster {
  readonly #address: KafkaAddress;
  readonly #settings: () => KafkaConnection | undefined;
  readonly #timeoutMs: number;
  readonly #links = new Map<string, BrokerLink>();
  /** The broker that answered last, and then those that it named. */
  #known: Broker[] = [];
  #layout: Layout | undefined;
  #isClosed = false;

  /** `settings` is called for each new link. */
  constructor(address: KafkaAddress, settings: () => KafkaConnection | undefined, timeoutMs: number) {
    this.#address = address;
    this.#settings = settings;
    this.#timeoutMs = timeoutMs;
  }

  /** Runs the work, and again with a new layout after an error that a change of leader or a lost socket explains. */
  async run<Result>(work: (layout: Layout) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    let cancel = () => {};
    const cancelled = new Promise<never>((_resolve, reject) => {
      cancel = () => reject(new Error("The request was cancelled"));
    });
    signal?.addEventListener("abort", cancel);
    try {
      return await Promise.race([this.#retry(work, signal), cancelled]);
    } catch (error) {
      throw brokerFault(error, this.#address);
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }

  forgetLayout(): void {
    this.#layout = undefined;
  }

  /** Calls `work` once for each leader, with its share of the items. It ends only when every call has. */
  async onLeaders<Item extends { partition: number }>(
    { leaders }: Layout,
    items: Item[],
    work: (link: BrokerLink, share: Item[]) => Promise<void>,
  ): Promise<void> {
    const shares = new Map<Broker | undefined, Item[]>();
    for (const item of items) {
      const leader = leaders[item.partition];
      if (!shares.get(leader)?.push(item)) shares.set(leader, [item]);
    }
    const calls = [...shares].map(async ([leader, share]) => work(await this.linkTo(leader), share));
    for (const call of await Promise.allSettled(calls)) if (call.status === "rejected") throw call.reason;
  }

  async linkTo(broker: Broker | undefined): Promise<BrokerLink> {
    if (this.#isClosed) throw new Error("The client is closed");
    if (!broker) throw new ProtocolError("LEADER_NOT_AVAILABLE");
    const name = brokerNames([broker]);
    let link = this.#links.get(name);
    if (!link || link.isClosed) {
      link = new BrokerLink(broker, this.#settings(), this.#timeoutMs);
      this.#links.set(name, link);
    }
    await link.ready;
    return link;
  }

  close(): void {
    this.#isClosed = true;
    for (const link of this.#links.values()) link.close();
  }

  async #retry<Result>(work: (layout: Layout) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    for (let retries = 0; ; retries++) {
      signal?.throwIfAborted();
      try {
        const layout = this.#layout ?? (await this.#describe());
        this.#layout = layout;
        return await work(layout);
      } catch (error) {
        this.forgetLayout();
        if (retries === RETRIES || !isPassing(error)) throw error;
      }
      await sleep(RETRY_MS);
    }
  }

  /** The first answer counts, so a broker that hangs costs only its head start. */
  #describe(): Promise<Layout> {
    const brokers = new Map([...this.#known, ...this.#address.brokers].map((one) => [brokerNames([one]), one]));
    const unasked = [...brokers.values()];
    const errors: unknown[] = [];
    let timer: NodeJS.Timeout | undefined;
    return new Promise<Layout>((resolve, reject) => {
      const askNext = () => {
        clearTimeout(timer);
        const broker = unasked.shift();
        if (!broker) return;
        timer = setTimeout(askNext, HEAD_START_MS);
        this.#describeBy(broker).then(resolve, (error: unknown) => {
          if (answersIn(error).length > 0) reject(error);
          else if (errors.push(error) === brokers.size) reject(errors.find(isPassing) ?? errors[0]);
          else askNext();
        });
      };
      askNext();
    }).finally(() => {
      unasked.length = 0;
      clearTimeout(timer);
    });
  }

  async #describeBy(broker: Broker): Promise<Layout> {
    const name = this.#address.topic;
    const link = await this.linkTo(broker);
    const { brokers, clusterId, topics } = await link.request([metadataV10.api, metadataV9.api], [name], false, false);
    const [topic] = topics;
    if (!topic) throw new NetworkError("The broker's answer names no topic");
    if (topic.isInternal) throw new ProtocolError("INVALID_TOPIC_EXCEPTION");
    this.#known = [broker, ...brokers];
    const hasId = topic.topicId !== name && /[^0-]/.test(topic.topicId);
    return {
      identity: hasId ? topic.topicId : `${clusterId}/${name}`,
      leaders: topic.partitions
        .sort((a, b) => a.partitionIndex - b.partitionIndex)
        .map(({ leaderId }) => brokers.find(({ nodeId }) => nodeId === leaderId)),
    };
  }
}
