/** Signs and posts one webhook. It follows no redirect, and it reports every failure in its answer instead of throwing. */
import { once } from "node:events";
import { Agent } from "undici";
import type { AddressGuard } from "../../foundation/address-guard.ts";
import { retryAfterMs } from "../../foundation/backoff.ts";
import { connectorFor } from "../../foundation/connector.ts";
import { DeltaCdcError, hasCode, messageOf } from "../../foundation/errors.ts";
import type { Attempt, Fault } from "../../state/subscriptions/model.ts";
import { faultOf } from "../attempts.ts";
import type { Subscription } from "../context.ts";
import { MAX_HEADER_CHARACTERS, type WebhookOptions } from "./options.ts";
import { signatureHeaders } from "./signing.ts";

export interface Webhook {
  id: string;
  body: Buffer;
}

export interface Credentials {
  /** Each of them signs the webhook. */
  secrets: string[];
  headers: Record<string, string>;
}

export function credentialsOf({ options, retiring }: Subscription<WebhookOptions>): Credentials {
  const earlier = retiring.filter(({ untilMs }) => untilMs > Date.now()).map(({ secret }) => secret);
  return { secrets: [options.secret, ...earlier], headers: options.headers };
}

export interface Answer {
  timeMs: number;
  durationMs: number;
  status: number | null;
  reply: string;
  retryAfterMs: number;
  error: Fault | null;
}

const REPLY_CHARACTERS = 512;
/** More than is kept, so that a header value which starts in the kept part is seen whole and can be hidden. */
const REPLY_READ_BYTES = 4 * REPLY_CHARACTERS + MAX_HEADER_CHARACTERS;

export function attemptOf(
  webhook: Webhook,
  { timeMs, durationMs, status, reply, error }: Answer,
  content: Pick<Attempt, "version" | "part" | "events">,
): Attempt {
  return { timeMs, webhookId: webhook.id, ...content, bytes: webhook.body.length, status, durationMs, reply, error };
}

async function replyExcerpt(body: AsyncIterable<Buffer>): Promise<string> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  try {
    for await (const chunk of body) {
      chunks.push(chunk);
      sizeBytes += chunk.length;
      if (sizeBytes > REPLY_READ_BYTES) break;
    }
  } catch {
    // The status has decided the attempt. A body that breaks off only makes its record shorter.
  }
  return Buffer.concat(chunks, Math.min(sizeBytes, REPLY_READ_BYTES)).toString();
}

/** Error pages often quote the request. A value is hidden whole and by its words, as the token of `Bearer token`. */
function printable(reply: string, hidden: string[]): string {
  const words = hidden.flatMap((value) => [value.trim(), ...value.split(/\s+/).filter((word) => word.length >= 8)]);
  const text = words.filter((word) => word !== "").reduce((rest, word) => rest.replaceAll(word, "***"), reply);
  return [...text.replace(/\p{Cc}/gu, " ")].slice(0, REPLY_CHARACTERS).join("");
}

function refusal(status: number): Fault | null {
  if (status >= 200 && status < 300) return null;
  return {
    code: "RECEIVER_REFUSED",
    message: `The receiver answered ${status}.`,
    remedy:
      status >= 300 && status < 400
        ? "Redirects are not followed: set the subscription's url to the final address."
        : "Only a 2xx answer accepts a webhook. The subscription's attempts show the start of each reply.",
  };
}

function unreachable(error: unknown): Fault {
  if (error instanceof DeltaCdcError) return faultOf(error);
  // A host with several addresses fails with one error for each, under an empty message.
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
  return {
    code: "RECEIVER_UNREACHABLE",
    message: `The receiver gave no answer: ${causes.map(messageOf).join("; ")}.`,
    remedy: "Check that the receiver runs, and that the service can reach its URL.",
  };
}

export class Sender {
  readonly #agent: Agent;
  readonly #timeoutMs: number;
  readonly #guard: AddressGuard | undefined;

  /** `timeoutMs` covers a whole attempt, from the name lookup to the end of the reply. */
  constructor(timeoutMs: number, guard?: AddressGuard, proxyUrl?: string) {
    this.#timeoutMs = timeoutMs;
    this.#guard = guard;
    const connect = connectorFor(timeoutMs, guard, proxyUrl);
    this.#agent = new Agent({ connect, headersTimeout: 0, bodyTimeout: 0 });
  }

  async send(url: string, credentials: Credentials, webhook: Webhook, cancel?: AbortSignal): Promise<Answer> {
    const timeMs = Date.now();
    const started = performance.now();
    const attempt = new AbortController();
    const abort = () => attempt.abort();
    const timer = setTimeout(abort, this.#timeoutMs);
    cancel?.addEventListener("abort", abort);
    // undici honours a signal only once it has connected.
    const givenUp = once(attempt.signal, "abort").then(() => Promise.reject(attempt.signal.reason));
    const posted = this.#post(url, credentials, webhook, attempt.signal);
    const answer = await Promise.race([posted, givenUp]).catch((error: unknown) => {
      const isLate = attempt.signal.aborted || hasCode(error, "UND_ERR_CONNECT_TIMEOUT");
      return { status: null, reply: "", retryAfterMs: 0, error: isLate ? this.#timedOut() : unreachable(error) };
    });
    clearTimeout(timer);
    cancel?.removeEventListener("abort", abort);
    return { ...answer, timeMs, durationMs: Math.round(performance.now() - started) };
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  async #post(address: string, credentials: Credentials, { id, body }: Webhook, signal: AbortSignal) {
    const url = new URL(address);
    this.#guard?.checkLiteral(url);
    const { secrets } = credentials;
    const headers = {
      ...credentials.headers,
      "content-type": "application/json",
      "user-agent": "delta-cdc",
      ...signatureHeaders(id, body, secrets, Date.now()),
    };
    const target = { origin: url.origin, path: url.pathname + url.search };
    const response = await this.#agent.request({ ...target, method: "POST", headers, body, signal });
    return {
      status: response.statusCode,
      reply: printable(await replyExcerpt(response.body), [...secrets, ...Object.values(credentials.headers)]),
      retryAfterMs: retryAfterMs([response.headers["retry-after"]].flat()[0], Date.now()),
      error: refusal(response.statusCode),
    };
  }

  #timedOut(): Fault {
    return {
      code: "RECEIVER_TIMEOUT",
      message: `The receiver did not answer within ${this.#timeoutMs} ms.`,
      remedy: "Have it answer before it does slow work, lower `batch.maxRows`, or raise the timeout.",
    };
  }
}
