/** Getting events out: in bulk, and one small commit at a time. The receiver runs in this process. */
import { ok, strictEqual } from "node:assert";
import { createHmac } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { createServer, get, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, occurrences, percentile, time, timed } from "./measure.ts";
import type { BenchService } from "./service.ts";

const SMALL_COMMITS = 300;
const WARM_UP_COMMITS = 20;
const PAUSE_MS = 20;
const INSERT = Buffer.from('"op":"insert"');

async function streamedLines(url: string): Promise<number> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    get(url, { headers: { accept: "application/x-ndjson" } }, resolve).on("error", reject);
  });
  let lines = 0;
  for await (const chunk of response) lines += occurrences(chunk, 0x0a);
  return lines;
}

/** A subscription whose receiver checks each signature, and counts events without parsing them. */
async function subscribe(service: BenchService, table: string, options: object = {}) {
  const arrivals = new EventEmitter();
  let events = 0;
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const { headers } = request;
    const key = Buffer.from((await created).secret.replace("whsec_", ""), "base64");
    const signed = createHmac("sha256", key).update(`${headers["webhook-id"]}.${headers["webhook-timestamp"]}.`);
    ok(headers["webhook-signature"]?.includes(signed.update(body).digest("base64")), "A signature is wrong.");
    response.writeHead(204).end();
    events += occurrences(body, INSERT);
    arrivals.emit("batch");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const body = { table: table.split("/").at(-1), url, ...options };
  const created = service.call<{ id: string; secret: string }>("POST", "/v1/subscriptions", body);
  const { id } = await created;
  return {
    async until(total: number): Promise<void> {
      while (events < total) await once(arrivals, "batch");
      strictEqual(events, total);
    },
    async close(): Promise<void> {
      await service.call("DELETE", `/v1/subscriptions/${id}`);
      server.close().closeAllConnections();
    },
  };
}

export async function* bulkDelivery({ service, tables, duckDb, fewRuns }: Stage): Report {
  const [commit, rows] = [await tables.commit("append"), tables.rows / 10];
  const start = { version: commit.version };
  const table = await service.register(commit.location, { start });
  await service.call("POST", `${table}/sync`);
  const { file, ndjson, webhooks } = await medians(fewRuns, {
    file: () => duckDb.json(commit.touched, rows),
    ndjson: () => timed(async () => strictEqual(await streamedLines(`${service.url}${table}/changes`), rows)),
    async webhooks() {
      const started = performance.now();
      const subscription = await subscribe(service, table, { start });
      await subscription.until(rows);
      const ms = performance.now() - started;
      await subscription.close();
      return ms;
    },
  });
  yield atMost(1.5, `${count(rows)} events as NDJSON`, ndjson, "DuckDB's JSON file", file);
  yield atMost(3, `${count(rows)} events as signed webhooks`, webhooks, "DuckDB's JSON file", file);
}

/** Nothing tells the service of these commits but its file watcher. */
export async function* latency({ service, tables }: Stage): Report {
  const staged = tables.stage(await tables.location("small-commits"), 0);
  const table = await service.register(staged.location);
  const subscription = await subscribe(service, table);
  const deriveSeconds = () => service.metric("derive_duration_seconds_sum", `table="${table.split("/").at(-1)}"`);
  const samples: number[] = [];
  let warmUpSeconds = 0;
  for (let commits = 1; commits <= WARM_UP_COMMITS + SMALL_COMMITS; commits++) {
    await sleep(PAUSE_MS);
    const ms = await timed(() => {
      staged.commit();
      return subscription.until(commits * 10);
    });
    if (commits > WARM_UP_COMMITS) samples.push(ms);
    if (commits === WARM_UP_COMMITS) warmUpSeconds = await deriveSeconds();
  }
  const deriveMs = (((await deriveSeconds()) - warmUpSeconds) * 1000) / SMALL_COMMITS;
  await subscription.close();
  const line = atMost(3, "Small commit to webhook", percentile(samples, 0.5), "its mean derive time", deriveMs);
  yield { ...line, ours: `p50 ${line.ours}, p99 ${time(percentile(samples, 0.99))}` };
}
