/** Runs the `console` blocks of the tutorial in an empty folder. Only the ports differ, and installing is left out. */
import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { freePort } from "../support/http-server.ts";
import { runPage } from "../support/page-commands.ts";
import { startPostgres } from "../support/postgres.ts";
import { python as pythonWith } from "../support/tools.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

test("the tutorial's commands run, and print what it shows", async () => {
  const [postgres, python] = await Promise.all([startPostgres(), pythonWith("base")]);
  const cwd = temporaryFolder();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(join(ROOT, "node_modules/standardwebhooks"), join(cwd, "node_modules/standardwebhooks"));
  const { port } = new URL(await postgres.createDatabase());
  const { checkedOutputs } = await runPage("docs/tutorial.md", {
    cwd,
    programs: [dirname(python), postgres.programs],
    env: { PGHOST: "127.0.0.1", PGPORT: port, PGUSER: "tester", USER: "tester" },
    replace: { "9000": String(await freePort()), ":5432/": `:${port}/` },
  });
  expect(checkedOutputs).toBeGreaterThan(4);
});
