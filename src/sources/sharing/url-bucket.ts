/** Reads files through their signed URLs. These requests carry no token. Storage adds retries, parts and the cache. */
import { Readable } from "node:stream";
import { getProxyForUrl } from "proxy-from-env";
import type { Dispatcher } from "undici";
import type { AddressGuard } from "../../foundation/address-guard.ts";
import { retryAfterMs } from "../../foundation/backoff.ts";
import { type Bucket, type Failure, type ReadRequest, rangeHeader } from "../../storage/remote/bucket.ts";
import type { ByteRange } from "../../storage/storage.ts";
import { userAgent } from "../http/http.ts";
import { readOnly } from "../names.ts";
import { unavailable, urlRefused } from "./errors.ts";
import type { SignedUrl, SignedUrls } from "./signed-urls.ts";

const CONNECT_TIMEOUT_MS = 10_000;
const MAX_REDIRECTS = 3;
const MAX_RENEWALS = 3;
/** Stores differ in how they answer a URL that has expired. */
const EXPIRED = [400, 401, 403, 410];
const REDIRECTS = [301, 302, 303, 307, 308];
/** A file's id stands for its content, so there is only one revision. */
const REVISION = "shared";

type Response = Dispatcher.ResponseData;

class Refused extends Error {
  readonly failure: Failure;

  constructor(failure: Failure) {
    super(`HTTP ${failure.status}`);
    this.failure = failure;
  }
}

const headerOf = ({ headers }: Response, name: string) => [headers[name]].flat()[0];
const discard = ({ body }: Response): void => void body.dump().catch(() => {});

/** For a server that ignores `Range`, which the protocol does not ask of it. */
async function* within(whole: AsyncIterable<Buffer>, { offset, length }: ByteRange): AsyncIterable<Buffer> {
  let at = 0;
  for await (const chunk of whole) {
    if (at + chunk.length > offset) yield chunk.subarray(Math.max(0, offset - at), offset + length - at);
    at += chunk.length;
    if (at >= offset + length) return;
  }
}

export class UrlBucket implements Bucket {
  readonly #urlsOf: (location: string) => SignedUrls;
  readonly #guard: AddressGuard | undefined;
  /** By the URL of their proxy, which is empty for none. */
  readonly #agents = new Map<string, Dispatcher>();

  /** Its keys are whole locations. */
  constructor(urlsOf: (location: string) => SignedUrls, guard?: AddressGuard) {
    this.#urlsOf = urlsOf;
    this.#guard = guard;
  }

  /** A URL is signed for GET alone, so the size comes from a read of one byte. */
  async head(key: string, signal: AbortSignal) {
    const response = await this.#get(key, { offset: 0, length: 1 }, signal);
    const stated = response.statusCode === 206 ? headerOf(response, "content-range")?.split("/")[1] : undefined;
    let sizeBytes = Number(stated ?? headerOf(response, "content-length"));
    if (Number.isNaN(sizeBytes)) {
      sizeBytes = 0;
      const whole = response.statusCode === 200 ? response : await this.#get(key, undefined, signal);
      for await (const chunk of whole.body) sizeBytes += chunk.length;
    }
    discard(response);
    return { key, sizeBytes, modifiedMs: 0, revision: REVISION };
  }

  async open(key: string, { range }: ReadRequest, signal: AbortSignal) {
    const { statusCode, body } = await this.#get(key, range, signal);
    return Object.assign(range && statusCode === 200 ? Readable.from(within(body, range)) : body, {
      revision: REVISION,
    });
  }

  async listPage() {
    return { objects: [] };
  }

  upload(_localPath: string, key: string): Promise<void> {
    return readOnly(key);
  }

  delete(key: string): Promise<void> {
    return readOnly(key);
  }

  explain(error: unknown): Failure {
    return error instanceof Refused ? error.failure : { code: (error as { code?: string }).code };
  }

  close(): void {
    for (const agent of this.#agents.values()) void agent.destroy();
  }

  async #get(location: string, range: ByteRange | undefined, signal: AbortSignal): Promise<Response> {
    const urls = this.#urlsOf(location);
    let signed: SignedUrl | undefined;
    for (let renewals = 0; ; renewals++) {
      signed = await urls.current(location, signed);
      const response = await this.#follow(location, signed.url, range, signal);
      const { statusCode: status } = response;
      if (status === 200 || status === 206) return response;
      discard(response);
      if (!EXPIRED.includes(status)) {
        throw new Refused({ status, retryAfterMs: retryAfterMs(headerOf(response, "retry-after"), Date.now()) });
      }
      if (renewals === MAX_RENEWALS) throw urlRefused(location, status);
    }
  }

  /** The guard judges the target of each redirect too. */
  async #follow(location: string, first: string, range: ByteRange | undefined, signal: AbortSignal): Promise<Response> {
    const headers = { "user-agent": userAgent(), range: range && rangeHeader(range) };
    let [target, base]: [string, string | undefined] = [first, undefined];
    for (let redirects = 0; ; redirects++) {
      const url: URL | undefined = URL.canParse(target, base) ? new URL(target, base) : undefined;
      if (!url || !/^https?:$/.test(url.protocol)) throw unavailable(location, "gave no http or https URL");
      this.#guard?.checkLiteral(url);
      const request = { origin: url.origin, path: url.pathname + url.search, method: "GET", headers, signal };
      const response: Response = await (await this.#agentFor(url)).request(request);
      response.body.on("error", () => {});
      const next = REDIRECTS.includes(response.statusCode) && headerOf(response, "location");
      if (!next || redirects === MAX_REDIRECTS) return response;
      discard(response);
      [target, base] = [next, url.href];
    }
  }

  async #agentFor(url: URL): Promise<Dispatcher> {
    const [{ Agent }, { connectorFor }] = await Promise.all([
      import("undici"),
      import("../../foundation/connector.ts"),
    ]);
    const proxyUrl = getProxyForUrl(url.origin);
    const agent =
      this.#agents.get(proxyUrl) ?? new Agent({ connect: connectorFor(CONNECT_TIMEOUT_MS, this.#guard, proxyUrl) });
    this.#agents.set(proxyUrl, agent);
    return agent;
  }
}
