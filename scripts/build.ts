/** Compiles the product into dist/, with the files it reads at run time beside the code. */
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compileBrowserCode } from "../src/console/compile.ts";

const compiler = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin", "tsc");

function compile(project: string): void {
  execFileSync(process.execPath, [compiler, "-p", project], { stdio: "inherit" });
}

rmSync("dist", { recursive: true, force: true });
compile("tsconfig.build.json");
await compileBrowserCode("dist/src/console/browser");
cpSync("src", "dist/src", { recursive: true, filter: (path) => !/(\.c?ts|tsconfig\.json)$/.test(path) });
chmodSync("dist/src/cli/bin.cjs", 0o755);
