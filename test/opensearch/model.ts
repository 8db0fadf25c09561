import { test } from "vitest";
import { CopyModel, SEEDS } from "../support/copy-model.ts";
import { itemsOf, startProxy } from "./proxy.ts";
import { hitsIn } from "./scene.ts";
import type { OpenSearch } from "./server.ts";

/** The server refuses this in place of a document, as a mapping would refuse the negative amount that it had. */
const refusable = (item: string): string => item.replace(/\n.*:"?-100.*\n/, '\n{"_id":1}\n');

export function modelTests(server: OpenSearch): void {
  test.each(SEEDS)("an index ends equal to the table, through refusals and broken writes (seed %i)", async (seed) => {
    const [model, proxy, name] = [new CopyModel(seed), await startProxy(server), `model${seed}`];
    let broken = 0;
    proxy.rule = async ({ isBulk, body, forward }) => {
      if (!isBulk) return forward();
      const items = itemsOf(body).map(refusable);
      if (broken === 0) return forward(items.join(""));
      broken--;
      await forward(items.slice(0, Math.ceil(items.length / 2)).join(""));
      return { status: 500 };
    };
    const breakWrites = async () => {
      broken = 3;
      for (let count = 0; count < 2; count++) {
        await model.table.rewrite();
        await model.call("POST", "/v1/tables/t/sync");
      }
    };
    // The index may not be there, or may go in a reload.
    const attempt = (method: string, path: string, body?: object) => () =>
      server.call(method, path, body).catch(() => {});
    await model.run({
      request: { url: `opensearch://${proxy.address}/${name}` },
      rows: async (columns) =>
        (await hitsIn(server, name)).map(({ _source }) => columns.map((column) => _source[column])),
      needsKeys: true,
      steps: {
        breakWrites: [5, breakWrites],
        deleteIndex: [1, attempt("DELETE", `/${name}-*`)],
        emptyIndex: [1, attempt("POST", `/${name}/_delete_by_query`, { query: { match_all: {} } })],
      },
    });
    await server.call("DELETE", `/${name}-*`);
  });
}
