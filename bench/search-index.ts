/** The first load of a search index on a real OpenSearch, beside ready-made bulk requests that are sent from memory. */
import { ok, strictEqual } from "node:assert";
import { setTimeout as sleep } from "node:timers/promises";
import { type OpenSearch, startOpenSearch } from "../test/opensearch/server.ts";
import type { Report, Stage } from "./commits.ts";
import { count, medians, time, timed } from "./measure.ts";
import type { BenchService } from "./service.ts";
import { snapshotPeaks } from "./snapshot-peaks.ts";

const TARGET_SHARE = 0.7;
const POLL_MS = 100;
/** The ready-made requests are sent in each of these ways, and the quicker one counts. */
const SHAPES = { small: { documents: 5000, atOnce: 4 }, large: { documents: 20_000, atOnce: 2 } };

/** Each call registers the table anew, so the time includes deriving its snapshot. */
async function load(service: BenchService, server: OpenSearch, location: string, rows: number): Promise<number> {
  await server.call("DELETE", "/rows-*");
  const table = await service.register(location);
  const request = { name: "index", table: table.split("/").at(-1), url: `opensearch://${server.address}/rows` };
  const ms = await timed(async () => {
    await service.call("POST", "/v1/subscriptions", request);
    for (;;) {
      const view = await service.call<{ error: null; deliveredVersion: null }>("GET", "/v1/subscriptions/index");
      strictEqual(view.error, null);
      if (view.deliveredVersion !== null) return;
      await sleep(POLL_MS);
    }
  });
  strictEqual((await server.call("GET", "/rows/_count")).count, rows);
  await service.call("DELETE", "/v1/subscriptions/index");
  await service.call("DELETE", table);
  return ms;
}

/** The loaded documents as plain bulk items, with no versions, in the order of their ids. */
async function itemsOf(server: OpenSearch): Promise<string[]> {
  const items: string[] = [];
  for (let after: unknown; ; ) {
    const { hits } = await server.call("POST", "/rows/_search", { size: 10_000, sort: ["id"], search_after: after });
    if (hits.hits.length === 0) return items;
    for (const { _id, _source } of hits.hits) items.push(`{"index":{"_id":"${_id}"}}\n${JSON.stringify(_source)}\n`);
    after = hits.hits.at(-1).sort;
  }
}

async function sendReady(server: OpenSearch, properties: object, items: string[], shape: typeof SHAPES.small) {
  const bodies = Array.from({ length: Math.ceil(items.length / shape.documents) }, (_, index) =>
    Buffer.from(items.slice(index * shape.documents, (index + 1) * shape.documents).join("")),
  ).values();
  await server.call("DELETE", "/rows-*");
  const send = async () => {
    for (const body of bodies) {
      const headers = { "content-type": "application/x-ndjson" };
      const reply = await fetch(`${server.url}/rows-ready/_bulk?filter_path=errors`, { method: "POST", headers, body });
      ok((await reply.text()) === '{"errors":false}');
    }
  };
  const ms = await timed(async () => {
    await server.call("PUT", "/rows-ready", { mappings: { properties } });
    await Promise.all(Array.from({ length: shape.atOnce }, send));
    await server.call("POST", "/rows-ready/_refresh");
  });
  strictEqual((await server.call("GET", "/rows-ready/_count")).count, items.length);
  return ms;
}

async function* withServer(work: (server: OpenSearch) => Report): Report {
  const server = await startOpenSearch({ quickStart: false });
  try {
    yield* work(server);
  } finally {
    await server.remove();
  }
}

export function indexLoad({ service, tables, fewRuns }: Stage): Report {
  return withServer(async function* (server) {
    const [location, rows] = [await tables.location("mirror-small"), tables.rows / 10];
    // This load also warms the server up, for all contenders.
    await load(service, server, location, rows);
    const items = await itemsOf(server);
    const [made] = Object.values<{ mappings: { properties: object } }>(await server.call("GET", "/rows/_mapping"));
    const properties = made?.mappings.properties ?? {};
    const { ours, small, large } = await medians(fewRuns, {
      ours: () => load(service, server, location, rows),
      small: () => sendReady(server, properties, items, SHAPES.small),
      large: () => sendReady(server, properties, items, SHAPES.large),
    });
    const ready = Math.min(small, large);
    yield {
      workload: `First load of a search index of ${count(rows)} rows`,
      ours: time(ours),
      beside: `${Math.round((100 * ready) / ours)}% of the rate of ready-made bulk requests (${time(ready)})`,
      target: `at least ${100 * TARGET_SHARE}%`,
      met: ready / ours >= TARGET_SHARE,
    };
  });
}

export function indexMemory(stage: Stage): Report {
  return withServer((server) =>
    snapshotPeaks(stage, "loading a search index", (service, location, rows) => load(service, server, location, rows)),
  );
}
