/** One server serves all these tests, since starting it costs more than they do. */
import { afterAll, describe } from "vitest";
import { destinationContract } from "../support/destination-contract.ts";
import { QUICK } from "../support/mirror.ts";
import { startTestService } from "../support/service.ts";
import { connectionTests } from "./connections.ts";
import { documentTests } from "./documents.ts";
import { healingTests } from "./healing.ts";
import { modelTests } from "./model.ts";
import { hitsIn } from "./scene.ts";
import { startOpenSearch } from "./server.ts";
import { syncTests } from "./sync.ts";
import { writerTests } from "./writers.ts";

const server = await startOpenSearch();
afterAll(() => server.remove());
const service = await startTestService(QUICK);

// It comes first, since the server starts again more quickly with few indexes.
destinationContract("OpenSearch", async () => {
  let places = 0;
  return {
    kind: "opensearch",
    stop: server.kill,
    start: server.start,
    async newPlace() {
      const name = `contract${++places}`;
      const rows = async () => (await hitsIn(server, name)).map(({ _source }) => _source as never);
      return { request: { url: `opensearch://${server.address}/${name}` }, rows };
    },
  };
});
describe("documents", () => documentTests(server, service));
// Some of these mostly wait.
describe.concurrent("healing, kills, syncs and seeded histories", () => {
  healingTests(server, service);
  writerTests(server, service);
  syncTests(server);
  modelTests(server);
});
describe("connections and limits", () => connectionTests(server, service));
