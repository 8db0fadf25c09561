import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { freePort } from "../../support/http-server.ts";
import { runPage } from "../../support/page-commands.ts";

test.each(["datasets", "diff", "report", "reconciliation", "jobs", "delta-support"])(
  "the first command of docs/%s.md prints what the page shows",
  async (page) => {
    const [cwd, port] = [temporaryFolder(), String(await freePort())];
    cpSync(new URL("../../../examples", import.meta.url), join(cwd, "examples"), { recursive: true });
    const options = { cwd, env: { DELTA_CDC_PORT: port }, replace: { ":8080": `:${port}` } };
    expect((await runPage(`docs/${page}.md`, options)).checkedOutputs).toBeGreaterThan(0);
  },
);
