/** Kafka URLs, `kafka://broker:9092/topic`, and the connections that hold TLS settings and credentials for them. */
import Type from "typebox";
import { type Connection, connectionKind, optionalText, variableName } from "../../foundation/connections.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { MAX_URL_CHARACTERS } from "../context.ts";

export interface Broker {
  host: string;
  port: number;
}

export interface KafkaAddress {
  /** The brokers to ask first. Any one of them names all the others. */
  brokers: Broker[];
  topic: string;
}

const DEFAULT_PORT = 9092;
const KAFKA_URL = /^kafka:\/\/([^/]+)(?:\/(.*))?$/is;
const BROKER = /^(?:([\w.-]+)|\[([0-9a-f:.]+)\])(?::(\d{1,5}))?$/i;
/** Kafka's own rule. */
const TOPIC = /^(?!\.\.?$)[\w.-]{1,249}$/;

function parseBroker(text: string): Broker | undefined {
  const [, name, ipv6, digits] = BROKER.exec(text) ?? [];
  const [host, port] = [name ?? ipv6, Number(digits ?? DEFAULT_PORT)];
  return host && port >= 1 && port <= 65_535 ? { host: host.toLowerCase(), port } : undefined;
}

/** The topic is empty where the URL names none. */
function split(url: string): KafkaAddress | undefined {
  const [, list = "", topic = ""] = KAFKA_URL.exec(url) ?? [];
  const brokers = list.split(",").map(parseBroker);
  const isValid = brokers.every((broker) => broker !== undefined) && (topic === "" || TOPIC.test(topic));
  return isValid ? { brokers, topic } : undefined;
}

export function brokerNames(brokers: Broker[]): string {
  return brokers.map(({ host, port }) => `${host.includes(":") ? `[${host}]` : host}:${port}`).join(",");
}

/** Throws INVALID_URL. The message doesn't repeat the URL, which might hold a password. */
export function parseKafkaUrl(url: string): KafkaAddress {
  const address = url.length <= MAX_URL_CHARACTERS ? split(url) : undefined;
  if (address?.topic) return address;
  const hasSettings = /[@?]/.test(url);
  throw new DeltaCdcError({
    code: "INVALID_URL",
    message: hasSettings
      ? "A Kafka URL takes no user, password or parameters."
      : "A Kafka URL names one or more brokers, and a topic of at most 249 letters, digits, dots, hyphens and underscores.",
    remedy: `Write it like kafka://broker:9092/orders.${hasSettings ? " TLS and SASL go in a connection: see docs/kafka.md." : ""}`,
  });
}

const closed = { additionalProperties: false };

export const KAFKA_CONNECTION = connectionKind({
  schemes: ["kafka"],
  fields: {
    tls: Type.Optional(Type.Boolean()),
    caFile: optionalText(),
    certFile: optionalText(),
    keyFile: optionalText(),
    sasl: Type.Optional(
      Type.Object(
        {
          mechanism: Type.Enum(["plain", "scram-sha-256", "scram-sha-512"]),
          user: Type.String({ minLength: 1 }),
          passwordEnv: variableName(),
        },
        closed,
      ),
    ),
  },
  /** The whole list of brokers is one segment, so that a URL can't add a broker of its own and be sent the password. */
  segments(location) {
    const address = split(location);
    return address && [brokerNames(address.brokers).split(",").sort().join(), address.topic].filter(Boolean);
  },
  problem({ tls, caFile, certFile, keyFile }) {
    if (!tls && (caFile || certFile || keyFile)) return 'names files for TLS, but lacks "tls: true"';
    return Boolean(certFile) === Boolean(keyFile) ? undefined : "needs both certFile and keyFile";
  },
});

export type KafkaConnection = Connection<typeof KAFKA_CONNECTION.fields>;
