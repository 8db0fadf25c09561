/** What users can do with tables. Any replica can do all of it: the lease holder learns of it through the database. */

import { DeltaCdcError } from "../../foundation/errors.ts";
import { checkNewOptions } from "../../model/capture-options.ts";
import type { Position } from "../../model/table-version.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { Bounds } from "../../state/ranges.ts";
import type { ResyncRequest, TableRecord } from "../../state/table-record.ts";
import { deleteTable, findTable, insertTable, listTables, tableNotFound, updateTable } from "../../state/tables.ts";
import { parseLocation } from "../../storage/location.ts";
import { onNewOptions } from "../change-sets/announce.ts";
import { deriveForCopy, type HeldCommit, hasCommit, type Since } from "../change-sets/for-copies.ts";
import { deriveBackfill, deriveNet } from "../change-sets/on-demand.ts";
import type { CaptureContext } from "../context.ts";
import { tableChanged } from "../follow/change-set-writer.ts";
import type { FollowerPool } from "../follow/follower-pool.ts";
import { newestUncaptured } from "../follow/lag.ts";
import { optionsFor } from "../follow/leap.ts";
import { type Inspection, inspect } from "./inspect.ts";
import { checkRelocation, newTable, readRegistration } from "./registration.ts";
import type { TableRegistration, TableUpdate } from "./requests.ts";

const MAX_REVISE_ATTEMPTS = 50;

interface Declared extends Partial<Pick<TableRecord, "declaration" | "awaitedSubscriptions">> {
  /** Checks the request, and gives the record that it would make, but stores nothing. */
  isCheck?: boolean;
}

interface Resumed {
  /**
   * The watermark to start at, in place of `start`. The caller vouches that its keys are distinct. The first change set
   * leads from there to the newest version: a net one, or after a gap a reset.
   */
  resumeFrom?: Position;
}

function nameInUse(name: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "NAME_IN_USE",
    message: `A table is already registered as "${name}".`,
    remedy: "Choose another name, or change or delete that table.",
  });
}

export class Tables {
  readonly #context: CaptureContext;
  readonly #followers: FollowerPool;

  constructor(context: CaptureContext, followers: FollowerPool) {
    this.#context = context;
    this.#followers = followers;
  }

  /** Stores nothing unless the whole registration is valid. Capture starts in the background. */
  async register(
    registration: TableRegistration,
    { resumeFrom, isCheck, ...declared }: Declared & Resumed = {},
  ): Promise<TableRecord> {
    const { state, logger } = this.#context;
    const { name } = readRegistration(this.#context, registration);
    if (await findTable(state.db, "name", name)) throw nameInUse(name);
    const table = { ...(await newTable(this.#context, registration, resumeFrom)), ...declared };
    if (isCheck) return table;
    if (!(await insertTable(state.db, table))) throw nameInUse(name);
    logger.info({ table: name, location: table.location }, "Registered");
    await this.#followers.refresh();
    return table;
  }

  async list(): Promise<TableRecord[]> {
    return (await listTables(this.#context.state.db)).map((table) => this.#followers.withUnsaved(table));
  }

  async get(name: string): Promise<TableRecord> {
    const table = await findTable(this.#context.state.db, "name", name);
    if (!table) throw tableNotFound(name);
    return this.#followers.withUnsaved(table);
  }

  /** A blocked table tries again, since the change may be its remedy. */
  async update(name: string, update: TableUpdate, { isCheck, ...declared }: Declared = {}): Promise<TableRecord> {
    const { status: asked, ...changes } = update;
    if (changes.location !== undefined) {
      const [table, location] = [await this.get(name), parseLocation(changes.location)];
      if (location !== table.location) await checkRelocation(this.#context, table, location);
    }
    const change = (table: TableRecord): Partial<TableRecord> => {
      const { location, choices: oldChoices, options: oldOptions } = table;
      const given = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
      const merged = { ...oldChoices, ...oldOptions, location, ...given, name };
      const kept = Object.entries(merged).filter(([, value]) => value !== null);
      const read = Object.keys(given).length > 0 && readRegistration(this.#context, Object.fromEntries(kept));
      const status = asked ?? (table.status === "paused" ? "paused" : "active");
      return {
        ...declared,
        ...(read && {
          location: read.location,
          choices: read.choices,
          ...onNewOptions(table, checkNewOptions(table.source.fields, read.options, Object.keys(given), oldOptions)),
        }),
        // New keys overrule those of a resync that is still waiting for a sound version.
        ...("keys" in given && table.resync?.keys && { resync: { reset: table.resync.reset } }),
        status,
        error: null,
      };
    };
    return isCheck ? this.get(name).then((table) => ({ ...table, ...change(table) })) : this.#revise(name, change);
  }

  /** Its change sets and subscriptions go with it. The Delta table is not touched. */
  async remove(name: string): Promise<void> {
    const { state, store, logger } = this.#context;
    const { id } = await this.get(name);
    await deleteTable(state.db, id);
    logger.info({ table: name }, "Removed");
    await this.#followers.refresh();
    await store
      .removeTable(id)
      .catch((err) => logger.warn({ table: name, err }, "The table's change-set files will be removed later"));
  }

  /** Catches up now, and returns the table: with its `error` if that failed, and unchanged if it is paused. */
  async sync(name: string, signal?: AbortSignal): Promise<TableRecord> {
    await this.#followers.sync((await this.get(name)).id, signal);
    return this.get(name);
  }

  /** Jumps to the latest version, by a net change set or else a reset. It resumes a paused table. */
  async resync(name: string, request: ResyncRequest = {}, signal?: AbortSignal): Promise<TableRecord> {
    const table = await this.get(name);
    const source = this.#context.sources.open(table.location, table.choices, signal);
    // This refuses keys that the latest version lacks.
    optionsFor(table, await source.resolve(await source.latestVersion()), request);
    await this.#revise(name, () => ({ resync: request, status: "active", error: null }));
    return this.sync(name, signal);
  }

  /** Undefined when no change set is within the bounds. The cursor `after` replaces the lower bounds. */
  netChanges(
    table: TableRecord,
    bounds: Bounds & { after?: number },
    signal?: AbortSignal,
  ): Promise<ChangeSet | undefined> {
    return deriveNet(this.#context, table, bounds, signal);
  }

  /**
   * All rows at `table.watermark`, to be followed by the change sets after `table.lastSequence`. Undefined if it is
   * null.
   */
  backfill(table: TableRecord, signal?: AbortSignal): Promise<ChangeSet | undefined> {
    return deriveBackfill(this.#context, table, signal);
  }

  /** All rows at the watermark, which the table must have, or the net change to it `since` a version. */
  deriveForCopy(table: TableRecord, since?: Since, signal?: AbortSignal): Promise<ChangeSet> {
    return deriveForCopy(this.#context, table, since, signal);
  }

  hasCommit(table: TableRecord, commit: HeldCommit, signal?: AbortSignal): Promise<boolean> {
    return hasCommit(this.#context, table, commit, signal);
  }

  /** The newest version in the Delta log, unless it is captured. A consumer that starts at `latest` starts after it. */
  newestUncaptured(table: TableRecord): Promise<number | undefined> {
    return newestUncaptured(this.#context, table);
  }

  /** With `keys`, it reads those columns of the whole table to see whether they are unique. */
  inspect(location: string, keys?: string[], signal?: AbortSignal): Promise<Inspection> {
    return inspect(this.#context, location, keys, signal);
  }

  async #revise(name: string, change: (table: TableRecord) => Partial<TableRecord>): Promise<TableRecord> {
    for (let attempt = 0; attempt < MAX_REVISE_ATTEMPTS; attempt++) {
      const table = await this.get(name);
      const changes = { ...change(table), revision: table.revision + 1 };
      // Options are spelled for the watermark, so a commit that lands meanwhile may have renamed their columns.
      const expected = changes.options ? table : { id: table.id, revision: table.revision };
      if (!(await updateTable(this.#context.state.db, expected, changes))) continue;
      await this.#followers.refresh();
      return { ...table, ...changes };
    }
    throw tableChanged(name);
  }
}
