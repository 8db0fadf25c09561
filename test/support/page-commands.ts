/**
 * Runs the `console` blocks of a page of the manual, and checks the output that they show. In a block, a line that begins
 * with `$ ` is a command, and the lines after it are its output. There, … stands for any text.
 */
import { execFile, spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, vi } from "vitest";
import { temporaryFolder } from "./folders.ts";
import { freePort } from "./http-server.ts";
import { cliPath } from "./process.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

interface PageOptions {
  /** Where the commands run. By default it is a new, empty folder. */
  cwd?: string;
  /** Added to the environment, in which `DELTA_CDC_PORT` is a free port unless it is given. */
  env?: NodeJS.ProcessEnv;
  /** Folders to put first in PATH. `delta-cdc` and `npx delta-cdc` are always found. */
  programs?: string[];
  /** Text of the page, such as a port or a host, and what stands for it in the test. */
  replace?: Record<string, string>;
}

function stepsOf(page: string) {
  const blocks = [...page.matchAll(/^```console\n(.*?)^```/gms)].map(([, block = ""]) => block);
  return blocks.flatMap((block) =>
    block
      .split(/^\$ /m)
      .slice(1)
      .map((step) => {
        const [, command = "", output = ""] = /^((?:\\\n|[^\n])*)\n?(.*)$/s.exec(step.trimEnd()) ?? [];
        return command.includes("<<") ? { command: step, output: "" } : { command, output };
      }),
  );
}

const patternOf = (output: string) =>
  new RegExp(`^${output.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replaceAll("…", ".*")}\\n?$`, "s");

/**
 * `path` is relative to the repository. A command that shows no output must succeed. One that shows output is repeated
 * until it prints that, so it must be safe to repeat. One that ends in & runs until the test ends, and `export` lasts.
 * Gives the number of outputs that were checked, and a function that runs a further command in the same place.
 */
export async function runPage(path: string, { cwd = temporaryFolder(), ...options }: PageOptions = {}) {
  const bin = join(cwd, "node_modules", ".bin");
  mkdirSync(bin, { recursive: true });
  writeFileSync(join(bin, "delta-cdc"), `#!/bin/sh\nexec node '${await cliPath()}' "$@"\n`, { mode: 0o755 });
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    PATH: [bin, ...(options.programs ?? []), process.env.PATH].join(":"),
    DELTA_CDC_PORT: String(await freePort()),
    npm_config_offline: "true",
    ...options.env,
  };
  const page = Object.entries(options.replace ?? {}).reduce(
    (text, [shown, used]) => text.replaceAll(shown, used),
    readFileSync(join(ROOT, path), "utf8"),
  );
  const run = async (command: string) => (await promisify(execFile)("bash", ["-c", command], { cwd, env })).stdout;

  const steps = stepsOf(page);
  for (const { command, output } of steps) {
    const [, variable, value] = /^export (\w+)=(.*)/.exec(command) ?? [];
    if (variable) env[variable] = (await run(`echo ${value}`)).trim();
    else if (command.endsWith("&")) {
      const { pid } = spawn("bash", ["-c", command.slice(0, -1)], { cwd, env, detached: true, stdio: "ignore" });
      onTestFinished(() => void process.kill(-Number(pid), "SIGKILL"));
    } else if (!output) await run(command);
    else {
      const printed = () => run(command).catch((error) => error.stdout + error.stderr);
      await vi.waitFor(async () => expect(await printed(), command).toMatch(patternOf(output)), 90_000);
    }
  }
  return { checkedOutputs: steps.filter(({ output }) => output).length, run };
}
