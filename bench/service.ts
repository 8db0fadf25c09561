/** The built service in a process of its own. */
import { deepStrictEqual, ok } from "node:assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Counts } from "../src/model/change-set.ts";
import { timed } from "./measure.ts";
import { type Commit, script, type Tables } from "./tables.ts";

export interface BenchService {
  url: string;
  call<Reply>(method: string, path: string, body?: object): Promise<Reply>;
  /** Gives the new table's path in the API. */
  register(location: string, options?: object): Promise<string>;
  /** The sum of a metric's series that have this text among their labels. */
  metric(name: string, labels?: string): Promise<number>;
  /** From Linux's /proc. */
  peakResidentBytes(): number;
}

export interface Bench {
  tables: Tables;
  scratch: string;
  /** For work of under a second. Longer work runs `fewRuns` times. */
  runs: number;
  fewRuns: number;
  /** The built command of another release, for the parts that can be set against one. */
  baseline?: string;
}

/** BENCH_PROGRAM names the built command of another release, to time that one instead. */
export const PROGRAM = process.env.BENCH_PROGRAM ?? script("../dist/src/cli/bin.cjs");

function clientOf(url: string, pid: number | undefined): BenchService {
  let tables = 0;
  const call = async <Reply>(method: string, path: string, body?: object): Promise<Reply> => {
    const json = body && { headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
    const response = await fetch(url + path, { method, ...json });
    const text = await response.text();
    ok(response.ok, text);
    return JSON.parse(text || "null");
  };
  return {
    url,
    call,
    async register(location, options) {
      const name = `t${tables++}`;
      await call("POST", "/v1/tables", { name, location, keys: ["id"], ...options });
      return `/v1/tables/${name}`;
    },
    async metric(name, labels = "") {
      const lines = (await (await fetch(`${url}/metrics`)).text()).split("\n");
      const own = lines.filter((line) => line.split(/[{ ]/)[0] === `delta_cdc_${name}` && line.includes(labels));
      return own.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
    peakResidentBytes: () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024,
  };
}

export async function withService<T>(
  parent: string,
  flags: string[],
  work: (service: BenchService) => Promise<T>,
  env: Record<string, string> = {},
  program = PROGRAM,
) {
  const dataDir = mkdtempSync(join(parent, "data-"));
  const args = [program, "serve", "--port", "0", "--data-dir", dataDir, ...flags];
  const child = spawn(process.execPath, args, {
    stdio: ["ignore", "pipe", "inherit"],
    env: { ...process.env, ...env },
  });
  const ended = once(child, "close");
  try {
    const url = await new Promise<string>((resolve, reject) => {
      const log = createInterface(child.stdout);
      log.on("line", (line) => line.includes("delta-cdc is ready") && resolve(JSON.parse(line).url));
      child.once("exit", (code) => reject(new Error(`The service ended with code ${code}.`)));
    });
    return await work(clientOf(url, child.pid));
  } finally {
    child.kill();
    await ended;
    rmSync(dataDir, { recursive: true, force: true });
  }
}

export async function checkCounts(service: BenchService, table: string, expected: Counts): Promise<void> {
  deepStrictEqual((await service.call<{ error: object | null }>("GET", table)).error, null);
  const { items } = await service.call<{ items: { counts: Counts }[] }>("GET", `${table}/changesets`);
  deepStrictEqual(items.at(-1)?.counts, expected);
}

/** From the moment that the commit's log file appears until its change set is stored. */
export async function timeCommit(
  service: BenchService,
  tables: Tables,
  commit: Commit,
  expected: Counts,
  keys = ["id"],
) {
  const staged = tables.stage(commit.location, commit.version - 1);
  const table = await service.register(staged.location, { keys });
  await service.call("POST", `${table}/sync`);
  const ms = await timed(() => {
    staged.commit();
    return service.call("POST", `${table}/sync`);
  });
  await checkCounts(service, table, expected);
  await service.call("DELETE", table);
  return ms;
}
