/** Spark with Delta writes while the service follows, and Spark's `versionAsOf` is the oracle. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { changeLines } from "../../src/library/changes.ts";
import { temporaryFolder } from "../support/folders.ts";
import { eventually, startReceiver } from "../support/receiver.ts";
import { parseEvents, sortedRows } from "../support/replica.ts";
import { startTestService, type TestService } from "../support/service.ts";
import { TestShare } from "../support/sharing/server.ts";
import { sparkTools } from "../support/spark.ts";
import { expectReplays, followWriter, type History, historyOf, operationsOf } from "./histories/follow.ts";
import { alsoThroughShare, expectClientAgrees, feedOf } from "./histories/shared.ts";

/** SPARK_HISTORIES=all adds a seed, more kinds of command, and the tables `upgraded` and `clone`. */
const LONG = process.env.SPARK_HISTORIES === "all";
const USUAL_SEEDS = process.env.CI ? 1 : 2;
const SEEDS = Array.from({ length: LONG ? 3 : USUAL_SEEDS }, (_, seed) => `seed${seed}`);
const TABLES = [...SEEDS, "int96", "julian", "plain", "vectors", "mapped", ...(LONG ? ["upgraded", "clone"] : [])];

let service: TestService;
let share: TestShare;
let histories: Map<string, History>;

beforeAll(async () => {
  const args = ["spark_tables.py", temporaryFolder(), String(SEEDS.length), "1", ...(LONG ? ["rare"] : [])];
  service = await startTestService();
  share = await TestShare.start();
  const tools = { ...(await sparkTools()), cwd: temporaryFolder() };
  histories = await followWriter(service, tools, args, alsoThroughShare(service, share));
});

const insertsByVersion = (name: string) =>
  historyOf(histories, name).keyed.map(({ events }) => sortedRows(events.flatMap(({ after }) => after ?? [])));

test.each(TABLES)("%s replays to Spark's read of every version", (name) => {
  expectReplays(historyOf(histories, name));
});

test.each(TABLES)("%s gives the same events through Delta Sharing as by its path", async (name) => {
  const byPath = await feedOf(service, `${name}-keyed`);
  expect(byPath.events.length).toBeGreaterThan(0);
  expect(await feedOf(service, `${name}-shared`)).toEqual(byPath);
});

test("the official Python client gets Spark's rows from the stand-in sharing server", async () => {
  await expectClientAgrees(share, histories);
});

test.each(SEEDS)("%s has deletion vectors, MERGE, a rename, RESTORE and VACUUM", (name) => {
  const history = historyOf(histories, name);
  expect(operationsOf(history)).toEqual(expect.arrayContaining(["MERGE", "RENAME COLUMN", "RESTORE", "VACUUM END"]));
  const log = join(history.location, "_delta_log");
  const commits = readdirSync(log).filter((file) => /^\d+\.json$/.test(file));
  expect(commits.map((file) => readFileSync(join(log, file), "utf8")).join()).toContain('"deletionVector":{');
});

test.each(SEEDS)("%s has the same rows for a reader that starts at Spark's checkpoint", async (name) => {
  const { location, keyed } = historyOf(histories, name);
  expect(readdirSync(join(location, "_delta_log"))).toContain("_last_checkpoint");
  const { version, rows = [] } = keyed.at(-1) ?? {};
  let lines = "";
  for await (const block of changeLines(location, { from: version, snapshot: true })) lines += block;
  expect(sortedRows(parseEvents(lines).flatMap(({ after }) => after ?? []))).toEqual(sortedRows(rows));
});

test("a history reaches a receiver as webhooks whose signatures verify", async () => {
  const receiver = await startReceiver();
  const request = { table: "seed0-keyed", url: receiver.url, start: "earliest" };
  const { body } = await service.request<{ secret: string }>("POST", "/v1/subscriptions", request);
  const expected = historyOf(histories, "seed0").keyed.flatMap(({ events }) => events.map(({ op }) => op));
  expect(expected).toEqual(expect.arrayContaining(["insert", "update", "delete"]));
  const delivered = () => receiver.events().map(({ op }) => op);
  await eventually(() => expect(delivered()).toEqual(expected));
  for (const webhook of receiver.requests) webhook.verify(body.secret);
});

test("INT96 in the years 1500 and 9999 and two-level lists are exact, and their rewrite is no change", () => {
  const deep = { m: { k: [[{ x: { x: 2 } }]] }, n: [null, { x: 3 }], p: [{ x: 4, y: [5] }] };
  const lists = { numbers: [1, 2], points: [{ x: 1 }], deep };
  const rows = [
    { id: 1, at: "1500-03-01T01:02:03.456789Z", ...lists },
    { id: 2, at: "9999-12-31T23:59:59.999999Z", ...lists },
  ];
  expect(insertsByVersion("int96")).toEqual([sortedRows(rows), []]);
});

test("dates and UTC times in the legacy calendar are those that were written, and their rewrite is no change", () => {
  const days = ["0001-01-02", "1000-02-28", "1500-03-01", "1582-10-04", "1582-10-15", "1800-01-01"];
  const rows = days.map((day, id) => ({ id, day, at: `${day}T23:59:59.500000Z` }));
  expect(insertsByVersion("julian")).toEqual([sortedRows(rows), []]);
});
