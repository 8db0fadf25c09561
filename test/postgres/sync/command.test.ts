import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { freePort } from "../../support/http-server.ts";
import { newLake, numbered } from "../../support/lake.ts";
import { connect, query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";
import { cliPath, runCli } from "../../support/process.ts";
import { eventually } from "../../support/receiver.ts";

const database = await (await startPostgres()).createDatabase();

const cells = (stdout: string) =>
  stdout
    .replace(/\d+\.\ds/g, "Ts")
    .split("\n")
    .map((line) => line.split(/ {2,}/).join("|"));

async function start(args: string[]) {
  const child = spawn(process.execPath, [await cliPath(), "sync", ...args], { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const run = { child, stdout: "", exited: once(child, "close") };
  child.stdout.on("data", (text) => {
    run.stdout += text;
  });
  return run;
}

test("it ends with a line per table, and exits with 1 while one is held", async () => {
  const lake = newLake(database);
  const [orders] = await Promise.all([lake.create("orders", numbered(2000)), lake.create("people", numbered(1))]);
  const args = ["sync", lake.spec.from, lake.spec.to, "--key", "id"];
  const first = await runCli(args);
  expect([first.code, first.stderr, ...cells(first.stdout)]).toEqual([
    0,
    "",
    "table|status|version|keys|inserted|updated|deleted|time",
    `orders|synced|none → 0|id|2,000|0|0|Ts|create "${lake.schema}"."orders"`,
    `people|synced|none → 0|id|1|0|0|Ts|create "${lake.schema}"."people"`,
    "",
  ]);
  await orders.overwrite(numbered(1));
  const held = await runCli(args);
  expect([held.code, cells(held.stdout)[1]]).toEqual([
    1,
    expect.stringMatching(/^orders\|held\|0\|.*TOO_MANY_DELETES: .*1,999/),
  ]);
  expect(held.stdout).toContain("--approve");
  const approved = await runCli([...args, "--approve", "--json"]);
  expect([approved.code, JSON.parse(approved.stdout)]).toMatchObject([
    0,
    { ok: true, tables: [{ deleted: 1999 }, { status: "unchanged" }] },
  ]);
});

test("it exits with 2 when it can't run", async () => {
  const lake = newLake(database);
  const { from, to } = lake.spec;
  const failure = async (...args: string[]) => {
    const { code, stderr } = await runCli(["sync", ...args]);
    return `${code} ${stderr.split(":")[0]}`;
  };
  expect(await failure(from, to)).toBe("2 NO_TABLES_FOUND");
  expect(await failure(join(lake.folder, "absent"), to)).toBe("2 NOT_A_DELTA_TABLE");
  await lake.create("t", numbered(1));
  expect(await failure(from, `postgresql://app@127.0.0.1:${await freePort()}/shop`)).toBe("2 MIRROR_UNAVAILABLE");
  expect(await failure("a", "b", to)).toBe("2 INVALID_OPTIONS");
  expect(await failure()).toBe("2 INVALID_OPTIONS");
});

test("--config runs each sync of the file, and one that can't run stops no other", async () => {
  const [lake, empty] = [newLake(database), newLake(database)];
  await lake.create("t", numbered(1));
  const config = join(temporaryFolder(), "cdc.yaml");
  const subscriptions = [{ name: "s", table: "x", url: "https://example.test", secretEnv: "NOT_SET" }];
  writeFileSync(
    config,
    JSON.stringify({
      syncs: [
        { name: "empty", ...empty.spec },
        { name: "one", from: join(empty.folder, "absent"), to: empty.spec.to },
        { name: "gold", ...lake.spec },
      ],
      subscriptions,
    }),
  );
  const { code, stderr } = await runCli(["sync", "--config", config]);
  expect([code, stderr, await lake.rows("t")]).toEqual([
    1,
    expect.stringMatching(/^empty: NO_TABLES_FOUND.*\none: NOT_A_DELTA_TABLE/s),
    ["0 a"],
  ]);
});

test("a password in the URL is used, and never shown", async () => {
  const lake = newLake(database);
  await lake.create("t", numbered(1));
  const [[rules]] = await query(database, "SHOW hba_file");
  await query(database, `CREATE ROLE guarded LOGIN SUPERUSER PASSWORD 's3cr3t/@'`);
  await query(
    database,
    `COPY (VALUES ('host all guarded all scram-sha-256'), ('host all all all trust')) TO '${rules}'; SELECT pg_reload_conf()`,
  );
  const run = (password: string) =>
    runCli(["sync", lake.spec.from, lake.spec.to.replace(/\/\/[^@]*@/, `//guarded:${password}@`), "--json"]);
  await eventually(async () => expect((await run("wrong")).stderr).toContain("MIRROR_ACCESS_DENIED"));
  const { code, stdout } = await run("s3cr3t%2F%40");
  expect([code, stdout.includes("s3cr3t"), await lake.rows("t")]).toEqual([0, false, ["0 a"]]);
});

test("a run that is killed in the middle of a write does no harm, and the next removes its files", async () => {
  const [lake, spill] = [newLake(database), temporaryFolder()];
  const table = await lake.create("t", numbered(3));
  const args = [lake.spec.from, lake.spec.to, "--key", "id", "--spill-dir", spill];
  await lake.run();
  await table.overwrite(numbered(3, "b"));
  const application = await connect(database);
  await application.query(`BEGIN; SELECT FROM ${lake.schema}.t WHERE id = 2 FOR UPDATE`);
  const killed = await start(args);
  await eventually(async () => expect(await lake.sql("SELECT FROM pg_locks WHERE NOT granted")).toHaveLength(1));
  killed.child.kill("SIGKILL");
  await killed.exited;
  await application.end();
  expect([await lake.rows("t"), readdirSync(spill).length]).toEqual([["0 a", "1 a", "2 a"], 1]);
  expect((await runCli(["sync", ...args])).code).toBe(0);
  expect([await lake.rows("t"), readdirSync(spill)]).toEqual([["0 b", "1 b", "2 b"], []]);
});

test("--follow goes on with new commits, shows errors as they come and go, and stops on SIGTERM", async () => {
  const lake = newLake(database);
  const table = await lake.create("t", numbered(1));
  const run = await start([lake.spec.from, lake.spec.to, "--key", "id", "--follow"]);
  const shows = (pattern: RegExp) => eventually(async () => expect(run.stdout).toMatch(pattern), 30_000);
  await shows(/none → 0/);
  await table.append([[1, "a"]]);
  await shows(/t {2}synced {2}0 → 1 {2}1 inserted, 0 updated, 0 deleted/);
  await table.append([[null, "a"]]);
  await shows(/t {2}held {2}1 {2}MIRROR_KEY_NULL/);
  await table.overwrite(numbered(3));
  await shows(/t {2}synced {2}1 → 3/);
  run.child.kill("SIGTERM");
  expect([await run.exited, await lake.rows("t", "id")]).toEqual([
    [0, null],
    ["0", "1", "2"],
  ]);
});
