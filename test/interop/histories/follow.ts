/** Runs another Delta writer one step at a time, while the real service follows each table that it reports. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import type { SchemaChange } from "../../../src/model/change-set.ts";
import { MANUAL } from "../../support/following.ts";
import { eventually } from "../../support/receiver.ts";
import {
  JSON_VALUES_ENV,
  parseEvents,
  parseKeepingDigits,
  Replica,
  type Row,
  type RowEvent,
  sortedRows,
} from "../../support/replica.ts";
import type { TestService } from "../../support/service.ts";

/** A line of the writer's output: see reporting.py. */
interface Report {
  name: string;
  location: string;
  versions: { version: number; rows: Row[] }[];
}

interface Table {
  error: { code: string } | null;
}

interface ChangeSet {
  version: number;
  operation: string | null;
  schemaChange: SchemaChange | null;
}

/** What the service gave since the version reported before, and the writer's own read of the result. */
export interface Step {
  version: number;
  changeSets: ChangeSet[];
  events: RowEvent[];
  rows: Row[];
}

export interface History {
  location: string;
  keyed: Step[];
  keyless: Step[];
  /** What stopped the following of this table. The others go on. */
  fault?: unknown;
}

const PAGE_ITEMS = 1000;
const CATCH_UP_LIMIT_MS = 600_000;

async function register(service: TestService, name: string, location: string, options: object): Promise<void> {
  const registration = { name, location, ...options, start: "earliest", schedule: MANUAL.schedule };
  const reply = await service.request("POST", "/v1/tables", registration);
  expect(reply.status, JSON.stringify(reply.body)).toBe(201);
}

async function catchUp(service: TestService, name: string, expected: object): Promise<void> {
  const table = await eventually(async () => {
    const { body } = await service.request<Table>("POST", `/v1/tables/${name}/sync`);
    // Only the store's faults may need another try: a finished commit must never look unfinished.
    expect(body.error?.code).not.toBe("STORAGE_UNAVAILABLE");
    return body;
  }, CATCH_UP_LIMIT_MS);
  expect(table, JSON.stringify(table)).toMatchObject(expected);
}

async function feedBetween(service: TestService, name: string, from: number, to: number) {
  const [path, range] = [`/v1/tables/${name}`, `from=${from}&to=${to}`];
  const page = await service.request<{ items: ChangeSet[] }>("GET", `${path}/changesets?${range}&limit=${PAGE_ITEMS}`);
  const stream = await fetch(`${service.url}${path}/changes?${range}`, { headers: { accept: "application/x-ndjson" } });
  expect([page.status, stream.status]).toEqual([200, 200]);
  const events = parseEvents(await stream.text()).filter((line) => !("changeSet" in line));
  return { changeSets: page.body.items, events };
}

async function record(service: TestService, { name, location, versions }: Report, history: History): Promise<void> {
  const [last, isNew] = [versions.at(-1), history.keyed.length === 0];
  const caughtUp = { status: "active", watermark: last?.version ?? -1, error: null };
  // With default options, a table is held exactly while the writer reads a key twice.
  const ids = last?.rows.map(({ id }) => JSON.stringify(id)) ?? [];
  if (isNew) await register(service, `${name}-checked`, location, { keys: ["id"] });
  const held = { status: "blocked", error: { code: "KEYS_REPEAT" } };
  await catchUp(service, `${name}-checked`, new Set(ids).size < ids.length ? held : caughtUp);

  for (const kind of ["keyed", "keyless"] as const) {
    const [table, steps] = [`${name}-${kind}`, history[kind]];
    if (isNew)
      await register(service, table, location, kind === "keyed" ? { keys: ["id"], allowRepeatedKeys: true } : {});
    await catchUp(service, table, caughtUp);
    for (const { version, rows } of versions) {
      const from = (steps.at(-1)?.version ?? -1) + 1;
      steps.push({ version, rows, ...(await feedBetween(service, table, from, version)) });
    }
  }
}

/**
 * `script` is a file of this folder. Gives the histories by the names that it reports. `relay` runs before each
 * report is followed, and gives the location at which the service is to find the table.
 */
export async function followWriter(
  service: TestService,
  tools: { python: string; env?: NodeJS.ProcessEnv; cwd?: string },
  [script = "", ...args]: string[],
  relay: (location: string) => Promise<string> = async (location) => location,
): Promise<Map<string, History>> {
  const env = { ...process.env, ...tools.env, ...JSON_VALUES_ENV };
  const path = fileURLToPath(new URL(script, import.meta.url));
  const writer = spawn(tools.python, [path, ...args], { env, cwd: tools.cwd });
  const [exit, errors] = [once(writer, "exit"), writer.stderr.toArray()];
  const histories = new Map<string, History>();
  try {
    for await (const line of createInterface(writer.stdout)) {
      // Spark prints a few messages of its own here.
      if (!line.startsWith("{")) continue;
      const report = parseKeepingDigits<Report>(line);
      const history = histories.get(report.name) ?? { location: report.location, keyed: [], keyless: [] };
      histories.set(report.name, history);
      const location = await relay(report.location);
      history.fault ??= await record(service, { ...report, location }, history).catch((error: unknown) => error);
      writer.stdin.write("\n");
    }
  } finally {
    writer.stdin.end();
  }
  if ((await exit)[0] !== 0) throw new Error(`${script} failed: ${(await errors).join("").slice(-8000)}`);
  return histories;
}

/** The items of `these` that `those` lacks, one for one. */
function exceptAll(these: string[], those: string[]): string[] {
  const rest = [...those];
  return these.filter((item) => !rest.includes(item) || rest.splice(rest.indexOf(item), 1).length === 0);
}

/** The events turn each version into the next as the writer reads it, and name no row that stayed the same. */
export function expectExactAndMinimal(steps: Step[]): void {
  const replica = new Replica();
  for (const { version, changeSets, events, rows } of steps) {
    const label = `version ${version}, ${changeSets.at(-1)?.operation}`;
    for (const { schemaChange } of changeSets) if (schemaChange) replica.changeSchema(schemaChange);
    const [before, after] = [sortedRows(replica.rows), sortedRows(rows)];
    replica.apply(events);
    expect(sortedRows(replica.rows), label).toEqual(after);
    expect(sortedRows(events.flatMap((event) => event.before ?? [])), label).toEqual(exceptAll(before, after));
  }
}

export function expectReplays({ keyed, keyless, fault }: History): void {
  if (fault) throw fault;
  expect(keyed.flatMap(({ events }) => events).length).toBeGreaterThan(0);
  expectExactAndMinimal(keyed);
  expectExactAndMinimal(keyless);
  expect(keyless.flatMap(({ events }) => events).filter(({ op }) => op === "update")).toEqual([]);
}

export function operationsOf({ keyed }: History): (string | null)[] {
  return keyed.flatMap(({ changeSets }) => changeSets.map(({ operation }) => operation));
}

export function historyOf(histories: Map<string, History>, name: string): History {
  const history = histories.get(name);
  if (!history) throw new Error(`The writer reported no table named ${name}.`);
  if (history.fault) throw history.fault;
  return history;
}
