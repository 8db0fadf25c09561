/** Runs the unit suite on the release of Node.js that the image has. Arguments go on to Vitest. */
import { spawnSync } from "node:child_process";
import { delimiter, dirname, join } from "node:path";
import { run } from "../support/tools.ts";
import { imageNodeProgram, ROOT } from "./programs.ts";

const node = await imageNodeProgram();
process.stdout.write(`Node.js ${await run(node, ["--version"])}`);
const vitest = join(ROOT, "node_modules", "vitest", "vitest.mjs");
const { status } = spawnSync(node, [vitest, "run", "--project", "unit", ...process.argv.slice(2)], {
  cwd: ROOT,
  env: { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH },
  stdio: "inherit",
});
process.exitCode = status ?? 1;
