/** Builds dist/: the bundled product, its type declarations and the console. */
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { compileBrowserCode } from "../src/console/compile.ts";
import { bundle } from "./bundle.ts";

const compiler = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin", "tsc");

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, [compiler, "-p", "tsconfig.build.json"], { stdio: "inherit" });
await compileBrowserCode(await bundle(join(process.cwd(), "dist")));
