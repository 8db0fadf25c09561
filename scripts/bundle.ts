/** Bundles the product into a few files, since Node.js takes longer to load a thousand modules than most commands run. */
import { chmodSync, cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import manifest from "../package.json" with { type: "json" };

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** These consist of hundreds of modules. All other dependencies are loaded from node_modules. */
const BUNDLED = ["typebox", "@fastify/type-provider-typebox", "kysely"];

/** Gives the folder for the console's files. Like all that the code reads at run time, they lie beside the chunks. */
export async function bundle(dist: string): Promise<string> {
  const outdir = join(dist, "src");
  const options = { absWorkingDir: ROOT, outdir, outbase: "src", platform: "node", target: "node20" } as const;
  await build({
    ...options,
    entryPoints: ["src/index.ts", "src/cli/main.ts"],
    bundle: true,
    splitting: true,
    format: "esm",
    chunkNames: "chunks/[name]-[hash]",
    external: Object.keys(manifest.dependencies).filter((name) => !BUNDLED.includes(name)),
  });
  await build({ ...options, entryPoints: ["src/cli/bin.cts"], outExtension: { ".js": ".cjs" } });
  chmodSync(join(outdir, "cli", "bin.cjs"), 0o755);
  cpSync(join(ROOT, "src/engine/spark/connect.proto"), join(outdir, "chunks", "connect.proto"));
  const browser = join(outdir, "chunks", "browser");
  cpSync(join(ROOT, "src/console/browser"), browser, { recursive: true, filter: (path) => !/\.(ts|json)$/.test(path) });
  return browser;
}
