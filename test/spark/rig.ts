/** What the parts of the Spark suite share. They run from one test file, since a server is slow to start. */
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { deriveChanges } from "../../src/changes/derive.ts";
import { EventReader } from "../../src/changes/read/event-reader.ts";
import type { Engine } from "../../src/engine/engine.ts";
import { resolveOptions } from "../../src/model/capture-options.ts";
import type { ChangePlan } from "../../src/model/change-plan.ts";
import type { StoredRows } from "../../src/model/change-set.ts";
import type { CaptureOptions } from "../../src/model/table-options.ts";
import { openDeltaLog } from "../../src/sources/delta/log.ts";
import { planCommit, planSnapshot } from "../../src/sources/delta/plan.ts";
import type { TestEngines } from "../support/engines.ts";
import { temporaryFolder } from "../support/folders.ts";
import type { SparkServer } from "../support/spark-server.ts";
import { TestTable } from "../support/table-writer.ts";

export interface Rig extends TestEngines {
  server: SparkServer;
  token: string;
}

export interface Event {
  op: string;
  before: Record<string, unknown> | null;
  after: Record<string, unknown> | null;
  changed?: string[];
}

export const IS_SHORT = process.env.CI === "true";

/** Compiling queries takes much of the time on small tables, so the short form has Spark interpret them. */
export const INTERPRETED = { "spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN" };

/** A test that only the long form has. */
export function longTest(name: string, body: () => Promise<void>): void {
  if (!IS_SHORT) test(name, body);
}

export function newTable(options: Parameters<typeof TestTable.create>[1], name = "table"): Promise<TestTable> {
  return TestTable.create(join(temporaryFolder(), name), options);
}

export function logOf({ storage, duckDb }: TestEngines, location: string) {
  return openDeltaLog(location, { storage, engine: () => duckDb });
}

export async function commitPlan(rig: Rig, location: string, version: number, options: CaptureOptions = { keys: [] }) {
  const log = logOf(rig, location);
  const step = await (await log.snapshot(version - 1)).advance();
  if (!step) throw new Error(`${location} has no version ${version}`);
  return planCommit(log, step, resolveOptions(step.before.schema, options));
}

export async function snapshotPlan(rig: Rig, location: string, version?: number): Promise<ChangePlan> {
  const log = logOf(rig, location);
  return planSnapshot(log, await log.snapshot(version ?? (await log.latestVersion())), { keys: [] });
}

export async function derive(rig: Rig, engine: Engine, plan: ChangePlan, signal?: AbortSignal): Promise<StoredRows> {
  const [derived] = await deriveChanges(
    engine,
    [{ ...plan, countsRepeatedKeys: true }],
    { store: rig.store, prefix: `${randomUUID()}/set` },
    signal,
  );
  if (!derived) throw new Error("No change set was derived");
  return derived.rows;
}

/** The events as the service would serve them, less their ids. */
export async function eventLines(rig: Rig, rows: StoredRows, offset = 0): Promise<string[]> {
  const source = { ...rows, id: "cs", table: "t", version: 1, timestampMs: 0 };
  const blocks: Buffer[] = [];
  for await (const { bytes } of new EventReader(rig.duckDb, rig.store).events(source, { offset })) blocks.push(bytes);
  const lines = Buffer.concat(blocks).toString().split("\n").slice(0, -1);
  return lines.map((line) => line.replace(/^\{"id":"cs-\d+",/, "{"));
}

/** Holds that both engines give the same change set, byte for byte, with ops in the same order. Gives its events. */
export async function eventsOnBoth(rig: Rig, plan: ChangePlan): Promise<{ rows: StoredRows; events: Event[] }> {
  const [rows, plain] = [await derive(rig, rig.spark, plan), await derive(rig, rig.duckDb, plan)];
  const [lines, plainLines] = [await eventLines(rig, rows), await eventLines(rig, plain)];
  const events: Event[] = lines.map((line) => JSON.parse(line));
  expect({ ...rows, parts: [] }).toEqual({ ...plain, parts: [] });
  expect(lines.toSorted()).toEqual(plainLines.toSorted());
  expect(events.map(({ op }) => op)).toEqual(plainLines.map((line) => JSON.parse(line).op));
  return { rows, events };
}

/** Each event as its op and one column's value, sorted. */
export function outline(events: Event[], column = "id"): string[] {
  return events.map(({ op, before, after }) => `${op} ${(after ?? before)?.[column]}`).sort();
}
