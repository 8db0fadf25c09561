/** The PostgreSQL mirror beside psql. The server runs on the same machine, with its default settings and fsync on. */
import { deepStrictEqual, strictEqual } from "node:assert";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { runPostgres } from "../test/support/postgres-server.ts";
import { python, run } from "../test/support/tools.ts";
import { timeProcess } from "./commands.ts";
import type { Report, Stage } from "./commits.ts";
import { atMost, count, medians, percentile, time, timed } from "./measure.ts";
import { type BenchService, PROGRAM } from "./service.ts";
import { snapshotPeaks } from "./snapshot-peaks.ts";
import { KEYED_ROWS, script } from "./tables.ts";

const SMALL_COMMITS = 200;
const WARM_UP_COMMITS = 20;
const PAUSE_MS = 20;
const LATENCY_TARGET_MS = 200;
/** The tables "mirror" and "mirror-update" of make_tables.py. */
const UPDATED = "id % 50 = 7";

type Database = Awaited<ReturnType<typeof openDatabase>>;

async function openDatabase() {
  const server = await runPostgres({ fsync: true });
  const url = await server.createDatabase();
  const client = new pg.Client(url);
  await client.connect();
  const value = async (text: string): Promise<string> =>
    String((await client.query({ text, rowMode: "array" })).rows[0]?.[0]);
  return {
    url,
    value,
    /** Runs the commands in one transaction. */
    psql: (...commands: string[]) =>
      run(join(server.programs, "psql"), [
        url,
        "-X",
        "-q",
        "-1",
        "-v",
        "ON_ERROR_STOP=1",
        ...commands.flatMap((text) => ["-c", text]),
      ]),
    /** Keeps the writes of one contender from being flushed in the time of the next. */
    settle: () => client.query("CHECKPOINT"),
    /** Waits until a reader sees that the table "mirror" holds this version. */
    async until(version: number, pollMs = 10): Promise<void> {
      const held = () => value("SELECT version FROM delta_cdc_mirrors WHERE relation = to_regclass('mirror')");
      while ((await held().catch((error) => (error.code === "42P01" ? "" : Promise.reject(error)))) !== String(version))
        await sleep(pollMs);
    },
    close: () => client.end().then(server.remove),
  };
}

/** Loads the table "mirror" from nothing. Each call registers the table anew, so its snapshot is derived each time. */
async function load(service: BenchService, database: Database, location: string) {
  await database.psql("DROP TABLE IF EXISTS mirror");
  await database.settle();
  const started = performance.now();
  const table = await service.register(location);
  const request = { name: "mirror", table: table.split("/").at(-1), url: `${database.url}?table=mirror` };
  await service.call("POST", "/v1/subscriptions", request);
  await database.until(0);
  return { table, ms: performance.now() - started };
}

async function* withDatabase(work: (database: Database) => Report): Report {
  const database = await openDatabase();
  try {
    yield* work(database);
  } finally {
    await database.close();
  }
}

export const mirrorLoad = ({ service, tables, scratch, fewRuns }: Stage): Report =>
  withDatabase(async function* (database) {
    const [location, rows, file] = [await tables.location("mirror"), tables.rows / 2, join(scratch, "rows.csv")];
    const { ours, psql } = await medians(fewRuns, {
      async ours() {
        const { table, ms } = await load(service, database, location);
        await service.call("DELETE", table);
        strictEqual(await database.value("SELECT count(*) FROM mirror"), String(rows));
        return ms;
      },
      async psql() {
        await database.psql(`\\copy mirror TO '${file}' csv`, "TRUNCATE mirror");
        await database.settle();
        return timed(() => database.psql(`\\copy mirror FROM '${file}' csv`));
      },
    });
    yield atMost(2, `First load of a mirror of ${count(rows)} rows`, ours, "psql's COPY into the same table", psql);
  });

/** The service and `sync` beside a job that copies every row each time. */
export const mirrorRefresh = ({ service, tables, fewRuns }: Stage): Report =>
  withDatabase(async function* (database) {
    const [location, interpreter] = [await tables.location(`keyed-integer-${KEYED_ROWS}`), await python("bench")];
    const refresh = async (version: number) => {
      await database.settle();
      return Number(await run(interpreter, [script("full_refresh.py"), location, String(version), database.url]));
    };
    const sums = (table: string) => database.value(`SELECT (count(*), sum(quantity), sum(price))::text FROM ${table}`);
    let [staged, table] = [tables.stage(location, 0), ""];
    const sync = async () => {
      await database.settle();
      const args = [PROGRAM, "sync", staged.location, `${database.url}?table=synced`, "--key", "id"];
      return timeProcess(process.execPath, args);
    };
    const ms = await medians(fewRuns, {
      firstRefresh: () => refresh(0),
      async firstLoad() {
        staged = tables.stage(location, 0);
        const loaded = await load(service, database, staged.location);
        table = loaded.table;
        strictEqual(await sums("mirror"), await sums("refreshed"));
        return loaded.ms;
      },
      firstSync: () => database.psql("DROP TABLE IF EXISTS synced").then(sync),
      refresh: () => refresh(1),
      async overwrite() {
        await database.settle();
        const overwriteMs = await timed(() => {
          staged.commit();
          return database.until(1);
        });
        await service.call("DELETE", table);
        strictEqual(await sums("mirror"), await sums("refreshed"));
        return overwriteMs;
      },
      async nextSync() {
        const syncMs = await sync();
        strictEqual(await sums("synced"), await sums("refreshed"));
        return syncMs;
      },
    });
    const [rows, peer] = [`${count(KEYED_ROWS)} rows`, "a full refresh by ADBC"];
    yield atMost(1, `First load of a mirror of ${rows}`, ms.firstLoad, peer, ms.firstRefresh);
    yield atMost(1, "The same by `sync`, as a whole process", ms.firstSync, peer, ms.firstRefresh);
    yield atMost(0.25, `A shuffled overwrite of ${rows}, 1% changed, to the mirror`, ms.overwrite, peer, ms.refresh);
    yield atMost(0.5, "The same by `sync`, as a whole process", ms.nextSync, peer, ms.refresh);
  });

export const mirrorUpdates = ({ service, tables, scratch, fewRuns }: Stage): Report =>
  withDatabase(async function* (database) {
    const [location, updates, file] = [
      await tables.location("mirror-update"),
      tables.rows / 100,
      join(scratch, "rows.csv"),
    ];
    const columnsQuery = "SELECT string_agg(format('%I = excluded.%1$I', attname), ', ') FROM pg_attribute";
    const total = () => database.value("SELECT sum(quantity) FROM mirror").then(Number);
    /** Gives both contenders a table that was just loaded, read once and flushed. */
    async function onNewMirror(work: (table: string, commit: () => void) => Promise<number>): Promise<number> {
      const staged = tables.stage(location, 0);
      const { table } = await load(service, database, staged.location);
      await database.psql(
        `CREATE TEMP TABLE changed AS SELECT * FROM mirror WHERE ${UPDATED}`,
        "UPDATE changed SET quantity = quantity + 1",
        `\\copy changed TO '${file}' csv`,
      );
      const before = await total();
      await database.settle();
      const ms = await work(table, staged.commit);
      deepStrictEqual(await total(), before + updates);
      await service.call("DELETE", table);
      return ms;
    }
    const applyMs: number[] = [];
    const { ours, psql } = await medians(fewRuns, {
      ours: () =>
        onNewMirror(async (table, commit) => {
          const started = performance.now();
          commit();
          await service.call("POST", `${table}/sync`);
          applyMs.push(await timed(() => database.until(1)));
          return performance.now() - started;
        }),
      psql: () =>
        onNewMirror(async () => {
          const changes = await database.value(`${columnsQuery} WHERE attrelid = 'mirror'::regclass AND attnum > 1`);
          const upsert = `INSERT INTO mirror SELECT * FROM stage ON CONFLICT (id) DO UPDATE SET ${changes}`;
          return timed(() =>
            database.psql("CREATE TEMP TABLE stage (LIKE mirror)", `\\copy stage FROM '${file}' csv`, upsert),
          );
        }),
    });
    const [workload, base] = [`${count(updates)} updates to a mirror`, "psql's COPY and upsert"];
    yield atMost(2, `${workload}, from their stored change set`, percentile(applyMs, 0.5), base, psql);
    yield atMost(2, `${workload}, from a commit that rewrote every file`, ours, base, psql);
  });

/** Nothing tells the service of these commits but its file watcher. */
export const mirrorLatency = ({ service, tables }: Stage): Report =>
  withDatabase(async function* (database) {
    const staged = tables.stage(await tables.location("mirror-commits"), 0);
    await load(service, database, staged.location);
    const samples: number[] = [];
    for (let version = 1; version <= WARM_UP_COMMITS + SMALL_COMMITS; version++) {
      await sleep(PAUSE_MS);
      const ms = await timed(() => {
        staged.commit();
        return database.until(version, 2);
      });
      if (version > WARM_UP_COMMITS) samples.push(ms);
    }
    const median = percentile(samples, 0.5);
    const ours = `p50 ${time(median)}, p99 ${time(percentile(samples, 0.99))}`;
    const target = `under ${LATENCY_TARGET_MS} ms`;
    yield { workload: "Commit of 10 updates to the mirror", ours, beside: "", target, met: median < LATENCY_TARGET_MS };
  });

export const mirrorMemory = (stage: Stage): Report =>
  withDatabase((database) =>
    snapshotPeaks(stage, "loading a mirror", (service, location) => load(service, database, location)),
  );
