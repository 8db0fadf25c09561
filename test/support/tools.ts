/** Installs the outside tools that suites test against, once per machine, in the user's cache folder. */
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const execute = promisify(execFile);

export const TOOLS_FOLDER = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "delta-cdc-tests");

/** Runs a program to its end and gives its output. A failure's message has the program's standard error. */
export async function run(program: string, args: string[], options: { cwd?: string; env?: NodeJS.ProcessEnv } = {}) {
  return (await execute(program, args, { maxBuffer: 1 << 30, ...options })).stdout;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

async function acquire(lock: string): Promise<void> {
  for (;;) {
    try {
      writeFileSync(lock, String(process.pid), { flag: "wx" });
      return;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
      await sleep(500);
      const owner = existsSync(lock) ? Number(readFileSync(lock, "utf8")) : 0;
      if (owner > 0 && !isRunning(owner)) rmSync(lock, { force: true });
    }
  }
}

/** Gives the folder that `install` filled. `recipe` is any text that changes when the tool must be installed anew. */
export async function installOnce(
  name: string,
  recipe: string,
  install: (folder: string) => Promise<unknown>,
  parent = TOOLS_FOLDER,
) {
  const folder = join(parent, `${name}-${createHash("sha256").update(recipe).digest("hex").slice(0, 10)}`);
  const done = `${folder}.done`;
  if (existsSync(done)) return folder;
  mkdirSync(parent, { recursive: true });
  await acquire(`${folder}.lock`);
  try {
    if (!existsSync(done)) {
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder);
      await install(folder);
      writeFileSync(done, "");
    }
  } finally {
    rmSync(`${folder}.lock`, { force: true });
  }
  return folder;
}

/** The interpreter of a virtual environment with the packages of test/tools/NAME.txt. */
export async function python(name: string): Promise<string> {
  const requirements = fileURLToPath(new URL(`../tools/${name}.txt`, import.meta.url));
  const folder = await installOnce(`python-${name}`, readFileSync(requirements, "utf8"), async (venv) => {
    await run("python3", ["-m", "venv", venv]);
    // PySpark comes as source, and compressing its jars into a wheel would take most of the time.
    const buildSettings = join(venv, "build.cfg");
    writeFileSync(buildSettings, "[bdist_wheel]\ncompression = stored\n");
    await run(join(venv, "bin", "pip"), ["install", "--quiet", "--no-compile", "--no-cache-dir", "-r", requirements], {
      env: { ...process.env, DIST_EXTRA_CONFIG: buildSettings },
    });
  });
  return join(folder, "bin", "python");
}
