import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";

/** Runs the check on a src/ folder that holds these files. */
function check(files: Record<string, string>) {
  const cwd = temporaryFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, "src", path)), { recursive: true });
    writeFileSync(join(cwd, "src", path), text);
  }
  const command = [resolve("scripts/check-imports.ts")];
  const { status, stderr } = spawnSync(resolve("node_modules/.bin/tsx"), command, { cwd, encoding: "utf8" });
  return { status, faults: stderr.split("\n").filter(Boolean) };
}

test("imports that point down pass, also when two paths reach one file", () => {
  const outcome = check({
    "cli/main.ts": 'import { a } from "../engine/a.ts";\nimport { b } from "../engine/b.ts";',
    "engine/a.ts": 'import { b } from "./b.ts";\nimport { DuckDBInstance } from "@duckdb/node-api";',
    "engine/b.ts": "export const b = 1;",
  });
  expect(outcome).toEqual({ status: 0, faults: [] });
});

test("a circle fails, whether it is closed by a type import, a re-export or a dynamic import", () => {
  const outcome = check({
    "engine/a.ts": 'import type { B } from "./b.ts";',
    "engine/b.ts": 'export { c } from "./deep/c.ts";',
    "engine/deep/c.ts": 'export const c = () => import("../a.ts");',
  });
  const circle = "src/engine/a.ts -> src/engine/b.ts -> src/engine/deep/c.ts -> src/engine/a.ts";
  expect(outcome).toEqual({ status: 1, faults: [`Imports form a circle: ${circle}`] });
});

test("an upward import, a library outside its folder and a folder in no layer each fail", () => {
  const outcome = check({
    "engine/a.ts": "export type A = 1;",
    "foundation/b.ts": 'import type { A } from "../engine/a.ts";',
    "model/c.ts": 'import Fastify from "fastify";',
    "utils/d.ts": "",
  });
  expect(outcome).toEqual({
    status: 1,
    faults: [
      "src/foundation/b.ts imports upwards: src/engine/a.ts",
      "src/model/c.ts imports fastify, which is for api, console",
      "src/utils/d.ts belongs to no layer",
    ],
  });
});

test("only src/sources imports a source's folder, and the engine imports no source at all", () => {
  const outcome = check({
    "capture/a.ts": 'import { s } from "../sources/sources.ts";\nimport type { Log } from "../sources/delta/log.ts";',
    "engine/b.ts": 'import { s } from "../sources/sources.ts";',
    "sources/delta/log.ts": "",
    "sources/sources.ts": 'import { log } from "./delta/log.ts";',
  });
  expect(outcome.faults).toEqual([
    "src/capture/a.ts imports the inside of a source: src/sources/delta/log.ts",
    "src/engine/b.ts imports upwards: src/sources/sources.ts",
  ]);
});
