/** One PostgreSQL table as a copy. Its position is written in the transaction that writes its rows. */
import type { Client } from "pg";
import type { DestinationContext } from "../context.ts";
import type { ApplyResult, Claim, Copy, CopyChange, Holding, Verified, VerifyWork } from "../copy.ts";
import { driverUrl, type MirrorAddress } from "./address.ts";
import { ReloadNeeded } from "./errors.ts";
import { breaksForeignKey, databaseFault, rowFault } from "./faults.ts";
import { assess, findMirror, ownRecord } from "./find.ts";
import { type Blocked, culpritOf, type LinkedMirrors } from "./linked.ts";
import type { PostgresOptions } from "./options.ts";
import { ONE_SNAPSHOT, type Pool, READ_WRITE } from "./pool.ts";
import { createPositionTable, writeActivity } from "./position.ts";
import { rehearse, type Written, writeTogether } from "./transaction.ts";
import { type Job, rowsOf } from "./write.ts";

/** What all mirrors share. */
export interface MirrorContext extends DestinationContext {
  pool: Pool;
  linked: LinkedMirrors;
}

export class Mirror implements Copy {
  readonly #context: MirrorContext;
  readonly #address: MirrorAddress;
  readonly #options: PostgresOptions;
  readonly #claim: Claim;

  constructor(context: MirrorContext, address: MirrorAddress, options: PostgresOptions, claim: Claim) {
    this.#context = context;
    this.#address = address;
    this.#options = options;
    this.#claim = claim;
  }

  read(signal?: AbortSignal): Promise<Holding | undefined> {
    const [address, choices] = [this.#address, this.#options.mirror];
    const read = async (client: Client): Promise<Holding | undefined> => {
      const found = await findMirror(client, address);
      const record = await ownRecord(this.#context.state.db, address, found, this.#claim, choices);
      if (!record || !found.shape) return undefined;
      const { position, owner, writes } = record;
      const assessed = await assess(client, address, { ...found, shape: found.shape, record }, choices);
      if ("fault" in assessed) return { position, owner, writes, fault: assessed.fault };
      if (assessed.activity !== record.activity && !this.#claim.isDryRun)
        await writeActivity(client, address, record, assessed.activity);
      return { position, owner, writes };
    };
    return this.#transaction(READ_WRITE, read, signal);
  }

  async apply(change: CopyChange): Promise<ApplyResult> {
    const address = this.#address;
    const job: Job = { address, options: this.#options, claim: this.#claim, change };
    if (!change.from)
      await this.#transaction(READ_WRITE, (client) => createPositionTable(client, address), change.cancel);
    const alone = await this.#write([job]);
    const shape = alone.kind === "failed" && breaksForeignKey(alone.error) && alone.writes[0]?.shape;
    const written =
      (shape && (await this.#writeLinked({ url: driverUrl(this.#context, address), job, shape }))) || alone;
    return this.#resultOf(written, job);
  }

  async rehearse(change: CopyChange): Promise<ApplyResult> {
    const job: Job = { address: this.#address, options: this.#options, claim: this.#claim, change };
    const written = await this.#transaction(
      READ_WRITE,
      (client) => rehearse(this.#context, client, job),
      change.cancel,
    );
    return this.#resultOf(written, job);
  }

  async verify(work: VerifyWork): Promise<Verified> {
    const [{ notLoaded }, { verifyMirror }] = await Promise.all([import("../verification.ts"), import("./verify.ts")]);
    const address = this.#address;
    if (!(await work.session.waitForNetwork(() => this.read(work.signal))))
      throw notLoaded(`${address.relation} is not loaded yet.`);
    // The lock comes before the snapshot, since a table that ALTER TABLE rewrites looks empty to an older one.
    const mode = `${ONE_SNAPSHOT}; LOCK TABLE ${address.relation} IN ACCESS SHARE MODE`;
    const inSnapshot = <Result>(read: (client: Client) => Promise<Result>) =>
      this.#transaction(mode, read, work.signal);
    return verifyMirror({ ...work, address, choices: this.#options.mirror, inSnapshot });
  }

  async #resultOf(written: Written, job: Job): Promise<ApplyResult> {
    if (written.kind === "moved") return { kind: "moved" };
    if (written.kind === "applied") {
      this.#context.linked.release(written.writes.map((write) => write.job));
      for (const write of written.writes) write.job.change.onApplied(write.applied);
      return { kind: "applied" };
    }
    const [{ error }, { changeSet, outdated }, rows] = [written, job.change, rowsOf(job)];
    if (error instanceof ReloadNeeded) return { kind: "reload", cause: error.message };
    const found = await rowFault(error, rows, (query) => this.#context.events.lines(changeSet, query, outdated));
    throw found ?? databaseFault(error, job.address, { ...rows.layout, version: changeSet.version });
  }

  /** Tries the change together with those of linked mirrors that are blocked too. Undefined when that doesn't help. */
  async #writeLinked(own: Blocked): Promise<Written | undefined> {
    for (let others = this.#context.linked.block(own); others.length > 0; ) {
      const written = await this.#write([own, ...others].map(({ job }) => job));
      if (written.kind === "applied" || (written.kind === "moved" && written.job === own.job)) return written;
      const culprit = written.kind === "moved" ? written.job : culpritOf(written.error, [own, ...others])?.job;
      if (!culprit || culprit === own.job) break;
      others = others.filter(({ job }) => job !== culprit);
    }
    return undefined;
  }

  #write(jobs: Job[]): Promise<Written> {
    const { cancel, outdated } = (jobs[0] as Job).change;
    return this.#transaction(READ_WRITE, (client) => writeTogether(this.#context, client, jobs, outdated), cancel);
  }

  async #transaction<Result>(mode: string, work: (client: Client) => Promise<Result>, signal?: AbortSignal) {
    const url = driverUrl(this.#context, this.#address);
    return this.#context.pool
      .transaction(url, mode, work, signal)
      .catch((error: unknown) => Promise.reject(databaseFault(error, this.#address)));
  }
}
