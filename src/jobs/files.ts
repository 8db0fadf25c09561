/** The files of jobs, in the store that replicas share: `jobs/JOB_ID.FILE_ID`. */
import { createWriteStream } from "node:fs";
import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { DeltaCdcError } from "../foundation/errors.ts";
import { newId } from "../state/ids.ts";
import { findJobs, type JobFile } from "../state/jobs/jobs.ts";
import type { Db } from "../state/schema.ts";
import { writeFault } from "../storage/faults.ts";
import { joinLocation } from "../storage/location.ts";
import type { Storage } from "../storage/storage.ts";

const FOLDER = "jobs";
const OWN_NAME = /^(job_[0-9a-z]{25})\.file_[0-9a-z]{25}$/;
const READ_BYTES = 4 << 20;

/** A row diff's first rows. It is stored and removed like the job's results, but is not one of them. */
export const SAMPLE_FILE = "sample";

/** A job's notices and errors, in full. */
export const REMARKS_FILE = "remarks";

export const resultsAmong = (files: JobFile[]): JobFile[] =>
  files.filter(({ name }) => name !== SAMPLE_FILE && name !== REMARKS_FILE);

export type Content = Iterable<string> | AsyncIterable<Buffer>;

export class JobFiles {
  readonly #storage: Storage;
  readonly #store: string;
  readonly #scratchDir: string;

  constructor(storage: Storage, { store, scratchDir }: { store: string; scratchDir: string }) {
    this.#storage = storage;
    this.#store = store;
    this.#scratchDir = scratchDir;
  }

  /** The path is new each time, so a replica that has lost the job can't overwrite its successor's file. */
  async save(jobId: string, name: string, content: Content, signal: AbortSignal): Promise<JobFile> {
    const storedName = `${jobId}.${newId("file")}`;
    const draft = join(this.#scratchDir, storedName);
    try {
      await pipeline(content, createWriteStream(draft), { signal }).catch((error: unknown) => {
        throw error instanceof Error && "syscall" in error ? writeFault(error, draft) : error;
      });
      const file = { name, path: `${FOLDER}/${storedName}`, sizeBytes: (await stat(draft)).size };
      await this.#storage.publish(draft, joinLocation(this.#store, file.path));
      return file;
    } finally {
      await rm(draft, { force: true });
    }
  }

  async *read({ name, path, sizeBytes }: JobFile): AsyncIterable<Buffer> {
    const location = joinLocation(this.#store, path);
    if ((await this.#storage.stat(location))?.sizeBytes !== sizeBytes) {
      const message = `The job's file ${name} is no longer in the store as it was written.`;
      throw new DeltaCdcError({ code: "JOB_FILE_GONE", message, remedy: "Run the job again." });
    }
    for (let offset = 0; offset < sizeBytes; offset += READ_BYTES) {
      yield await this.#storage.read(location, { offset, length: Math.min(READ_BYTES, sizeBytes - offset) });
    }
  }

  async remove(files: Pick<JobFile, "path">[]): Promise<void> {
    for (const { path } of files) await this.#storage.remove(joinLocation(this.#store, path));
  }

  /** Removes orphaned files. A job is stored before its files, so listing the files first can't orphan a new job's. */
  async sweep(db: Db): Promise<void> {
    const found: { jobId: string; path: string }[] = [];
    for await (const { name } of this.#storage.list(joinLocation(this.#store, FOLDER))) {
      const jobId = OWN_NAME.exec(name)?.[1];
      if (jobId) found.push({ jobId, path: `${FOLDER}/${name}` });
    }
    const jobs = await findJobs(db, [...new Set(found.map(({ jobId }) => jobId))]);
    const underWay = new Set(jobs.filter(({ finishedMs }) => finishedMs === null).map(({ id }) => id));
    const kept = new Set(jobs.flatMap(({ outcome }) => outcome.files.map(({ path }) => path)));
    await this.remove(found.filter(({ jobId, path }) => !underWay.has(jobId) && !kept.has(path)));
  }
}
