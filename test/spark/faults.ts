import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import type { Engine, Session } from "../../src/engine/engine.ts";
import type { SparkSettings } from "../../src/settings/spark.ts";
import { openEngines } from "../support/engines.ts";
import { temporaryFolder } from "../support/folders.ts";
import { eventually } from "../support/receiver.ts";
import { startGateway } from "./gateway.ts";
import { commitPlan, derive, type Event, eventLines, longTest, newTable, type Rig } from "./rig.ts";

const ROWS = 60_000;
const TASK_STARTS = /Starting task .*executor (\d+)/;

/** The first 1,000 ids go and 1,000 new ones come. Of those that stay, the even ones change. */
async function largeOverwrite(rig: Rig) {
  const table = await newTable({
    schema: "id long, word string",
    rows: `SELECT i, md5(i::TEXT) FROM range(${ROWS}) t(i)`,
  });
  await table.overwrite(`SELECT i, md5((i + (i + 1) % 2)::TEXT) FROM range(1000, ${ROWS + 1000}) t(i)`);
  return commitPlan(rig, table.location, 1, { keys: ["id"] });
}

async function expectLargeOverwrite(rig: Rig, rows: Awaited<ReturnType<typeof derive>>): Promise<void> {
  const ids = (from: number, to: number, step = 1) =>
    Array.from({ length: (to - from) / step }, (_, n) => from + n * step);
  const events: Event[] = (await eventLines(rig, rows)).map((line) => JSON.parse(line));
  expect(events.map(({ op, before, after }) => `${op} ${(after ?? before)?.id}`)).toEqual([
    ...ids(0, 1000).map((id) => `delete ${id}`),
    ...ids(1000, ROWS, 2).map((id) => `update ${id}`),
    ...ids(ROWS, ROWS + 1000).map((id) => `insert ${id}`),
  ]);
}

/** The same engine, but `onStep` is called just before the session's first call of a method. */
function watching(
  engine: Engine,
  method: "materialize" | "writeParquet",
  onStep: (...parts: string[]) => void,
): Engine {
  const watch = (session: Session): Session => {
    const original: (...parts: [string, string, string]) => Promise<unknown> = session[method].bind(session);
    const once = (...parts: [string, string, string]) => {
      Object.assign(session, { [method]: original });
      onStep(...parts);
      return original(...parts);
    };
    return Object.assign(session, { [method]: once });
  };
  return {
    name: engine.name,
    close: engine.close,
    run: (work, signal) => engine.run((session) => work(watch(session)), signal),
  };
}

async function sparkWith(settings: Partial<SparkSettings>): Promise<Engine> {
  const opened = await openEngines(temporaryFolder(), settings);
  onTestFinished(() => opened.close());
  return opened.spark;
}

const selectOne = (engine: Engine) => engine.run((session) => session.rows("SELECT 1 AS n"));

export function faultTests(rig: () => Rig): void {
  test("a wrong token, or a certificate that nobody vouches for, is refused", async () => {
    const { server, token } = rig();
    const wrongToken = await sparkWith({ sparkUrl: server.url, sparkToken: "wrong" });
    await expect(selectOne(wrongToken)).rejects.toMatchObject({ code: "SPARK_REFUSED" });
    const sparkUrl = `${(await startGateway(server.port)).url}/;use_ssl=true`;
    await expect(selectOne(await sparkWith({ sparkUrl, sparkToken: token }))).rejects.toThrow(
      /self.signed certificate/,
    );
  });

  test("a job goes on while its TLS connection is lost, and is not run again", async () => {
    const { server, token } = rig();
    const gateway = await startGateway(server.port);
    const spark = await sparkWith({ sparkUrl: gateway.url, sparkCaFile: gateway.caFile, sparkToken: token });
    const logged = server.log.length;
    const dropped = server.logs(TASK_STARTS).then(gateway.dropConnections);
    const slow = "SELECT reflect('java.lang.Thread', 'sleep', 2000L + id) IS NOT NULL AS slept FROM range(0, 1, 1, 1)";
    expect(await spark.run((session) => session.rows(slow))).toEqual([{ slept: true }]);
    await dropped;
    expect(server.log.slice(logged).filter((line) => TASK_STARTS.test(line))).toHaveLength(1);
  });

  test("cancelling stops the job, and frees both executors", async () => {
    const { server, spark } = rig();
    const cancel = new AbortController();
    const killed = server.logs(/TaskKilled/, 2);
    void server.logs(TASK_STARTS, 2).then(() => cancel.abort());
    const endless = "SELECT max(xxhash64(id)) AS n FROM range(0, 1000000000000000, 1, 2)";
    await expect(spark.run((session) => session.rows(endless), cancel.signal)).rejects.toMatchObject({
      name: "AbortError",
    });
    await killed;
    expect(await selectOne(spark)).toEqual([{ n: 1 }]);
  });

  test("an executor that is killed in mid-diff costs no row", async () => {
    const { server, spark } = rig();
    const [plan, executors] = [await largeOverwrite(rig()), await server.executors()];
    expect(new Set(executors.values()).size).toBe(2);
    const logged = server.log.length;
    // By the third task the executors hold shuffle output, which is lost too.
    const kill = () =>
      server.logs(TASK_STARTS, 3).then(([, id = ""]) => process.kill(Number(executors.get(id)), "SIGKILL"));
    await expectLargeOverwrite(rig(), await derive(rig(), watching(spark, "materialize", kill), plan));
    // Spark's words for the lost task depend on who notices first, so this looks for a second attempt.
    const log = server.log.slice(logged).join("\n");
    expect(log).toMatch(/Lost executor \d+/);
    expect(log).toMatch(/Starting task (\d+\.[1-9]|\S+ in stage \d+\.[1-9])/);
  });

  longTest(
    "a server that is restarted while it writes the change set leaves the right one, and no other file",
    async () => {
      const { server, spark, store } = rig();
      const plan = await largeOverwrite(rig());
      const logged = server.log.length;
      const restart = async (_query = "", _store = "", prefix = "") => {
        const written = () => readdirSync(join(store, dirname(prefix)), { recursive: true }).join();
        await eventually(() => expect(written()).toMatch(/_temporary.*part-/), 600_000);
        await server.kill();
        await server.launch();
      };
      const rows = await derive(rig(), watching(spark, "writeParquet", restart), plan);

      await expectLargeOverwrite(rig(), rows);
      expect(server.log.slice(logged).join("\n")).toContain("server started");
      expect(rows.parts.length).toBeGreaterThan(1);
      const folder = dirname(rows.parts[0]?.path ?? "");
      expect(
        readdirSync(join(store, folder))
          .map((name) => join(folder, name))
          .sort(),
      ).toEqual(rows.parts.map(({ path }) => path).sort());
      expect(readdirSync(join(store, "spark-work"))).toEqual([]);
    },
  );
}
