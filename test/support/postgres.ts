import { afterAll } from "vitest";
import { runPostgres } from "./postgres-server.ts";

export { serverUser } from "./postgres-server.ts";

const started: { remove(): Promise<void> }[] = [];

afterAll(() => Promise.all(started.map((server) => server.remove())));

/** A real PostgreSQL server on loopback, which lives until the test file ends. */
export async function startPostgres(options?: Parameters<typeof runPostgres>[0]) {
  const server = await runPostgres(options);
  started.push(server);
  return server;
}
