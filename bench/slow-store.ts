/**
 * A read-only S3 server over a local folder, which waits before each answer and counts requests and bytes. It runs in
 * the benchmark's process, and checks no signature.
 */
import { once } from "node:events";
import { createReadStream, readdirSync, type Stats, statSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join, relative } from "node:path";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";

const BUCKET = "lake";

export interface StoreRequest {
  kind: "get" | "head" | "list";
  /** The prefix, in a listing. */
  key: string;
  /** Of the object's content that was asked for. */
  bytes: number;
}

export interface SlowStore {
  /** Variables that lead a service to this store. */
  env: Record<string, string>;
  /** The `s3://` location of a path within the folder. */
  locationOf(path: string): string;
  urlOf(path: string): string;
  /** The requests since the last call. */
  takeRequests(): StoreRequest[];
  close(): void;
}

const escaped = (text: string): string => text.replace(/[<>&]/g, (character) => `&#${character.charCodeAt(0)};`);
const tag = (name: string, content: string | number | boolean): string => `<${name}>${content}</${name}>`;

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function listing(folder: string, query: URLSearchParams): string {
  const prefix = query.get("prefix") ?? "";
  const parent = prefix.slice(0, prefix.lastIndexOf("/") + 1);
  const after = query.get("continuation-token") ?? query.get("start-after") ?? "";
  const names = statOf(join(folder, parent))?.isDirectory()
    ? readdirSync(join(folder, parent), { recursive: !query.has("delimiter"), encoding: "utf8" })
    : [];
  const keys = names.map((name) => parent + name).filter((key) => key.startsWith(prefix) && key > after);
  const page = keys.sort().slice(0, Number(query.get("max-keys") ?? 1000));
  const objects = page.map((key) => {
    const stats = statOf(join(folder, key));
    if (!stats?.isFile()) return query.has("delimiter") ? tag("CommonPrefixes", tag("Prefix", `${escaped(key)}/`)) : "";
    const facts = tag("LastModified", stats.mtime.toISOString()) + tag("Size", stats.size);
    return tag("Contents", tag("Key", escaped(key)) + facts);
  });
  const isTruncated = page.length < keys.length;
  const token = isTruncated ? tag("NextContinuationToken", escaped(page.at(-1) ?? "")) : "";
  return tag("ListBucketResult", tag("IsTruncated", isTruncated) + token + objects.join(""));
}

async function answer(folder: string, request: IncomingMessage, response: ServerResponse, log: StoreRequest[]) {
  const { pathname, searchParams } = new URL(request.url ?? "", "http://store");
  const key = decodeURIComponent(pathname).slice(BUCKET.length + 2);
  const refuse = (status: number, code: string) => response.writeHead(status).end(tag("Error", tag("Code", code)));
  if (request.method !== "GET" && request.method !== "HEAD") return refuse(405, "MethodNotAllowed");
  if (searchParams.has("list-type")) {
    log.push({ kind: "list", key: searchParams.get("prefix") ?? "", bytes: 0 });
    return response.end(listing(folder, searchParams));
  }
  const entry: StoreRequest = { kind: request.method === "HEAD" ? "head" : "get", key, bytes: 0 };
  log.push(entry);
  const stats = key.split("/").includes("..") ? undefined : statOf(join(folder, key));
  if (!stats?.isFile()) return refuse(404, "NoSuchKey");
  const etag = `"${stats.ino}-${stats.size}-${stats.mtimeMs}"`;
  if ((request.headers["if-match"] ?? etag) !== etag) return refuse(412, "PreconditionFailed");
  const [range, first = 0, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "") ?? [];
  const [start, end] = [Number(first), Math.min(Number(last || Infinity), stats.size - 1)];
  if (range && start > end) return refuse(416, "InvalidRange");
  response.writeHead(range ? 206 : 200, {
    etag,
    "last-modified": stats.mtime.toUTCString(),
    "content-length": end - start + 1,
    ...(range && { "content-range": `bytes ${start}-${end}/${stats.size}` }),
  });
  if (entry.kind === "head" || stats.size === 0) return response.end();
  entry.bytes = end - start + 1;
  return pipeline(createReadStream(join(folder, key), { start, end, highWaterMark: 1 << 20 }), response);
}

export async function startSlowStore(folder: string, { delayMs = 30 } = {}): Promise<SlowStore> {
  const log: StoreRequest[] = [];
  const server = createServer((request, response) => {
    sleep(delayMs)
      .then(() => answer(folder, request, response, log))
      .catch(() => response.destroy());
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: "bench",
      AWS_SECRET_ACCESS_KEY: "bench",
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
      AWS_EC2_METADATA_DISABLED: "true",
    },
    locationOf: (path) => `s3://${BUCKET}/${relative(folder, path)}`,
    urlOf: (path) => `${endpoint}/${BUCKET}/${relative(folder, path)}`,
    takeRequests: () => log.splice(0),
    close: () => server.close().closeAllConnections(),
  };
}
