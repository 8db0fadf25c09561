/**
 * Diffs, reports and reconciliations as jobs. All that a caller sees is in the state or the store, so any replica
 * answers.
 */

import { buffer } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { describeDataset } from "../datasets/dataset.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { mapLimited } from "../foundation/map-limited.ts";
import {
  deleteJob,
  deleteJobsEndedBefore,
  endJob,
  findJobs,
  type JobFilter,
  type JobKind,
  type JobRecord,
  listJobs,
  NO_OUTCOME,
  unfinishedJobs,
} from "../state/jobs/jobs.ts";
import type { Lease } from "../state/leases.ts";
import type { TableRecord } from "../state/table-record.ts";
import { countEnded } from "./attempt.ts";
import { checkRequest } from "./check-request.ts";
import type { JobContext } from "./context.ts";
import { AllowedDatabases } from "./databases.ts";
import { resultsAmong, SAMPLE_FILE } from "./files.ts";
import { jobsThatRead } from "./readers.ts";
import { withRemarks } from "./remarks.ts";
import { type JobRequest, kindOf, withLocations } from "./requests.ts";
import { JobRunner } from "./runner.ts";
import { Scheduler } from "./scheduler.ts";
import { ReconciliationSchedules } from "./schedules.ts";
import { findCopy } from "./verifications.ts";

const POLL_MS = 1000;
/**
 * With no running job and no change by another replica, a poll can only find a job whose last write to the state
 * failed.
 */
const IDLE_POLL_MS = 30_000;
const READS_AT_ONCE = 16;
const JOB_ID = /^job_[0-9a-z]{25}$/;

export class Jobs {
  readonly schedules: ReconciliationSchedules;
  readonly #context: JobContext;
  readonly #runner: JobRunner;
  readonly #scheduler: Scheduler;
  #timers: NodeJS.Timeout[] = [];
  #poll: Promise<void> | undefined;
  #lastPollAt = 0;
  #hasChanged = false;
  #stopListening = () => {};
  #cleaning: Promise<void> = Promise.resolve();

  constructor(context: Omit<JobContext, "databases">) {
    this.#context = { ...context, databases: new AllowedDatabases(context.settings) };
    this.#runner = new JobRunner(this.#context);
    this.#scheduler = new Scheduler(this.#context, this.#runner);
    this.schedules = new ReconciliationSchedules(this.#context, () => this.#catchUp());
  }

  /** Resumes unfinished jobs, and starts the schedules. */
  async start(): Promise<void> {
    const { state, settings, logger } = this.#context;
    const tick = () => {
      const isDue = this.#hasChanged || this.#runner.isBusy || performance.now() - this.#lastPollAt > IDLE_POLL_MS;
      if (isDue && !this.#poll) void this.#catchUp();
    };
    this.#stopListening = state.changes.listen("jobs", () => {
      this.#hasChanged = true;
    });
    const clean = () => this.cleanUp().catch((err) => logger.warn({ err }, "Expired jobs will be removed later"));
    this.#timers = [setInterval(tick, POLL_MS), setInterval(clean, settings.cleanupIntervalMs)];
    await this.#catchUp();
  }

  async submit(request: JobRequest): Promise<JobRecord> {
    await checkRequest(this.#context, request);
    const shown = withLocations(request, describeDataset);
    const job = { kind: kindOf(request), schedule: null, request: shown, masked: !isDeepStrictEqual(shown, request) };
    return this.#runner.accept(job, request);
  }

  /** Starts a reconciliation of a copy with the Delta version that it holds. */
  async verify(idOrName: string): Promise<JobRecord> {
    const { subscription } = await findCopy(this.#context, idOrName);
    const request = { subscription: subscription.id };
    return this.#runner.accept({ kind: "reconciliation", schedule: null, request, masked: false }, undefined);
  }

  /** A time that comes while the last run is still going is left out. The schedule's name is the subscription's id. */
  async verifyOnSchedule(subscription: string, lease: Lease): Promise<void> {
    if ((await unfinishedJobs(this.#context.state.db)).some(({ schedule }) => schedule === subscription)) return;
    const job = { schedule: subscription, request: { subscription }, masked: false };
    await this.#runner.accept({ kind: "reconciliation", ...job }, undefined, lease);
  }

  async list(filter: JobFilter, limit: number): Promise<JobRecord[]> {
    const { state, files } = this.#context;
    return mapLimited(await listJobs(state.db, filter, limit), READS_AT_ONCE, (job) => withRemarks(files, job));
  }

  async get(kinds: JobKind[], id: string): Promise<JobRecord> {
    const [job] = await findJobs(this.#context.state.db, JOB_ID.test(id) ? [id] : []);
    if (job && kinds.includes(job.kind)) return withRemarks(this.#context.files, job);
    throw new DeltaCdcError({
      code: "JOB_NOT_FOUND",
      message: `There is no job "${id.slice(0, 80)}" here.`,
      remedy: "Check the id. A job that has ended is removed after --job-retention.",
    });
  }

  /** Returns the updated job. A job that has already ended is not changed. */
  async cancel({ id, kind }: JobRecord): Promise<JobRecord> {
    const cancelled = await endJob(this.#context.state.db, id, "cancelled", NO_OUTCOME);
    if (!cancelled) return this.get([kind], id);
    this.#runner.stop(id);
    countEnded(this.#context, cancelled);
    return cancelled;
  }

  async remove(job: JobRecord): Promise<void> {
    const { outcome } = await this.cancel(job);
    await deleteJob(this.#context.state.db, job.id);
    await this.#context.files.remove(outcome.files);
  }

  /** Removes the jobs that read the table or verify one of its subscriptions, and gives their number. */
  async removeReadersOf(table: TableRecord, subscriptions: { id: string }[]): Promise<number> {
    const readers = await jobsThatRead(
      this.#context,
      table,
      subscriptions.map(({ id }) => id),
    );
    for (const job of readers) await this.remove(job);
    return readers.length;
  }

  /** Reads one of the job's files: by default its main one. */
  download({ status, outcome }: JobRecord, name?: string): { name: string; bytes: AsyncIterable<Buffer> } {
    if (status !== "succeeded") {
      const remedy = status === "queued" || status === "running" ? "Wait until it has succeeded." : "Start it again.";
      const message = `The job has no files, as its status is "${status}".`;
      throw new DeltaCdcError({ code: "JOB_NOT_SUCCEEDED", message, remedy });
    }
    const files = resultsAmong(outcome.files);
    const file =
      name === undefined
        ? (files.find((one) => one.name.endsWith(".json")) ?? files[0])
        : files.find((one) => one.name === name);
    if (file) return { name: file.name, bytes: this.#context.files.read(file) };
    throw new DeltaCdcError({
      code: "JOB_FILE_NOT_FOUND",
      message: name === undefined ? "The job gave only counts." : `The job has no file "${name.slice(0, 200)}".`,
      remedy: 'The job\'s "files" lists those that it has.',
    });
  }

  /** A row diff's first differing rows, as JSON. Any other job has none. */
  async sample({ outcome }: JobRecord): Promise<Buffer> {
    const file = outcome.files.find(({ name }) => name === SAMPLE_FILE);
    return file ? buffer(this.#context.files.read(file)) : Buffer.from('{"keys":[],"columns":[],"items":[]}');
  }

  expiryOf({ finishedMs }: JobRecord): number | null {
    return finishedMs === null ? null : finishedMs + this.#context.settings.jobRetentionMs;
  }

  /** Removes expired jobs, and the files that no job has. Replicas may do so at the same time. */
  cleanUp(): Promise<void> {
    const { state, settings, files } = this.#context;
    const cleaned = this.#cleaning.then(async () => {
      await deleteJobsEndedBefore(state.db, Date.now() - settings.jobRetentionMs);
      await files.sweep(state.db);
    });
    this.#cleaning = cleaned.catch(() => {});
    return cleaned;
  }

  async close(): Promise<void> {
    for (const timer of this.#timers.splice(0)) clearInterval(timer);
    this.#stopListening();
    await this.#poll;
    await this.#scheduler.close();
    await this.#runner.close();
    await this.#cleaning;
  }

  /**
   * Polls the state for jobs and schedules, after any poll that is running. Does nothing before `start` or after
   * `close`.
   */
  async #catchUp(): Promise<void> {
    while (this.#poll) await this.#poll;
    if (this.#timers.length === 0) return;
    this.#lastPollAt = performance.now();
    this.#hasChanged = false;
    this.#poll = this.#scheduler
      .catchUp()
      .then(() => this.#runner.catchUp())
      .catch((err: unknown) => this.#context.logger.warn({ err }, "Jobs and schedules could not be polled"))
      .finally(() => {
        this.#poll = undefined;
      });
    await this.#poll;
  }
}
