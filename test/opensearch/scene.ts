/** A Delta table with a copy in a search index, for tests. The index has the table's name. */
import { mirrorScene } from "../support/mirror.ts";
import type { TestService } from "../support/service.ts";
import type { OpenSearch } from "./server.ts";

export type Hit = { _id: string; _source: Record<string, unknown> };

/** Without a refresh: a version that is delivered can be searched. */
export async function hitsIn(server: OpenSearch, name: string): Promise<Hit[]> {
  return (await server.call("GET", `/${name}/_search?size=10000&allow_partial_search_results=false`)).hits.hits;
}

/** Each document as `id text`, by id. */
export async function rowsIn(server: OpenSearch, name: string): Promise<string[]> {
  const sources = (await hitsIn(server, name)).map(({ _source }) => _source);
  return sources.sort((a, b) => Number(a.id) - Number(b.id)).map((source) => Object.values(source).join(" "));
}

export async function realIndexes(server: OpenSearch, name: string): Promise<string[]> {
  return Object.keys(await server.call("GET", `/${name}-*/_alias`));
}

export const numbered = (from: number, to: number, text = "x") =>
  Array.from({ length: to - from + 1 }, (_, index): [number, string] => [from + index, text]);

export const asText = (rows: unknown[][]): string[] => rows.map((row) => row.join(" "));

type Options = Parameters<typeof mirrorScene>[2] & { through?: { address: string } };

export async function indexScene(server: OpenSearch, service: TestService, { through, ...options }: Options = {}) {
  const scene = await mirrorScene(service, "", options);
  const { name } = scene;
  return Object.assign(scene, {
    url: `opensearch://${(through ?? server).address}/${name}`,
    hits: () => hitsIn(server, name),
    rows: () => rowsIn(server, name),
    indexes: () => realIndexes(server, name),
    template: (template: object, pattern = `${name}-*`) =>
      server.call("PUT", `/_index_template/${name}`, { index_patterns: [pattern], template }),
    async load(request: object = {}) {
      await scene.subscribe(request);
      await scene.caughtUp();
    },
  });
}

/** A table whose index has been loaded. */
export async function loadedIndex(server: OpenSearch, service: TestService, options: Options = {}, request = {}) {
  const scene = await indexScene(server, service, options);
  await scene.load(request);
  return scene;
}
