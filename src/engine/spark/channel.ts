/** The gRPC connection to Spark. Only a dynamic import reaches this file, so its libraries load on first use. */
import { readFileSync } from "node:fs";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import type { SparkAddress } from "./address.ts";

type UnaryMethod = "AnalyzePlan" | "Config" | "ReleaseSession";
type StreamMethod = "ExecutePlan" | "ReattachExecute";

export interface CallLimits {
  timeoutMs: number;
  signal?: AbortSignal;
}

const SERVICE = "spark.connect.SparkConnectService";

const service = protobuf
  .parse(readFileSync(new URL("connect.proto", import.meta.url), "utf8"))
  .root.resolveAll()
  .lookupService(SERVICE);

function codecOf<Response>(name: string) {
  const { resolvedRequestType: request, resolvedResponseType: response } = service.methods[name] ?? {};
  if (!request || !response) throw new Error(`connect.proto has no method ${name}`);
  return [
    `/${SERVICE}/${name}`,
    (message: object) => Buffer.from(request.encode(request.fromObject(message)).finish()),
    (bytes: Buffer) => response.toObject(response.decode(bytes), { longs: Number, defaults: false }) as Response,
  ] as const;
}

export class Channel {
  readonly #client: Client;
  readonly #headers = new Metadata();

  constructor(address: SparkAddress) {
    const security = address.tls ? credentials.createSsl(address.authorities) : credentials.createInsecure();
    this.#client = new Client(`dns:${address.target}`, security, {
      // A connection of its own, so that new work does not inherit the back-off of an earlier failure.
      "grpc.use_local_subchannel_pool": 1,
      "grpc.max_reconnect_backoff_ms": 2000,
      "grpc.max_receive_message_length": 128 << 20,
      "grpc.service_config_disable_resolution": 1,
    });
    for (const [name, value] of Object.entries(address.headers)) this.#headers.set(name, value);
  }

  call<Response>(method: UnaryMethod, request: object, { timeoutMs, signal }: CallLimits): Promise<Response> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const options = { deadline: Date.now() + timeoutMs };
      const cancel = () => call.cancel();
      const codec = codecOf<Response>(method);
      const call = this.#client.makeUnaryRequest(...codec, request, this.#headers, options, (error, response) => {
        signal?.removeEventListener("abort", cancel);
        if (response) resolve(response);
        else reject(signal?.aborted ? signal.reason : error);
      });
      signal?.addEventListener("abort", cancel);
    });
  }

  stream<Response>(
    method: StreamMethod,
    request: object,
    { timeoutMs, signal }: CallLimits,
    receive: (response: Response) => void,
  ): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      const options = { deadline: Date.now() + timeoutMs };
      const call = this.#client.makeServerStreamRequest(...codecOf<Response>(method), request, this.#headers, options);
      const cancel = () => call.cancel();
      signal?.addEventListener("abort", cancel);
      call.on("status", () => signal?.removeEventListener("abort", cancel));
      call.on("data", receive);
      call.on("error", (error) => reject(signal?.aborted ? signal.reason : error));
      call.on("end", resolve);
    });
  }

  close(): void {
    this.#client.close();
  }
}
