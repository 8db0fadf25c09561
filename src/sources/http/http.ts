/** HTTP exchanges with a server that knows tables by name. No redirect is followed, so a token reaches no other host. */
import { createRequire } from "node:module";
import type { Dispatcher } from "undici";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { isObject, parseJson } from "../delta/json-shape.ts";
import type { ServerErrors } from "./errors.ts";

const TIMEOUT_MS = 20_000;
const MAX_REPLY_BYTES = 64 * 2 ** 20;
const MAX_REASON_CHARACTERS = 300;

export interface Exchange {
  method: "GET" | "POST";
  url: string;
  headers: Record<string, string | undefined>;
  body?: string;
  /** How long the whole exchange may take. */
  timeoutMs?: number;
}

export interface Reply {
  status: number;
  header(name: string): string | undefined;
  body: AsyncIterable<Buffer>;
  /** Reads the body. Undefined when it is not JSON. */
  json(): Promise<unknown>;
}

export function userAgent(): string {
  return `delta-cdc/${createRequire(import.meta.url)("delta-cdc/package.json").version}`;
}

/** The type and message of an error, in the shapes that servers and OAuth give it. Secrets and URLs are masked. */
export function reasonIn(json: unknown, ...secrets: (string | undefined)[]): string {
  const body = isObject(json) ? json : {};
  const { type, error_code, errorCode, error, message, error_description } = isObject(body.error) ? body.error : body;
  const parts = [type ?? error_code ?? errorCode ?? error, message ?? error_description];
  const text = parts.filter((part) => typeof part === "string").join(": ");
  return secrets
    .reduce<string>((masked, secret) => (secret ? masked.replaceAll(secret, "***") : masked), text)
    .replace(/(https?:\/\/[^\s?]{1,2048})\?\S+/g, "$1?***")
    .replace(/\p{Cc}+/gu, " ")
    .slice(0, MAX_REASON_CHARACTERS);
}

export class Http {
  readonly errors: ServerErrors;
  readonly stopping: AbortSignal | undefined;
  #dispatcher: Dispatcher | undefined;

  constructor(errors: ServerErrors, stopping?: AbortSignal) {
    this.errors = errors;
    this.stopping = stopping;
  }

  /** Gives what `read` makes of the reply, and drops what it leaves unread. `what` names the request in errors. */
  async send<T>(exchange: Exchange, what: string, read: (reply: Reply) => Promise<T>): Promise<T> {
    const { url, headers, timeoutMs = TIMEOUT_MS, ...rest } = exchange;
    // Not `fetch`, which refuses the GET with a body that Unity Catalog's older API needs.
    const { EnvHttpProxyAgent, request } = await import("undici");
    this.stopping?.throwIfAborted();
    this.#dispatcher ??= new EnvHttpProxyAgent({ proxyTunnel: false });
    const controller = new AbortController();
    const abort = () => controller.abort();
    const timer = setTimeout(abort, timeoutMs);
    this.stopping?.addEventListener("abort", abort);
    let failure = "could not be reached";
    try {
      const reply = await request(url, {
        ...rest,
        headers: { accept: "application/json", "user-agent": userAgent(), ...headers },
        dispatcher: this.#dispatcher,
        signal: controller.signal,
      });
      failure = "broke off its reply";
      const body = reply.body.on("error", () => {});
      const header = (name: string) => [reply.headers[name]].flat()[0];
      const json = () => this.#jsonOf(body, what);
      return await read({ status: reply.statusCode, header, body, json }).finally(() => body.destroy());
    } catch (error) {
      this.stopping?.throwIfAborted();
      if (error instanceof DeltaCdcError) throw error;
      // The error itself is not kept, since it may quote a header.
      const { code = "no answer" } = error as { code?: string };
      const cause = controller.signal.aborted ? `no answer in ${timeoutMs / 1000} s` : code;
      throw this.errors.unavailable(what, `at ${new URL(url).origin} ${failure} (${cause})`);
    } finally {
      clearTimeout(timer);
      this.stopping?.removeEventListener("abort", abort);
    }
  }

  async close(): Promise<void> {
    await this.#dispatcher?.destroy();
  }

  async #jsonOf(body: AsyncIterable<Buffer>, what: string): Promise<unknown> {
    const chunks: Buffer[] = [];
    let sizeBytes = 0;
    for await (const chunk of body) {
      sizeBytes += chunk.length;
      if (sizeBytes > MAX_REPLY_BYTES) throw this.errors.unavailable(what, "sent more than 64 MiB");
      chunks.push(chunk);
    }
    return parseJson(Buffer.concat(chunks).toString());
  }
}
