/** Installs the programs that this suite checks with, and gives their paths. */
import { existsSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { condaEnvironment } from "../support/conda.ts";
import { installOnce, python, run } from "../support/tools.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export async function helmProgram(): Promise<string> {
  return join(await condaEnvironment("helm", ["kubernetes-helm=4.2.0"]), "bin", "helm");
}

/** One that test/tools/deploy.txt installs. */
export async function checkerProgram(name: "hadolint" | "check-jsonschema" | "kubernetes-validate"): Promise<string> {
  return join(dirname(await python("deploy")), name);
}

/** From the PATH, or else from Debian's package. */
export async function prometheusProgram(name: "prometheus" | "promtool"): Promise<string> {
  const find = () =>
    (process.env.PATH ?? "")
      .split(delimiter)
      .map((folder) => join(folder, name))
      .find(existsSync);
  if (!find()) {
    await installOnce("prometheus", "prometheus", async () => {
      const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
      await run("apt-get", ["update"]);
      await run("apt-get", ["install", "--yes", "--no-install-recommends", "prometheus"], { env });
    });
  }
  const path = find();
  if (!path) throw new Error(`This suite needs ${name} on the PATH.`);
  return path;
}

/** The release of Node.js that the Dockerfile names. */
export async function imageNodeProgram(): Promise<string> {
  const bases = readFileSync(join(ROOT, "Dockerfile"), "utf8").matchAll(/^FROM node:(\d+\.\d+\.\d+)-/gm);
  const [version, ...others] = new Set([...bases].map(([, version]) => version));
  if (!version || others.length > 0) throw new Error("The Dockerfile's stages must name one exact release of Node.js.");
  // The package `node` fetches this one from an install script, which npm may be set not to run.
  const binaries = `node-${process.platform}-${process.arch}`;
  const folder = await installOnce("node", `${binaries}@${version}`, (prefix) =>
    run("npm", ["install", "--prefix", prefix, "--no-audit", "--no-fund", `${binaries}@${version}`]),
  );
  return join(folder, "node_modules", binaries, "bin", "node");
}

/** This process's variables, less those with which `npm run` and Vitest would lead a child back to the checkout. */
export function outsideEnvironment(): NodeJS.ProcessEnv {
  const leads = /^(npm_config_local_prefix|npm_package_|NODE_ENV$|NODE_PATH$|DELTA_CDC_)/;
  const folders = (process.env.PATH ?? "").split(delimiter).filter((folder) => !folder.includes("node_modules"));
  const kept = Object.entries(process.env).filter(([name]) => !leads.test(name));
  return { ...Object.fromEntries(kept), PATH: folders.join(delimiter) };
}
