import pg from "pg";
import { expect, test, vi } from "vitest";
import { dataset } from "../../support/compared.ts";
import { temporaryFolder } from "../../support/folders.ts";
import { startPostgres } from "../../support/postgres.ts";
import { runCli, startProcess } from "../../support/process.ts";

test("the command line adds a mirror, and its verification finds a row that was deleted behind its back", async () => {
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
    await client.query("DELETE FROM copy WHERE id = 2");
    expect(await cli("subscriptions", "verify", "copy")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("differs from its table: 1 matched, 1 missing."),
    });
    expect((await cli("subscriptions", "list")).stdout).toContain("Warning in copy: MIRROR_DRIFTED");
    await client.query("INSERT INTO copy VALUES (2, 'b')");
    await cli("subscriptions", "verify", "copy");
    expect((await cli("subscriptions", "list")).stdout).not.toContain("Warning");
  } finally {
    await client.end();
    await service.stop();
  }
});
