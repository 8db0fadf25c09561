/** What it costs to prove that no key repeats. */
import { statSync } from "node:fs";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, megabytes, time, timed, times } from "./measure.ts";
import { type BenchService, checkCounts, withService } from "./service.ts";
import { type SlowStore, startSlowStore } from "./slow-store.ts";
import { countsOf } from "./tables.ts";

/** As in make_tables.py: each table is followed by this many appends. */
const APPENDS = 41;
const ROWS_EACH = 1000;
/** No poll or file watcher, so that each sync does all the work. */
const ON_REQUEST = { watch: false, schedule: "0 0 29 2 *" };

/** Registers a copy of a table at version 0. `append` gives it the next commit, and times its capture. */
async function follow({ tables }: Stage, service: BenchService, name: string, options = {}, store?: SlowStore) {
  const staged = tables.stage(await tables.location(name), 0);
  let path = "";
  const startMs = await timed(async () => {
    path = await service.register(store?.locationOf(staged.location) ?? staged.location, { ...ON_REQUEST, ...options });
    await service.call("POST", `${path}/sync`);
  });
  const append = async (): Promise<number> => {
    staged.commit();
    const ms = await timed(() => service.call("POST", `${path}/sync`));
    await checkCounts(service, path, countsOf({ insert: ROWS_EACH }));
    return ms;
  };
  return { startMs, append };
}

async function* risingKeys(stage: Stage): Report {
  const { service, scratch, tables, baseline } = stage;
  const ours = await follow(stage, service, "large-appends");
  const beside = async (other: BenchService) => {
    const unchecked = await follow(stage, other, "large-appends", baseline ? {} : { allowRepeatedKeys: true });
    return medians(APPENDS, { checked: ours.append, unchecked: unchecked.append });
  };
  const { checked, unchecked } = await withService(scratch, [], beside, {}, baseline);
  const workload = `${count(ROWS_EACH)} rows appended to ${count(10 * tables.rows)}, rising keys`;
  yield atMost(1.3, workload, checked, baseline ? "the baseline" : "allowRepeatedKeys", unchecked);
  yield `Registering that table, which checks all its keys, takes ${time(ours.startMs)}.`;
}

/** The check's time is all that a table with keys takes longer than one without. */
async function* randomKeys(stage: Stage): Report {
  const { service, tables, duckDb } = stage;
  const [keyed, keyless] = [await follow(stage, service, "uuids"), await follow(stage, service, "uuids", { keys: [] })];
  const { before: files } = await tables.commit("uuids");
  const first = await keyed.append();
  await keyless.append();
  const ms = await medians(APPENDS - 1, {
    keyed: keyed.append,
    keyless: keyless.append,
    read: () => duckDb.decode(files, "id"),
  });
  const workload = `The check of ${count(ROWS_EACH)} random UUIDs among ${count(tables.rows)}`;
  yield atMost(0.2, workload, ms.keyed - ms.keyless, "reading the key column", ms.read);
  yield `Registering that table takes ${time(keyed.startMs)}, its first append ${time(first)}, and a later one ${time(ms.keyed)}.`;
}

async function* downloads(stage: Stage): Report {
  const { after: files } = await stage.tables.commit("uuids");
  const keyBytes = await stage.duckDb.storedBytes(files, "id");
  const tableBytes = files.reduce((sum, file) => sum + statSync(file).size, 0);
  for (const [start, what, once] of [
    ["latest", "the key column", keyBytes],
    ["snapshot", "the table", tableBytes],
  ] as const) {
    const store = await startSlowStore(stage.scratch);
    const appendAll = async (service: BenchService) => {
      const { append } = await follow(stage, service, "uuids", { start }, store);
      for (let done = 0; done < APPENDS; done++) await append();
    };
    await withService(stage.scratch, [], appendAll, store.env).finally(() => store.close());
    const bytes = store.takeRequests().reduce((sum, request) => sum + request.bytes, 0);
    yield {
      workload: `That table on S3, from start ${start} through ${APPENDS} appends`,
      ours: megabytes(bytes),
      beside: `${times(bytes / once)} ${what} (${megabytes(once)})`,
      target: "once (1.1 ×)",
      met: bytes <= 1.1 * once,
    };
  }
}

export async function* keyCheck(stage: Stage): Report {
  yield* risingKeys(stage);
  yield* randomKeys(stage);
  yield* downloads(stage);
}
