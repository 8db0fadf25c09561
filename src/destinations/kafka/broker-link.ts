/**
 * One socket to one broker, on which every request has a deadline and every fault is a rejection.
 *
 * The client library supplies the socket, TLS, SASL and the protocol's messages. Its producer is not used: that can't
 * take over another producer's id, and it throws from its callbacks when a topic changes under it.
 */
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import {
  type API,
  Connection,
  type ConnectionOptions,
  createAPI,
  NetworkError,
  protocolAPIsById,
  type Reader,
  saslAuthenticateV2,
  Writer,
} from "@platformatic/kafka";
import { secretOf } from "../../foundation/connections.ts";
import { messageOf } from "../../foundation/errors.ts";
import { type Broker, brokerNames, type KafkaConnection } from "./address.ts";
import { kafkaError } from "./errors.ts";
import { isAnswer } from "./faults.ts";

const OLDEST_KAFKA = "2.7";
const MECHANISMS = { plain: "PLAIN", "scram-sha-256": "SCRAM-SHA-256", "scram-sha-512": "SCRAM-SHA-512" } as const;

type Versions = { key: number; min: number; max: number }[];

/** The library lacks version 0 of this request, which is the only one that every broker understands. */
const API_VERSIONS = createAPI<[], Versions>(
  18,
  0,
  () => Writer.create(),
  (_correlationId, _key, _version, reader) => {
    const entry = (r: Reader) => ({ key: r.readInt16(), min: r.readInt16(), max: r.readInt16() });
    return reader.skip(2).readArray(entry, false, false);
  },
  false,
  false,
);

/** Files are read for each new link, so that a renewed certificate needs no restart. */
function readPem(path: string | undefined): Buffer | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path);
  } catch (error) {
    const message = `A TLS file of the Kafka connection can't be read: ${messageOf(error)}`;
    throw kafkaError({ code: "KAFKA_UNREACHABLE", message, remedy: "Correct caFile, certFile or keyFile." });
  }
}

function optionsOf({ host }: Broker, connection: KafkaConnection | undefined, timeoutMs: number): ConnectionOptions {
  const { tls, caFile, certFile, keyFile, sasl } = connection ?? {};
  return {
    // Our own deadline comes first, since the library's leaves the socket open.
    connectTimeout: 2 * timeoutMs,
    requestTimeout: 2 * timeoutMs,
    ...(tls && {
      tls: { ca: readPem(caFile), cert: readPem(certFile), key: readPem(keyFile) },
      // Proxies in front of managed clusters route by the server name, which TLS doesn't allow to be an IP address.
      tlsServerName: !isIP(host),
    }),
    ...(connection &&
      sasl && {
        sasl: {
          mechanism: MECHANISMS[sasl.mechanism],
          username: sasl.user,
          password: secretOf(connection, sasl.passwordEnv),
        },
      }),
  };
}

export class BrokerLink {
  /** Resolves once requests can be sent. */
  readonly ready: Promise<void>;
  readonly #broker: Broker;
  readonly #timeoutMs: number;
  readonly #connection: Connection;
  readonly #waiting = new Set<(error: unknown) => void>();
  #versions: Versions = [];
  #failure: unknown;

  constructor(broker: Broker, settings: KafkaConnection | undefined, timeoutMs: number) {
    this.#broker = broker;
    this.#timeoutMs = timeoutMs;
    this.#connection = new Connection("delta-cdc", optionsOf(broker, settings, timeoutMs));
    this.#connection.on("error", (error) => this.close(error)).on("close", () => this.close());
    this.ready = this.#open().catch(async (error: unknown) => {
      this.close(error);
      const isHangUp = error instanceof NetworkError && !isAnswer(error, /SASL/);
      if (settings?.sasl && isHangUp) await this.#checkSaslVersion(settings);
      throw error;
    });
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** Sends the first of these versions of a request that the broker speaks. */
  async request<Args extends unknown[], Response>(apis: API<Args, Response>[], ...args: Args): Promise<Response> {
    const api = this.#choose(apis);
    return this.#timed(() => api.async(this.#connection, ...args));
  }

  /** The socket is destroyed and not ended, so that the rest of a request that was given up is never sent. */
  close(reason: unknown = new NetworkError("The connection was closed")): void {
    if (this.isClosed) return;
    this.#failure = reason;
    for (const reject of this.#waiting) reject(reason);
    this.#connection.close(() => {});
    this.#connection.socket?.destroy();
  }

  async #open(): Promise<void> {
    await this.#timed(async () => {
      const connected = this.#connection.connect(this.#broker.host, this.#broker.port);
      this.#containFaults();
      await connected;
    });
    this.#versions = await this.#timed(() => API_VERSIONS.async(this.#connection));
  }

  /** The library reads answers in the socket's listeners, where an exception over a malformed one would end the process. */
  #containFaults(): void {
    const { socket } = this.#connection;
    const emit = socket.emit.bind(socket);
    socket.emit = (event: string, ...args: unknown[]) => {
      try {
        return emit(event, ...args);
      } catch (error) {
        this.close(error);
        return true;
      }
    };
  }

  /** A broker that is too old hangs up during the sign-in. It tells its versions to a link that doesn't sign in. */
  async #checkSaslVersion({ sasl: _sasl, ...settings }: KafkaConnection): Promise<void> {
    const probe = new BrokerLink(this.#broker, settings, this.#timeoutMs);
    await probe.ready.catch(() => {});
    probe.close();
    if (probe.#versions.length > 0) probe.#choose([saslAuthenticateV2.api]);
  }

  #choose<Api extends { key: number; version: number }>(apis: Api[]): Api {
    const { key = 0, version } = apis.at(-1) ?? {};
    const spoken = this.#versions.find((range) => range.key === key);
    const found = spoken && apis.find((api) => api.version >= spoken.min && api.version <= spoken.max);
    if (found) return found;
    const has = spoken ? `has only versions ${spoken.min} to ${spoken.max}` : "has no version";
    throw kafkaError({
      code: "KAFKA_VERSION_UNSUPPORTED",
      message: `The broker at ${brokerNames([this.#broker])} ${has} of the request ${protocolAPIsById[key]}, and delta-cdc needs version ${version}.`,
      remedy: `Use Apache Kafka ${OLDEST_KAFKA} or later, or a broker that speaks its protocol.`,
    });
  }

  #timed<Result>(exchange: () => Promise<Result>): Promise<Result> {
    if (this.isClosed) return Promise.reject(this.#failure);
    const timer = setTimeout(() => this.close(new Error(`No answer came in ${this.#timeoutMs} ms`)), this.#timeoutMs);
    return new Promise<Result>((resolve, reject) => {
      this.#waiting.add(reject);
      exchange()
        .then(resolve, reject)
        .finally(() => this.#waiting.delete(reject));
    }).finally(() => clearTimeout(timer));
  }
}
