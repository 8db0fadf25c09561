/**
 * One pass over a table: it brings the watermark up to the end of the log, or records why it can't. Between passes it
 * keeps the table's source open, so that a pass costs only its own commits.
 */

import { setMaxListeners } from "node:events";
import { asCodedError, hasCode } from "../../foundation/errors.ts";
import { loggableFault } from "../../foundation/row-values.ts";
import { waitAtMost } from "../../foundation/waiting.ts";
import { storedVersionOf } from "../../model/table-version.ts";
import type { TableSource } from "../../sources/table-source.ts";
import type { Lease } from "../../state/leases.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { findTable } from "../../state/tables.ts";
import type { CaptureContext } from "../context.ts";
import { repeatedKeysSeen } from "../tables/warnings.ts";
import { ChangeSetWriter, type Health } from "./change-set-writer.ts";
import { isRetryable, tableErrorOf } from "./diagnose.ts";
import { checksKeys, KeyCheck, keyColumnsOf, keyReadingOf } from "./key-check.ts";
import { logHeadAfter, recordLag } from "./lag.ts";
import { Leap } from "./leap.ts";
import { type LeapKind, Recovery } from "./recovery.ts";

/**
 * `done`: caught up, or the table is paused, or it is blocked and all its commits have been tried.
 * `behind`: it reached the version that was the latest during the pass, and the writer may have gone on since.
 * `failed`: worth another pass after a delay.
 * `interrupted`: aborted, or overtaken by a user's change to the table. Worth another pass at once.
 */
export type PassOutcome = "done" | "behind" | "failed" | "interrupted" | "table-removed";

/** How long a failed pass waits to learn the lag. The store that failed it may well be silent. */
const LAG_WAIT_MS = 5000;

interface Listener {
  /** The table's record was read again, and has a user's changes. */
  onRevised(): void;
  /** Called again after an error, since a table that was recreated or put back has a new folder. */
  onOpening(source: TableSource): void;
}

/** The table's source under one revision of its record. */
interface OpenSource {
  source: TableSource;
  cancel: AbortController;
  /** The source keeps the statistics of the key columns, as they were read when it was opened. */
  keyReading: string;
  /** False until a pass has read commits from it. */
  wasRead?: boolean;
  /** True while no commit has landed since the last pass caught up. */
  isUnchanged?: () => boolean;
  /** Set while the table can't go on commit by commit. */
  recovery?: Recovery;
}

export class TableCapture {
  /** How many passes in a row have failed. */
  failures = 0;
  /** By `performance.now()`. */
  batchStartedAt = 0;
  readonly #context: CaptureContext;
  readonly #listener: Listener;
  readonly #writer: ChangeSetWriter;
  #open: OpenSource;
  #isRecordStale = false;
  #measuringLag: { done: Promise<void>; cancel: AbortController } | undefined;

  constructor(context: CaptureContext, lease: Lease, table: TableRecord, listener: Listener) {
    this.#context = context;
    this.#listener = listener;
    this.#writer = new ChangeSetWriter(context, lease, table);
    this.#open = this.#openSource();
  }

  get table(): TableRecord {
    return this.#writer.table;
  }

  get unsaved(): Health {
    return this.#writer.unsaved;
  }

  get pollIntervalMs(): number {
    return this.#open.source.pollIntervalMs ?? 0;
  }

  /** Ends every wait for the table's store. The next pass opens the source again. */
  cancelReads(): void {
    this.#open.cancel.abort();
    this.#open = this.#openSource();
  }

  /** Makes the next pass read the table's record from the state again. */
  invalidate(): void {
    this.#isRecordStale = true;
  }

  /** True when a cheap check shows that the log has not changed since the last pass caught up. */
  isKnownCaughtUp(): boolean {
    return this.#open.isUnchanged?.() ?? false;
  }

  /** `isSync` tries again what has blocked the table. Throws only when an error can't be written to the state. */
  async runPass(isSync: boolean, signal: AbortSignal): Promise<PassOutcome> {
    this.#open.isUnchanged = undefined;
    this.batchStartedAt = performance.now();
    try {
      if (this.#isRecordStale && !(await this.#reloadRecord())) return "table-removed";
      const captures = this.table.status !== "paused";
      if (!captures && isSync) await recordLag(this.#writer, this.#open.source).catch(() => {});
      const outcome = captures ? await this.#catchUp(isSync, signal) : "done";
      this.failures = 0;
      return outcome;
    } catch (error) {
      this.invalidate();
      if (signal.aborted || hasCode(error, "TABLE_CHANGED")) return "interrupted";
      this.failures++;
      // Some writers fill a commit's file in place, so the first sight of half a commit is not worth recording.
      if (hasCode(error, "COMMIT_INCOMPLETE") && !isSync && this.failures === 1) return "failed";
      return (await this.#recordError(error, signal)) && !signal.aborted ? "failed" : "interrupted";
    }
  }

  /** Records the lag in the background, beside any pass. */
  measureLag(): Promise<void> {
    if (this.#measuringLag) return this.#measuringLag.done;
    const cancel = new AbortController();
    const done = recordLag(this.#writer, this.#open.source, cancel.signal)
      .catch((err) => this.#context.logger.debug({ table: this.table.name, err }, "The lag could not be measured"))
      .finally(() => {
        this.#measuringLag = undefined;
      });
    this.#measuringLag = { done, cancel };
    return done;
  }

  /** Resolves when nothing runs in the background. It waits for a write to the state, but not for the store. */
  async stopMeasuring(): Promise<void> {
    this.#measuringLag?.cancel.abort();
    await this.#measuringLag?.done;
  }

  #openSource(): OpenSource {
    const {
      location,
      choices,
      source: { fields },
      options,
    } = this.table;
    const keyColumns = checksKeys(this.table, options) ? keyColumnsOf(fields, options) : [];
    const cancel = new AbortController();
    setMaxListeners(0, cancel.signal);
    const source = this.#context.sources.open(location, { ...choices, keyColumns }, cancel.signal);
    return { source, cancel, keyReading: keyReadingOf(fields, options) };
  }

  /** False when the table has been removed. */
  async #reloadRecord(): Promise<boolean> {
    this.#isRecordStale = false;
    await this.stopMeasuring();
    const { id, revision } = this.table;
    const table = await findTable(this.#context.state.db, "id", id);
    if (!table) return false;
    this.#writer.table = table;
    if (table.revision !== revision) {
      this.#writer.unsaved = {};
      this.#open = this.#openSource();
      this.#listener.onRevised();
    }
    return true;
  }

  async #catchUp(isSync: boolean, signal: AbortSignal): Promise<"done" | "behind"> {
    signal.throwIfAborted();
    if (this.#open.keyReading !== keyReadingOf(this.table.source.fields, this.table.options)) {
      await this.stopMeasuring();
      this.#open = this.#openSource();
    }
    const open = this.#open;
    const isInDoubt = !open.wasRead || this.failures > 0 || this.table.error !== null;
    if (isInDoubt) this.#listener.onOpening(open.source);
    const isUnchanged = await open.source.stamp?.();
    // A user may have repaired a file, but only a commit can change the keys.
    const startsOver = (isSync && open.recovery?.fault?.code !== "KEYS_REPEAT") || (await open.recovery?.isOutdated());
    if (startsOver) open.recovery = undefined;
    let goal: number | undefined;
    for (let isRoutine = !isSync && !isInDoubt; ; isRoutine = false) {
      const next = open.recovery ?? (await this.#follow(open, isRoutine, signal));
      open.wasRead = true;
      if (next === "done") open.isUnchanged = isUnchanged;
      if (typeof next === "string") return next;
      open.recovery = next;
      this.batchStartedAt = performance.now();
      this.#listener.onOpening(open.source);
      if (!(await next.run(signal))) {
        if (isSync || !this.#shows(next.fault)) await this.#recordError(next.fault, signal);
        if (next.missingFile === undefined) open.isUnchanged = isUnchanged;
        return "done";
      }
      open.recovery = undefined;
      const { version } = this.table.source.mark;
      if (goal !== undefined && version >= goal) return "behind";
      goal ??= Math.max(version + 1, this.table.latestVersion);
    }
  }

  /** Whether the table's record has this fault already. */
  #shows(fault: unknown): boolean {
    const { status, error } = this.table;
    return status === "blocked" && error?.message === asCodedError(fault).message;
  }

  /** Goes on commit by commit, or gives the recovery that the table needs first. */
  async #follow(
    { source }: OpenSource,
    isRoutine: boolean,
    signal: AbortSignal,
  ): Promise<"done" | "behind" | Recovery> {
    const [writer, { table }] = [this.#writer, this];
    // Repeated keys that were published may have cost the copies rows. Only a reset brings those back.
    const mayHaveLostRows = !table.resync?.keys && checksKeys(table, table.options) && repeatedKeysSeen(table);
    if (mayHaveLostRows || table.resync?.reset || (table.resync && table.watermark === null)) {
      return new Recovery(writer, source, "reset");
    }
    // Nor can a net change start from a watermark whose own keys are in doubt.
    let kind: LeapKind = table.watermark === null ? "snapshot" : "reset";
    try {
      if (kind === "snapshot")
        await new Leap(writer, source, await source.resolve(table.source.mark), signal).snapshot();
      else if (!table.resync?.keys) await this.#checkWatermark(source, signal);
      kind = "net";
      return table.resync ? new Recovery(writer, source, kind) : await this.#captureBacklog(source, isRoutine, signal);
    } catch (error) {
      signal.throwIfAborted();
      const recovery = new Recovery(writer, source, kind);
      await recovery.startAfter(error);
      return recovery;
    }
  }

  /** The keys of a table that is new, or has new keys, or was captured by an earlier release, are checked whole. */
  async #checkWatermark(source: TableSource, signal: AbortSignal): Promise<void> {
    const { table } = this;
    if (table.source.hasDistinctKeys || !checksKeys(table, table.options)) return;
    const [version, check] = [
      await source.resolve(table.source.mark),
      new KeyCheck(this.#context, table, source, signal),
    ];
    await check.whole(version.mark, table.options);
    await this.#writer.update({ source: { ...storedVersionOf(version), hasDistinctKeys: true } });
    await check.prepare(version, table.options);
  }

  async #captureBacklog(source: TableSource, isRoutine: boolean, signal: AbortSignal): Promise<"done" | "behind"> {
    const writer = this.#writer;
    let goal: number | undefined;
    while (!(await this.#captureCommits(source, isRoutine, signal))) {
      signal.throwIfAborted();
      const { version } = this.table.source.mark;
      // With a writer as quick as capture the log has no end, and whoever waits for this pass would wait for ever.
      goal ??= await source.latestVersion(version);
      if (version >= goal) return "behind";
      this.batchStartedAt = performance.now();
    }
    const latestVersion = this.table.source.mark.version;
    if (this.table.error || this.table.behindSinceMs !== null || this.table.latestVersion !== latestVersion) {
      await writer.update({ status: "active", error: null, latestVersion, behindSinceMs: null });
    }
    writer.unsaved = {};
    return "done";
  }

  /** Stores the next batch of commits. Returns true when the table has no more. */
  async #captureCommits(source: TableSource, isRoutine: boolean, signal: AbortSignal): Promise<boolean> {
    const { table } = this;
    const { planned, caughtUp, failure } = await source.commits(table.source.mark, table.options, { isRoutine });
    const version = planned.at(-1)?.mark.version;
    if (version !== undefined) {
      let latest = caughtUp ? version : Math.max(this.table.latestVersion, version);
      if (!caughtUp && !failure && latest === version) latest = await source.latestVersion(version);
      const entries = planned.map((one) => ({ ...one, kind: "commit" as const }));
      await this.#writer.append(source, entries, await logHeadAfter(source, version, latest), signal);
    }
    if (failure) throw failure.error;
    return caughtUp;
  }

  /** False when the table was changed or handed over meanwhile, so that the error may no longer hold. */
  async #recordError(thrown: unknown, signal: AbortSignal): Promise<boolean> {
    const { metrics, logger } = this.#context;
    const { table } = this;
    const blocks = !isRetryable(asCodedError(thrown));
    const error = tableErrorOf(asCodedError(thrown), { ...table, ...this.unsaved });
    if (signal.aborted) return false;
    if (error.code === "DISK_FULL") this.#context.reclaimDisk();
    metrics.errors.inc({ table: table.name, code: error.code });
    logger[blocks ? "error" : "warn"](
      { table: table.name, err: thrown, ...loggableFault(error) },
      blocks ? "Blocked" : "Will retry",
    );
    try {
      if (table.status !== "paused") await this.#writer.update({ error, status: blocks ? "blocked" : "active" });
    } catch (failure) {
      if (signal.aborted || hasCode(failure, "TABLE_CHANGED")) return false;
      throw failure;
    } finally {
      await this.stopMeasuring();
      if (!signal.aborted) await waitAtMost(this.measureLag(), LAG_WAIT_MS);
    }
    return true;
  }
}
