/**
 * Finds the next sound version of a table that can't go on commit by commit. The watermark stays until one is stored.
 *
 * While the later commits can be read, each is tried in turn, and the first sound one is stored as a net change set. So
 * a service whose state was restored from a backup publishes what it published before. Where they can't, there is a gap:
 * consumers may hold a version in it, so only a reset of the newest version is safe.
 *
 * All of this is kept in memory, only to spare work. A restart meets the fault again, and starts over.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { asCodedError, DeltaCdcError } from "../../foundation/errors.ts";
import type { StoredVersion, TableVersion } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { ChangeSetWriter } from "./change-set-writer.ts";
import { faultOf, isGap } from "./diagnose.ts";
import { KeyCheck, KeysRepeat } from "./key-check.ts";
import { Leap } from "./leap.ts";
import { nextVersion } from "./position.ts";

/** What brings consumers from the watermark to a later version. */
export type LeapKind = "net" | "snapshot" | "reset";

/** With these options a plan names files, and no column can make it fail. */
const NO_COLUMNS = { keys: [], columns: [] };
/** A log that is shorter than it was may be a copy in progress. It counts once it has not grown for this long. */
const QUIET_MS = 1000;
/** A resync looks for the newest version, and once more if there is a gap before it. */
const MAX_JUMPS_OF_PASS = 2;

const identityOf = ({ code, details }: DeltaCdcError): string => JSON.stringify([code, details.file, details.key]);

export class Recovery {
  /** Why the table stays at its watermark. It is set whenever `run` gives false. */
  fault: DeltaCdcError | undefined;
  readonly #writer: ChangeSetWriter;
  readonly #source: TableSource;
  #kind: LeapKind;
  /** The last version that was looked at. Undefined when the next to try is the newest. */
  #seen: StoredVersion | undefined;
  #untried: TableVersion[] = [];
  /** While it is set, there is nothing to try until the log ends otherwise. */
  #stalledAt: string | undefined;
  #lastRepeat: KeysRepeat | undefined;

  /** It goes for the newest version, unless `startAfter` is called first. */
  constructor(writer: ChangeSetWriter, source: TableSource, kind: LeapKind) {
    this.#writer = writer;
    this.#source = source;
    this.#kind = kind;
  }

  /** A file that is gone may come back with no commit, as when a table is copied and its log comes first. */
  get missingFile(): string | undefined {
    const file = this.fault && isGap(this.fault) ? this.fault.details.file : undefined;
    return file === undefined ? undefined : String(file);
  }

  /** True when what stopped the table may be over, so that it should be tried commit by commit again. */
  async isOutdated(): Promise<boolean> {
    const { missingFile } = this;
    if (missingFile !== undefined && (await this.#writer.context.sources.files.stat(missingFile))) return true;
    return this.#stalledAt !== undefined && this.#stalledAt !== (await this.#logEnd());
  }

  /** Takes note that the watermark, or what follows it, has failed. It throws the error if that is one to retry. */
  async startAfter(thrown: unknown): Promise<void> {
    const { table } = this.#writer;
    const { kind } = await this.#note(thrown, nextVersion(table), true);
    if (kind !== "unreadable") await this.#jump();
    else if (!table.resync) this.#seen = table.source;
  }

  /** Tries what has not been tried yet. True once the table has left its watermark. */
  async run(signal: AbortSignal): Promise<boolean> {
    let goal: number | undefined;
    for (let [isAtEnd, jumps] = [false, 0]; this.#stalledAt === undefined; signal.throwIfAborted()) {
      const [version] = this.#untried;
      if (version) {
        if (await this.#try(version, signal)) return true;
      } else if (!this.#seen) {
        if (++jumps > MAX_JUMPS_OF_PASS) break;
        await this.#findNewest(signal);
      } else if (isAtEnd) {
        break;
      } else {
        isAtEnd = await this.#lookAfter(this.#seen);
        if (isAtEnd || !this.#seen) continue;
        // With a writer as quick as this loop, the log has no end.
        goal ??= await this.#source.latestVersion(this.#seen.mark.version);
        isAtEnd = this.#seen.mark.version >= goal;
      }
    }
    return false;
  }

  get #mayReset(): boolean {
    const { resync, choices } = this.#writer.table;
    if (this.fault?.code === "HISTORY_NOT_SHARED") return true;
    return (resync !== null && !resync.resumes) || choices.onGap !== "block";
  }

  async #try(version: TableVersion, signal: AbortSignal): Promise<boolean> {
    const [writer, source, kind] = [this.#writer, this.#source, this.#kind];
    try {
      const leap = new Leap(writer, source, version, signal);
      const check = new KeyCheck(writer.context, writer.table, source, signal);
      if (this.#lastRepeat?.witness) await check.witness(version.mark, leap.options, this.#lastRepeat.witness);
      // Reading the keys alone costs much less than storing all rows in vain.
      if (this.#lastRepeat && kind !== "net") await check.whole(version.mark, leap.options);
      await (kind === "net" ? this.#netOrReset(leap) : kind === "reset" ? leap.reset(this.fault) : leap.snapshot());
      return true;
    } catch (error) {
      const fault = await this.#note(error, version.mark.version, kind !== "reset");
      this.#untried.shift();
      if (fault.kind !== "unreadable" && !(kind === "reset" && isGap(fault))) await this.#jump();
      return false;
    }
  }

  /** No net change set leads away from rows that can't be read. */
  async #netOrReset(leap: Leap): Promise<void> {
    try {
      await leap.net();
    } catch (error) {
      const fault = asCodedError(error);
      const mayBeOld = fault.kind === "unreadable" && !(fault instanceof KeysRepeat);
      if (!mayBeOld || !this.#mayReset || !(await leap.canReadNewRows())) throw error;
      await leap.reset(fault);
    }
  }

  /** Looks at the next batch of commits, and gives true at the end of the log. A commit that only appends cures nothing. */
  async #lookAfter(seen: StoredVersion): Promise<boolean> {
    const { planned, caughtUp, failure } = await this.#source.commits(seen.mark, NO_COLUMNS);
    for (const { plan, ...version } of planned) {
      const addsFiles = plan.before.files.length === 0 && plan.after.files.length > 0;
      if (!addsFiles || !isDeepStrictEqual(version.fields, this.#seen?.fields)) this.#untried.push(version);
      this.#seen = version;
    }
    if (this.#kind === "reset" && this.#untried.length > 0) this.#untried = planned.slice(-1);
    // After the versions that came before it have been tried, a failure is met again.
    if (!failure || this.#untried.length > 0) return caughtUp;
    await this.#note(failure.error, (planned.at(-1) ?? seen).mark.version + 1, this.#kind !== "reset");
    await this.#jump();
    return false;
  }

  /** A fault of another kind, such as a setting that forbids a location, says nothing of the table and never resets it. */
  async #jump(): Promise<void> {
    const isOfTable = this.fault && (isGap(this.fault) || this.fault.kind === "unreadable");
    if (!isOfTable || !this.#mayReset) this.#stalledAt = await this.#logEnd();
    [this.#kind, this.#seen, this.#untried, this.#lastRepeat] = ["reset", undefined, [], undefined];
  }

  async #findNewest(signal: AbortSignal): Promise<void> {
    const [source, { table, context }] = [this.#source, this.#writer];
    const [logEnd, { mark }] = [await this.#logEnd(), table.source];
    let version = nextVersion(table);
    try {
      version = await source.latestVersion();
      const newest = await source.resolve(version);
      if (this.fault && table.watermark !== null && !table.resync && isDeepStrictEqual(newest.mark, mark)) {
        // There is no gap to cross, as when the table was put back. No log ends like this, so the next poll starts over.
        this.#stalledAt = "";
        return;
      }
      if (newest.mark.tableId === mark.tableId && version < mark.version) {
        await sleep(QUIET_MS, undefined, { signal });
        if (logEnd !== (await this.#logEnd())) throw stillGrowing(table.location, mark.version);
      }
      // A history that was written anew may have other rows in files with the same names.
      await context.keyIndexes.remove(table.id);
      [this.#seen, this.#untried] = [newest, [newest]];
    } catch (error) {
      await this.#note(error, version, false);
      this.#stalledAt = logEnd;
    }
  }

  /** Throws an error that is to be retried. A fault that is met again keeps the version at which it was first met. */
  async #note(thrown: unknown, version: number, mayBeReplaced: boolean): Promise<DeltaCdcError> {
    const fault = await faultOf(thrown, this.#writer, version, mayBeReplaced ? this.#source : undefined);
    if (thrown instanceof KeysRepeat) this.#lastRepeat = thrown;
    if (!this.fault || identityOf(this.fault) !== identityOf(fault)) this.fault = fault;
    return fault;
  }

  /** It changes with every commit, and when the table is recreated. */
  async #logEnd(): Promise<string> {
    const version = await this.#source.latestVersion().catch(() => -1);
    return JSON.stringify([version, await this.#source.commitInfo(version).catch(() => null)]);
  }
}

function stillGrowing(location: string, version: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_MISSING",
    message: `The log of the table at ${location} no longer reaches version ${version}, and is still growing.`,
    remedy: "Wait. Reading goes on when the log is whole again, or else starts over with a reset.",
    details: { location },
  });
}
