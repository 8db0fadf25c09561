/** The provider's object store, on a port of its own. It serves a file to whoever has a signed URL for it. */
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { basename } from "node:path";
import { afterAll } from "vitest";

/** Every signed URL holds it, so a test can look for a leak. The Python client knows a signed URL by its name. */
export const SIGNATURE = "X-Amz-Signature=secret-";

const servers: Server[] = [];
afterAll(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

export async function listen(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, "127.0.0.1");
  servers.push(server);
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export class SigningStore {
  url = "";
  /** `path` is that of the file, unless the URL was refused. */
  readonly requests: { path: string | undefined; headers: IncomingMessage["headers"] }[] = [];
  ignoresRanges = false;
  /** The Python client asks for HEAD, though a cloud store takes only the method that a URL was signed for. */
  allowsHead = false;
  /** Runs before each request. It gives true when it has answered. */
  intercept: ((request: IncomingMessage, response: ServerResponse) => unknown) | undefined;
  readonly #signed = new Map<string, string>();

  static async start(): Promise<SigningStore> {
    const store = new SigningStore();
    store.url = await listen((request, response) => store.#answer(request, response));
    return store;
  }

  /** No part of the URL is the same twice, but for the file's name. */
  sign(path: string): string {
    const target = `/${randomUUID()}/${basename(path)}?${SIGNATURE}${randomUUID()}`;
    this.#signed.set(target, path);
    return this.url + target;
  }

  expireUrls(): void {
    this.#signed.clear();
  }

  async #answer(request: IncomingMessage, response: ServerResponse) {
    if ((await this.intercept?.(request, response)) === true) return;
    const path = request.method === "GET" || this.allowsHead ? this.#signed.get(request.url ?? "") : undefined;
    this.requests.push({ path, headers: request.headers });
    if (path === undefined) return response.writeHead(403).end("Request has expired");
    if (!existsSync(path)) return response.writeHead(404).end();
    const bytes = readFileSync(path);
    const range = this.ignoresRanges ? null : /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? "");
    if (!range) return response.writeHead(200, { "content-length": bytes.length, "accept-ranges": "bytes" }).end(bytes);
    const start = range[1] ? Number(range[1]) : Math.max(0, bytes.length - Number(range[2]));
    const part = bytes.subarray(start, range[1] && range[2] ? Number(range[2]) + 1 : undefined);
    if (part.length === 0) return response.writeHead(416).end();
    const contentRange = `bytes ${start}-${start + part.length - 1}/${bytes.length}`;
    return response.writeHead(206, { "content-length": part.length, "content-range": contentRange }).end(part);
  }
}
