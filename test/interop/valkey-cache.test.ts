import { type ChildProcess, spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import Valkey from "iovalkey";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/http-server.ts";
import { MAPPED } from "../support/mirror.ts";
import { eventually } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";
import { TestTable } from "../support/table-writer.ts";
import { valkeyProgram } from "../support/valkey.ts";

const EXAMPLE = fileURLToPath(new URL("../../examples/valkey-cache.mjs", import.meta.url));

function start(program: string, args: string[]): ChildProcess {
  const child = spawn(program, args, { stdio: "ignore", cwd: temporaryFolder() });
  onTestFinished(() => void child.kill("SIGKILL"));
  return child;
}

test("the example keeps a cache right over pages, a rename, a reset, a kill and an expired cursor", async () => {
  const port = await freePort();
  start(await valkeyProgram(), ["--bind", "127.0.0.1", "--port", String(port)]);
  const valkey = new Valkey(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => valkey.disconnect());
  const service = await startTestService({ retentionMs: 1 });
  const rows = "SELECT range, 'a' FROM range(2500)";
  const table = await TestTable.create(temporaryFolder(), {
    schema: "id long, text string",
    rows,
    configuration: MAPPED,
  });
  await service.tables.register({ name: "t", location: table.location, keys: ["id"] });
  const consume = () => start(process.execPath, [EXAMPLE, service.url, "t", `redis://127.0.0.1:${port}`]);
  const holds = (column: string, ...expected: [number, string][]) =>
    eventually(async () => {
      const cached = expected.map(([id, text]) => [`["${id}"]`, JSON.stringify({ id: String(id), [column]: text })]);
      expect(await valkey.hgetall("t:rows")).toEqual(Object.fromEntries(cached));
    });

  const first = consume();
  await holds("text", ...Array.from({ length: 2500 }, (_, id): [number, string] => [id, "a"]));
  await table.overwrite([
    [1, "a"],
    [2, "b"],
    [9000, "c"],
  ]);
  await holds("text", [1, "a"], [2, "b"], [9000, "c"]);
  await table.renameColumn("text", "word");
  await holds("word", [1, "a"], [2, "b"], [9000, "c"]);
  await service.tables.update("t", { status: "paused" });
  await table.overwrite([[1, "a"]]);
  await service.tables.resync("t", { reset: true });
  await holds("word", [1, "a"]);

  first.kill("SIGKILL");
  await table.overwrite([[5, "e"]]);
  await service.tables.sync("t");
  await eventually(async () => {
    await service.cleanUp();
    expect((await service.request("GET", `/v1/tables/t/changes?cursor=${await valkey.get("t:cursor")}`)).status).toBe(
      410,
    );
  });
  consume();
  await holds("word", [5, "e"]);
});
