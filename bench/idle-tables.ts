/** What tables that nobody writes to cost the real service, on its default schedule and with its file watchers. */
import { deepStrictEqual, strictEqual } from "node:assert";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { TestTable } from "../test/support/table-writer.ts";

export interface IdleOptions {
  tables?: number;
  /** How long to measure. A multiple of five holds a whole number of polls. */
  seconds?: number;
  /** Node's arguments that start the built command line. */
  program?: string[];
}

export interface IdleCost {
  /** Of one core: 0.05 is 5%. */
  cpuShare: number;
  residentBytes: number;
}

const BUILT_PROGRAM = fileURLToPath(new URL("../dist/src/cli/bin.cjs", import.meta.url));
const LAST_VERSION = 19;
/** Lets the work of registering end, and every table be polled once. */
const SETTLE_MS = 10_000;

async function makeTemplate(folder: string): Promise<TestTable> {
  const table = await TestTable.create(folder, { schema: "id long, word string", rows: [[0, "a"]] });
  while (table.version < LAST_VERSION) await table.append([[table.version + 1, "a"]]);
  return table;
}

function urlOf(service: ChildProcess, log: Readable): Promise<string> {
  return new Promise((resolve, reject) => {
    createInterface(log).on("line", (line) => line.includes("delta-cdc is ready") && resolve(JSON.parse(line).url));
    service.once("exit", (code) => reject(new Error(`The service ended with code ${code}.`)));
  });
}

async function register(url: string, name: string, location: string): Promise<void> {
  const response = await fetch(`${url}/v1/tables`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ name, location, keys: ["id"] }),
  });
  strictEqual(response.status, 201, await response.text());
}

/** The service's own account of itself. One scrape's cost falls within the measured time. */
async function scrape(url: string) {
  const text = await (await fetch(`${url}/metrics`)).text();
  const values = (series: string): number[] =>
    [...text.matchAll(new RegExp(`^delta_cdc_${series}\\S* (.+)$`, "gm"))].map(([, value]) => Number(value));
  const [cpuSeconds = Number.NaN] = values("process_cpu_seconds_total");
  const [residentBytes = Number.NaN] = values("process_resident_memory_bytes");
  return { atMs: performance.now(), cpuSeconds, residentBytes, watermarks: values("watermark_version") };
}

export async function measureIdleTables(options: IdleOptions = {}): Promise<IdleCost> {
  const { tables = 500, seconds = 30, program = [BUILT_PROGRAM] } = options;
  const folder = mkdtempSync(join(tmpdir(), "delta-cdc-idle-"));
  const flags = ["serve", "--port", "0", "--data-dir", join(folder, "data")];
  const service = spawn(process.execPath, [...program, ...flags], { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(service, "close");
  try {
    const [url, template] = await Promise.all([urlOf(service, service.stdout), makeTemplate(join(folder, "template"))]);
    for (let index = 0; index < tables; index++) {
      const location = join(folder, `t${index}`);
      cpSync(template.location, location, { recursive: true });
      await register(url, `t${index}`, location);
    }
    await sleep(SETTLE_MS);
    const first = await scrape(url);
    await sleep(seconds * 1000);
    const last = await scrape(url);
    deepStrictEqual(last.watermarks, Array(tables).fill(LAST_VERSION));
    const cpuShare = (last.cpuSeconds - first.cpuSeconds) / ((last.atMs - first.atMs) / 1000);
    return { cpuShare, residentBytes: last.residentBytes };
  } finally {
    service.kill();
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }
}
