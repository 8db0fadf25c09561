import { execFile } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

/** Writes the browser code as JavaScript modules. It needs the sources and the compiler, which only a checkout has. */
export async function compileBrowserCode(outDir: string): Promise<void> {
  const compiler = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin", "tsc");
  const rootDir = fileURLToPath(new URL("browser", import.meta.url));
  // The browser code imports only types from the server's, and `noResolve` keeps those files out of the output.
  const flags = ["--noEmit", "false", "--noCheck", "--noResolve", "--rootDir", rootDir, "--outDir", outDir];
  await promisify(execFile)(process.execPath, [compiler, "-p", rootDir, ...flags]);
}
