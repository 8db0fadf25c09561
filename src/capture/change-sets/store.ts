/** The files of change sets: `TABLE_ID/BATCH…`, where a batch is what one call to an engine wrote. */
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { readFact, settleFact } from "../../state/facts.ts";
import { newId } from "../../state/ids.ts";
import type { Db } from "../../state/schema.ts";
import { writeFault } from "../../storage/faults.ts";
import { isLocal, joinLocation } from "../../storage/location.ts";
import type { Storage } from "../../storage/storage.ts";

const BATCH_IN_PATH = /\bb_[0-9a-z]{25}/;
/** A copy into the store from another disk has no batch in its name until it is whole. */
const ABANDONED_COPY_MS = 86_400_000;

type Revision = { id: string; revision: number };

export class ChangeSetStore {
  readonly location: string;
  readonly #storage: Storage;
  readonly #openBatches = new Set<string>();
  readonly #onDemand = new Set<{ table: Revision; stop: AbortController; ended: Promise<unknown> }>();

  constructor(storage: Storage, location: string) {
    this.#storage = storage;
    this.location = location;
  }

  /**
   * Ties the store to the state by a marker file, so that a replica or restart that was given another store is refused
   * before it writes change sets that nobody else can read.
   */
  async verify(db: Db, scratchDir: string): Promise<void> {
    let marker = await readFact(db, "store");
    if (marker === undefined) {
      const proposed = newId("store");
      const draft = join(scratchDir, proposed);
      await writeFile(draft, "This file ties the change sets beside it to their state. Keep it.\n").catch((error) => {
        throw writeFault(error, draft);
      });
      await this.#storage.publish(draft, joinLocation(this.location, proposed));
      marker = await settleFact(db, "store", proposed);
      if (marker !== proposed) await this.#storage.remove(joinLocation(this.location, proposed));
    }
    if (await this.#storage.stat(joinLocation(this.location, marker))) return;
    throw new DeltaCdcError({
      code: "WRONG_STORE",
      message: `${this.location} is not the change-set store of this state: it lacks the file ${marker}.`,
      remedy: "Give every replica the same --store. If the store was lost for good, create an empty file of that name.",
    });
  }

  /** Cleanup leaves the batch's files alone until `work` ends. By then they are recorded, or are orphans. */
  async withBatch<Result>(work: (batch: string) => Promise<Result>): Promise<Result> {
    const batch = newId("b");
    this.#openBatches.add(batch);
    try {
      return await work(batch);
    } finally {
      this.#openBatches.delete(batch);
    }
  }

  /** A batch that `stopOnDemand` can end. */
  withOnDemandBatch<Result>(table: Revision, work: (batch: string, stop: AbortSignal) => Promise<Result>) {
    const stop = new AbortController();
    const result = this.withBatch((batch) => work(batch, stop.signal));
    const forget = (): void => void this.#onDemand.delete(running);
    const running = { table, stop, ended: result.then(forget, forget) };
    this.#onDemand.add(running);
    return result;
  }

  /** Ends this process's on-demand batches that began before a table had this revision. */
  async stopOnDemand({ id, revision }: Revision): Promise<void> {
    const earlier = [...this.#onDemand].filter(({ table }) => table.id === id && table.revision < revision);
    for (const { stop } of earlier) stop.abort();
    await Promise.all(earlier.map(({ ended }) => ended));
  }

  target(tableId: string, batch: string): { store: string; prefix: string } {
    return { store: this.location, prefix: `${tableId}/${batch}` };
  }

  /** A table's change-set files, except those that this process is still writing. Other files are left out. */
  async closedFiles(tableId: string): Promise<{ location: string; batch: string }[]> {
    const folder = joinLocation(this.location, tableId);
    const files = [];
    for await (const { location, name, modifiedMs } of this.#storage.walk(folder)) {
      const isAbandoned = name.endsWith(".partial") && modifiedMs < Date.now() - ABANDONED_COPY_MS;
      const [batch] = isAbandoned ? [name] : (BATCH_IN_PATH.exec(location.slice(folder.length)) ?? []);
      if (batch !== undefined && !this.#openBatches.has(batch)) files.push({ location, batch });
    }
    return files;
  }

  /** Removes the files of a batch that will never be recorded. What it misses is left to retention. */
  async discard(tableId: string, batch: string): Promise<void> {
    try {
      for await (const { name, location } of this.#storage.list(joinLocation(this.location, tableId), {
        afterName: batch,
      })) {
        if (!name.startsWith(batch)) break;
        await this.#storage.remove(location);
      }
    } catch {
      // The caller has the error that matters.
    }
  }

  remove(location: string): Promise<void> {
    return this.#storage.remove(location);
  }

  async removeTable(tableId: string): Promise<void> {
    const folder = joinLocation(this.location, tableId);
    if (isLocal(folder)) await rm(folder, { recursive: true, force: true });
    else for await (const { location } of this.#storage.walk(folder)) await this.#storage.remove(location);
  }
}
