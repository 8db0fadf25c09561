import { cpSync, renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { stampLog } from "../../../src/sources/delta/local-log.ts";
import { ReplayGate } from "../../../src/sources/delta/replay-gate.ts";
import { changeSetsOf, feedOf, follow, rows, wordTable } from "../../support/following.ts";
import { eventually } from "../../support/receiver.ts";
import { startTestService } from "../../support/service.ts";

const EVERY_SECOND = { schedule: "* * * * * *" };

const [grown, swapped, other] = [await wordTable({ 1: "a" }), await wordTable({ 1: "a" }), await wordTable({ 2: "b" })];
// Until then, a log is listed at every poll.
const [service] = await Promise.all([startTestService(), sleep(2100)]);

it("the schedule alone finds a commit to a table that was idle, and a table that took its place", async () => {
  const names = [await follow(service, grown, EVERY_SECOND), await follow(service, swapped, EVERY_SECOND)] as const;
  await grown.append(rows({ 2: "b" }));
  renameSync(swapped.location, `${swapped.location}.old`);
  cpSync(other.location, swapped.location, { recursive: true, preserveTimestamps: true });
  await eventually(async () => {
    expect(await feedOf(service, names[0])).toEqual(["commit 1: insert 2:b"]);
    expect(await changeSetsOf(service, names[1])).toMatchObject([{ kind: "reset" }]);
  });
});

it("a log's time is not relied on in an object store, or where there is no log", async () => {
  expect(await stampLog("s3://lake/words")).toBeUndefined();
  expect(await stampLog(`${other.location}-missing`)).toBeUndefined();
});

it("replays take turns, and those that hang don't keep the others waiting", async () => {
  const [gate, { signal }] = [new ReplayGate(), new AbortController()];
  let started = 0;
  for (let table = 0; table < 12; table++) void gate.run(() => new Promise(() => started++), signal);
  await Promise.resolve();
  expect(started).toBeLessThan(12);
  expect(await gate.run(async () => "replayed", signal)).toBe("replayed");
  expect(started).toBe(12);
  await expect(gate.run(() => Promise.reject(new Error("unreadable")), signal)).rejects.toThrow("unreadable");
});
