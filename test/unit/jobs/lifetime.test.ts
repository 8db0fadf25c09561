import { expect, test } from "vitest";
import { withJobs } from "../../../src/state/jobs/schema.ts";
import { dataset } from "../../support/compared.ts";
import { awaitJob, eventually, startJob } from "../../support/jobs.ts";
import { startTestService } from "../../support/service.ts";
import { silentDatabase } from "../../support/silent-database.ts";

const left = await dataset("id long", [[1]]);
const quick = { left, right: left };

async function stuckJob(credentials = "reader") {
  const database = await silentDatabase();
  const service = await startTestService({ concurrentJobs: 1 });
  const right = `postgresql://${credentials}@${database.place}?table=orders`;
  const address = await startJob(service, "diffs", { left, right });
  await eventually(async () => expect(database.logins).toHaveLength(1));
  return { database, service, address };
}

test("cancelling stops a running job's work and a queued job's turn, and lets the next one run", async () => {
  const { database, service, address } = await stuckJob();
  const [queued, next] = [await startJob(service, "diffs", quick), await startJob(service, "diffs", quick)];
  await eventually(async () =>
    expect((await service.request("GET", address)).body.step).toMatch(/^Reading postgresql:/),
  );
  expect((await service.request("GET", next)).body.status).toBe("queued");

  for (const job of [queued, address])
    expect((await service.request("POST", `${job}/cancel`)).body.status).toBe("cancelled");
  expect((await awaitJob(service, next)).status).toBe("succeeded");
  await eventually(async () => expect(database.open.size).toBe(0));
  expect(await awaitJob(service, queued)).toMatchObject({ status: "cancelled", startedAt: null });
  expect(await awaitJob(service, address)).toMatchObject({ status: "cancelled", step: null, files: [] });
});

test("running and queued jobs go on after any number of orderly restarts", async () => {
  let { database, service, address } = await stuckJob();
  const queued = await startJob(service, "diffs", quick);
  for (const logins of [2, 3, 4]) {
    service = await service.restart();
    await eventually(async () => expect(database.logins).toHaveLength(logins));
  }
  expect((await service.request("DELETE", address)).status).toBe(204);
  expect((await awaitJob(service, queued)).summary?.equal).toBe(true);
});

test("a job whose password was not stored fails at a restart, and says so", async () => {
  const { service, address } = await stuckJob("reader:hunter2");
  const { error } = await awaitJob(await service.restart(), address);
  expect(error).toMatchObject({ code: "JOB_INTERRUPTED", message: expect.stringContaining("password") });
});

test("a job that was running at three crashes is given up", async () => {
  const { service, address } = await stuckJob();
  // The stop that follows takes its own attempt back.
  await withJobs(service.state.db).updateTable("jobs").set({ attempts: 4 }).execute();
  const { error } = await awaitJob(await service.restart(), address);
  expect(error).toMatchObject({ code: "JOB_INTERRUPTED", message: expect.stringContaining("3 times") });
});
