import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { tryStatistics } from "../support/key-statistics.ts";
import { python, run } from "../support/tools.ts";

test("delta-rs's statistics rule files out, and never for a key that they hold", async () => {
  const folder = temporaryFolder();
  await run(await python("base"), [fileURLToPath(new URL("key_statistics.py", import.meta.url)), folder]);
  const useful = ["long", "whole", "fraction", "text", "a/b~c", "date", "instant", "clock"];
  for (const form of ["commits", "parsed"])
    expect(await tryStatistics(join(folder, form)), form).toEqual({ wrong: [], useful });
});
