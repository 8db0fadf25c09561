import pg from "pg";
import { expect, test, vi } from "vitest";
import { dataset } from "../../support/compared.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startPostgres } from "../../support/postgres.ts";
import { runCli, startProcess } from "../../support/process.ts";

test("the command line adds a mirror, and its verification finds a row that was deleted behind its back, which then returns", async () => {
  const database = await (await startPostgres()).createDatabase();
  const service = await startProcess(["--data-dir", temporaryFolder()]);
  const cli = (...args: string[]) => runCli([...args, "--url", service.url]);
  const client = new pg.Client(database);
  await client.connect();
  try {
    await cli(
      "tables",
      "add",
      "t",
      await dataset("id int, v string", [
        [1, "a"],
        [2, "b"],
      ]),
      "--key",
      "id",
    );
    const added = await cli("subscriptions", "add", "t", `${database}?table=copy`, "--name", "copy");
    expect([added.stderr, added.stdout.includes("secret")]).toEqual(["", false]);
    const isLoaded = async () =>
      expect((await service.request("GET", "/v1/subscriptions/copy")).body).toMatchObject({ deliveredVersion: 0 });
    await vi.waitFor(isLoaded, { timeout: 60_000 });
    expect(await cli("subscriptions", "verify", "copy")).toMatchObject({
      code: 0,
      stdout: "The copy matches its table: 2 matched.\n",
    });
    await cli("subscriptions", "pause", "copy");
    await client.query("DELETE FROM copy WHERE id = 2");
    expect(await cli("subscriptions", "verify", "copy")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("differs from its table: 1 matched, 1 missing."),
    });
    await cli("subscriptions", "resume", "copy");
    await vi.waitFor(async () => expect((await client.query("TABLE copy")).rowCount).toBe(2), { timeout: 60_000 });
  } finally {
    await client.end();
    await service.stop();
  }
});
