/** A proxy in front of the test's own server, which can refuse, hold back or rewrite any request. */
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type RequestListener } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { afterAll } from "vitest";
import type { OpenSearch } from "./server.ts";

export interface Answer {
  status: number;
  text?: string;
  headers?: Record<string, string>;
}

export interface Exchange {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: string;
  isBulk: boolean;
  /** Sends the request on, with another body if one is given. It works after the client has gone, too. */
  forward(body?: string): Promise<Answer>;
}

/** Undefined drops the connection. */
type Rule = (exchange: Exchange) => Answer | undefined | Promise<Answer | undefined>;

export const PASS: Rule = ({ forward }) => forward();

/** Each item of a bulk request, with its line feeds. */
export const itemsOf = (body: string): string[] => body.match(/^\{"index".*\n.*\n|^\{"delete".*\n/gm) ?? [];

const closers: (() => void)[] = [];

afterAll(() => {
  for (const close of closers) close();
});

/** It is closed when the test file ends. */
export async function startProxy(server: OpenSearch, tls?: { key: string; cert: string }) {
  const listener: RequestListener = async (request, response) => {
    const { method = "GET", url: path = "/", headers } = request;
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const forward = async (sent = body): Promise<Answer> => {
      const type = { "content-type": headers["content-type"] ?? "application/json" };
      const reply = await fetch(server.url + path, { method, headers: type, body: sent || undefined });
      return { status: reply.status, text: await reply.text() };
    };
    const exchange = { method, path, headers, body, forward, isBulk: path.includes("/_bulk") };
    proxy.seen.push(exchange);
    const answer = await Promise.resolve(proxy.rule(exchange)).catch(() => undefined);
    if (answer) response.writeHead(answer.status, answer.headers).end(answer.text);
    else response.destroy();
  };
  const listening = tls ? createTlsServer(tls, listener) : createServer(listener);
  await once(listening.listen(0, "127.0.0.1"), "listening");
  closers.push(() => listening.close().closeAllConnections());
  const proxy = {
    address: `127.0.0.1:${(listening.address() as AddressInfo).port}`,
    rule: PASS,
    seen: [] as Exchange[],
    /** Gives the next request that matches, which gets no answer until `release` has one. Others pass. */
    hold(matches: (exchange: Exchange) => boolean) {
      return new Promise<Exchange & { release(answer?: Answer): void }>((caught) => {
        proxy.rule = (exchange) => {
          if (!matches(exchange)) return exchange.forward();
          proxy.rule = PASS;
          return new Promise((release) => caught({ ...exchange, release }));
        };
      });
    },
  };
  return proxy;
}
