/** The real command line in a child process. It runs compiled, since it is started hundreds of times. */
import { type ChildProcess, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { bundle } from "../../scripts/bundle.ts";
import { type Requester, requester } from "./requester.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** Under node_modules, so that the compiled code finds its dependencies. */
const BUILDS = join(ROOT, "node_modules", ".cache", "delta-cdc-builds");
const KEEP_BUILDS_MS = 3_600_000;

const children = new Set<ChildProcess>();
let build: Promise<string> | undefined;

afterAll(() => {
  for (const child of children) child.kill("SIGKILL");
});

function sourceStamp(): string {
  const hash = createHash("sha256");
  for (const folder of ["src", "migrations"]) {
    for (const name of readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" }).sort()) {
      hash.update(`${name} ${statSync(join(ROOT, folder, name), { throwIfNoEntry: false })?.mtimeMs}\n`);
    }
  }
  return hash.digest("hex").slice(0, 16);
}

async function compile(): Promise<string> {
  const target = join(BUILDS, sourceStamp());
  if (existsSync(target)) return target;
  mkdirSync(BUILDS, { recursive: true });
  for (const old of readdirSync(BUILDS).map((name) => join(BUILDS, name))) {
    const madeMs = statSync(old, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (madeMs < Date.now() - KEEP_BUILDS_MS) rmSync(old, { recursive: true, force: true });
  }
  const draft = mkdtempSync(join(BUILDS, "draft-"));
  await bundle(join(draft, "dist"));
  cpSync(join(ROOT, "package.json"), join(draft, "package.json"));
  try {
    renameSync(draft, target);
  } catch (error) {
    if (!existsSync(target)) throw error;
    rmSync(draft, { recursive: true });
  }
  return target;
}

/** The path of the compiled `delta-cdc` program. */
export async function cliPath(): Promise<string> {
  build ??= compile();
  return join(await build, "dist", "src", "cli", "bin.cjs");
}

async function spawnCli(args: string[], env: NodeJS.ProcessEnv) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("DELTA_CDC_"));
  const child = spawn(process.execPath, [await cliPath(), ...args], {
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  children.add(child);
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text: string) => {
      output[stream] += text;
    });
  }
  const exited = once(child, "close").then(([code]) => {
    children.delete(child);
    return code as number | null;
  });
  return { child, output, exited };
}

/** Runs a command to its end. */
export async function runCli(args: string[], env: NodeJS.ProcessEnv = {}) {
  const { output, exited } = await spawnCli(args, env);
  return { code: await exited, ...output };
}

export interface ServiceProcess {
  url: string;
  pid: number;
  request: Requester;
  /** Standard output and standard error so far. */
  output(): string;
  signal(name: NodeJS.Signals): void;
  /** SIGKILL, and waits for the end. */
  kill(): Promise<void>;
  /** SIGTERM, and gives the exit code. */
  stop(): Promise<number | null>;
}

/** `delta-cdc serve` with these flags, on a free port unless they name one. It is killed when the test file ends. */
export async function startProcess(args: string[], env: NodeJS.ProcessEnv = {}): Promise<ServiceProcess> {
  const { child, output, exited } = await spawnCli(["serve", ...args], { DELTA_CDC_PORT: "0", ...env });
  const allOutput = () => output.stdout + output.stderr;
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on("data", function findUrl() {
      const [, found] = /"url":"([^"]+)","msg":"delta-cdc is ready"/.exec(output.stdout) ?? [];
      if (found === undefined) return;
      child.stdout.off("data", findUrl);
      resolve(found);
    });
    void exited.then((code) => reject(new Error(`The service ended with code ${code}:\n${allOutput()}`)));
  });
  const endBy = (signal: NodeJS.Signals) => {
    child.kill(signal);
    return exited;
  };
  return {
    url,
    pid: child.pid ?? 0,
    request: requester(url, args.includes("--token") ? args[args.indexOf("--token") + 1] : env.DELTA_CDC_TOKEN),
    output: allOutput,
    signal: (name) => void child.kill(name),
    kill: async () => void (await endBy("SIGKILL")),
    stop: () => endBy("SIGTERM"),
  };
}
