/** Derives and reads change sets on an engine of the test's choosing, below the library's surface. */
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { afterAll } from "vitest";
import { deriveChanges } from "../../../src/changes/derive.ts";
import { EventReader } from "../../../src/changes/read/event-reader.ts";
import { DuckDbEngine, type DuckDbOptions } from "../../../src/engine/duckdb/engine.ts";
import type { EventSource } from "../../../src/model/change-set.ts";
import type { EventQuery } from "../../../src/model/event-query.ts";
import type { CaptureOptions } from "../../../src/model/table-options.ts";
import { openDeltaLog } from "../../../src/sources/delta/log.ts";
import { planCommit } from "../../../src/sources/delta/plan.ts";
import { createStorage } from "../../../src/storage/create.ts";
import { temporaryFolder } from "../../support/folders.ts";
import type { TestTable } from "../../support/table-writer.ts";

const engines: DuckDbEngine[] = [];
afterAll(() => Promise.all(engines.map((engine) => engine.close())));

export async function openRig(options: Partial<DuckDbOptions> = {}) {
  const folder = temporaryFolder();
  const store = join(folder, "store");
  const storage = createStorage({ cacheDir: join(folder, "cache") });
  const engine = await DuckDbEngine.open({ sources: storage, store: storage, scratchDir: folder, ...options });
  engines.push(engine);
  const reader = new EventReader(engine, store);

  /** The change sets of the versions from `first` on, derived in one call. */
  async function derive(table: TestTable, capture: CaptureOptions, first = table.version): Promise<EventSource[]> {
    const log = openDeltaLog(table.location, { storage, engine: () => engine });
    const snapshot = await log.snapshot(first - 1);
    const plans = [];
    for (let step = await snapshot.advance(); step; step = await snapshot.advance()) {
      plans.push({ ...(await planCommit(log, step, capture)), countsRepeatedKeys: true });
    }
    const derived = await deriveChanges(engine, plans, { store, prefix: randomUUID() });
    return derived.map(({ rows }, at) => ({ ...rows, id: "cs", table: "t", version: first + at, timestampMs: 0 }));
  }

  async function read(source: EventSource, query: EventQuery = {}) {
    let text = "";
    for await (const { bytes } of reader.events(source, query)) text += bytes.toString();
    return text.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
  }

  async function deriveLast(table: TestTable, capture: CaptureOptions): Promise<EventSource> {
    return (await derive(table, capture))[0] as EventSource;
  }

  return { engine, reader, store, derive, deriveLast, read };
}
