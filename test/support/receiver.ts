/** A webhook receiver on loopback that keeps what it is sent. */
import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { Webhook } from "standardwebhooks";
import { afterAll, vi } from "vitest";

export interface ReceivedEvent {
  id: string;
  table: string;
  version: number;
  timestamp: string;
  op: "insert" | "update" | "delete";
  key: Record<string, unknown> | null;
  before: Record<string, unknown> | null;
  after: Record<string, unknown> | null;
  changed?: string[] | null;
  reset?: boolean;
}

export interface WebhookData {
  table: string;
  version: number;
  changeSet: string;
  part: number;
  last: boolean;
  counts: { insert: number; update: number; delete: number };
  schemaChange?: object;
  reset?: boolean;
  url?: string;
  changes: ReceivedEvent[];
}

export interface Received {
  /** The `webhook-id`. */
  id: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  type: string;
  data: WebhookData;
  timeMs: number;
  /** Throws unless the published library accepts the signature. */
  verify(secret: string): void;
}

/** Gives the status to answer with, or "handled" after using `response` itself. */
export type Answer = (webhook: Received, response: ServerResponse) => number | "handled" | Promise<number | "handled">;

export interface Receiver {
  url: string;
  /** May be replaced at any time. */
  answer: Answer;
  /** Every request, in order of arrival. */
  requests: Received[];
  /** Those that `answer` gave a 2xx status. */
  accepted: Received[];
  /** The events of those, repeats included. */
  events(): ReceivedEvent[];
  connections: number;
  /** Waits until the last part of this version, or of a later one, was accepted. */
  untilVersion(version: number): Promise<void>;
}

const servers: Server[] = [];

afterAll(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/** Polls until `check` stops throwing. The limit only ends a test that would hang. */
export function eventually<Result>(check: () => Result | Promise<Result>, timeout = 60_000): Promise<Result> {
  return vi.waitFor(check, { timeout, interval: 10 });
}

function parse(path: string, headers: IncomingHttpHeaders, body: Buffer): Received {
  const { type, data } = JSON.parse(body.toString());
  const verify = (secret: string) => void new Webhook(secret).verify(body, headers as Record<string, string>);
  return { id: String(headers["webhook-id"]), path, headers, body, type, data, timeMs: Date.now(), verify };
}

/** It is closed when the test file ends. */
export async function startReceiver(answer: Answer = () => 204): Promise<Receiver> {
  const server = createServer((request, response) => {
    const chunks: Buffer[] = [];
    request.on("data", (chunk: Buffer) => chunks.push(chunk));
    request.on("end", async () => {
      const webhook = parse(request.url ?? "", request.headers, Buffer.concat(chunks));
      receiver.requests.push(webhook);
      const status = await receiver.answer(webhook, response);
      if (status === "handled") return;
      if (status < 300) receiver.accepted.push(webhook);
      response.writeHead(status).end();
    });
  });
  servers.push(server.on("connection", () => receiver.connections++));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const receiver: Receiver = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook`,
    answer,
    requests: [],
    accepted: [],
    events: () => receiver.accepted.flatMap(({ data }) => data.changes),
    connections: 0,
    untilVersion: (version) =>
      eventually(() => {
        const isThere = receiver.accepted.some(({ data }) => data.last && data.version >= version);
        if (!isThere) throw new Error(`Version ${version} did not arrive, after ${receiver.requests.length} requests.`);
      }),
  };
  return receiver;
}
