/** Reads a table's changes without the service. Change sets are written to a temporary folder, read, and removed. */

import { createHash, randomUUID } from "node:crypto";
import { basename } from "node:path";
import { type BatchWork, deriveBatch } from "../changes/commit-batch.ts";
import { type Derived, deriveChanges } from "../changes/derive.ts";
import { Where } from "../changes/history/where.ts";
import { type ChangeRange, planRange, type RangeControl } from "../changes/plan/plan-range.ts";
import { EventReader } from "../changes/read/event-reader.ts";
import { asCodedError, DeltaCdcError } from "../foundation/errors.ts";
import { exactParserFor, type JsonValue } from "../foundation/exact-json.ts";
import { bytesTouched, type PlannedChanges } from "../model/change-plan.ts";
import type { Op, SchemaChange } from "../model/change-set.ts";
import type { EventQuery } from "../model/event-query.ts";
import { CAPTURE_OPTIONS, type CaptureOptions, captureOptionsIn } from "../model/table-options.ts";
import type { CommitInfo, TableVersion } from "../model/table-version.ts";
import { splitAtProfile } from "../storage/catalog-name.ts";
import { joinLocation, parseLocation } from "../storage/location.ts";
import { openWorkspace, type Workspace, type WorkspaceOptions } from "./workspace.ts";

export interface ChangesOptions
  extends ChangeRange,
    Partial<CaptureOptions>,
    WorkspaceOptions,
    Omit<RangeControl, "onOpen"> {
  /**
   * Only the events whose row, before or after, has these values. Each is text, written as events write it but with no
   * quotes around it.
   */
  where?: Record<string, string>;
  /** Follows the published commits of a catalog-managed table. */
  allowCatalogManaged?: boolean;
  longsAsStrings?: boolean;
  /** Called before the events of a version whose schema changed. */
  onSchemaChange?: (change: SchemaChange, version: number) => void;
  /** Called before the events of a version that replace all earlier rows, as when a table without history is followed. */
  onReset?: (version: number) => void;
  /** Called for each commit before its events, with who made it. */
  onCommit?: (commit: CommitInfo) => void;
  /** Called with the next version to be read, and the last of the range. */
  onProgress?: (version: number, lastVersion: number) => void;
}

/** One changed row. An integer that a number can't hold is a bigint. */
export type ChangeEvent<Row = Record<string, JsonValue>> = {
  id: string;
  table: string;
  version: number;
  timestamp: string;
  key: Partial<Row> | null;
  changed: string[];
  reset?: true;
} & { [O in Op]: { op: O; before: O extends "insert" ? null : Row; after: O extends "delete" ? null : Row } }[Op];

type LineOptions = ChangesOptions & Pick<EventQuery, "format">;

/** Repeats on every run over the same rows of the same table, so that event ids are stable. */
function changeSetId({ plan, commit, mark }: PlannedChanges): string {
  const hash = createHash("sha256").update(JSON.stringify([mark.tableId, commit.version, plan.options]));
  for (const { files } of [plan.before, plan.after]) {
    const names = files.map(({ location, partitionValues, rows }) => [basename(location), partitionValues, rows?.keep]);
    hash.update(JSON.stringify([names, files.map(({ rows }) => rows?.positions.bitmap.length)]));
    for (const { rows } of files) if (rows) hash.update(rows.positions.bitmap);
  }
  return `cs_${hash.digest("hex").slice(0, 24)}`;
}

interface DerivedBatch {
  commits: PlannedChanges[];
  results: Derived[];
  store: string;
}

function batchWork(
  { engines, settings, folder }: Workspace,
  table: string,
  signal?: AbortSignal,
): BatchWork<PlannedChanges, DerivedBatch> {
  return {
    signal,
    engineFor: (plan) => engines.pick(settings.engine, bytesTouched(plan), table),
    async derive(commits, engine) {
      const store = engine.name === "spark" && settings.sparkWorkDir ? parseLocation(settings.sparkWorkDir) : folder;
      const plans = commits.map(({ plan }) => plan);
      return { commits, store, results: await deriveChanges(engine, plans, { store, prefix: randomUUID() }, signal) };
    },
  };
}

/** Gives each run of change sets that a schema change does not interrupt, after reporting the change that starts it. */
function* runsOfSchema<Item extends { planned: PlannedChanges }>(
  items: Item[],
  { onSchemaChange, onReset }: LineOptions,
) {
  for (let start = 0, end = 1; start < items.length; start = end++) {
    while (end < items.length && !items[end]?.planned.plan.schemaChange) end++;
    const { plan, commit, reset } = (items[start] as Item).planned;
    if (plan.schemaChange) onSchemaChange?.(plan.schemaChange, commit.version);
    if (reset) onReset?.(commit.version);
    yield items.slice(start, end);
  }
}

/** Reads out a batch's events, and then removes its files. */
async function* batchLines(
  workspace: Workspace,
  table: string,
  { commits, results, store }: DerivedBatch,
  options: LineOptions,
  where: Where | undefined,
): AsyncGenerator<Buffer> {
  try {
    const reader = new EventReader(workspace.engine, store);
    const query = { format: options.format, longsAsStrings: options.longsAsStrings };
    const items = commits.map((planned, index) => {
      const { version, timestampMs } = planned.commit;
      const source = {
        ...(results[index] as Derived).rows,
        id: changeSetId(planned),
        table,
        version,
        timestampMs,
        reset: planned.reset,
      };
      return { planned, source, conditions: where?.next(planned) ?? [] };
    });
    for (const run of runsOfSchema(items, options)) {
      if (where) {
        const searches = run.filter(({ conditions }) => conditions.length > 0);
        for await (const { block } of reader.rows.find(searches, query, options.signal)) yield block.bytes;
        continue;
      }
      for (const { source } of run)
        for await (const { bytes } of reader.events(source, query, options.signal)) yield bytes;
    }
  } finally {
    const paths = new Set(results.flatMap(({ rows }) => rows.parts.map(({ path }) => path)));
    for (const path of paths) await workspace.store.remove(joinLocation(store, path));
  }
}

function explainingVacuum(error: DeltaCdcError): DeltaCdcError {
  const { code, message, details } = error;
  if (code !== "FILE_NOT_FOUND" || !/\.(parquet|bin)\b/.test(message)) return error;
  const remedy =
    "VACUUM is the usual cause. Use later versions, or give no start to begin at the oldest that can be read.";
  return new DeltaCdcError({ code, message, details, remedy });
}

/** The events as NDJSON, in buffers of whole lines. */
export async function* changeLines(location: string, options: LineOptions = {}): AsyncGenerator<Buffer> {
  const others = Object.entries(options).filter(([name]) => !Object.hasOwn(CAPTURE_OPTIONS.properties, name));
  const {
    from,
    to,
    snapshot,
    net,
    follow,
    format,
    longsAsStrings,
    where: wanted = {},
    ...rest
  }: LineOptions = Object.fromEntries(others);
  const { onSchemaChange, onReset, onCommit, onProgress, onLateStart, onCaughtUp, onRetry, ...more } = rest;
  const { signal, allowCatalogManaged, ...settings } = more;
  const table = parseLocation(location);
  const name = splitAtProfile(table)?.parts.join(".") ?? basename(table);
  const workspace = await openWorkspace(settings, signal);
  try {
    const source = workspace.sources.open(table, { allowCatalogManaged }, signal);
    let [where, firstVersion, lastVersion]: [Where | undefined, number, number] = [undefined, 0, 0];
    const onOpen = async (first: TableVersion, last: number) => {
      [firstVersion, lastVersion] = [first.mark.version || -1, last];
      if (Object.keys(wanted).length > 0) where = await Where.open(source, Object.entries(wanted), first, last);
    };
    const planned = planRange(source, { from, to, snapshot, net, follow }, captureOptionsIn(options), {
      onOpen,
      onLateStart,
      onCaughtUp,
      onRetry,
      signal,
    });
    for await (const commits of planned) {
      signal?.throwIfAborted();
      // A snapshot or a net change has the work of many commits.
      for (const { commit, mark } of commits) if (!net && mark.version > firstVersion) onCommit?.(commit);
      const version = commits[0]?.commit.version;
      if (version !== undefined) onProgress?.(version, Math.max(lastVersion, commits.at(-1)?.commit.version ?? 0));
      for await (const batch of deriveBatch(commits, batchWork(workspace, table, signal))) {
        yield* batchLines(workspace, name, batch, options, where);
      }
    }
  } catch (error) {
    throw explainingVacuum(asCodedError(error));
  } finally {
    await workspace.close();
  }
}

/** The changes of a Delta table, version by version. Leaving the loop early stops the work. */
export async function* changes<Row = Record<string, JsonValue>>(
  location: string,
  options: ChangesOptions = {},
): AsyncGenerator<ChangeEvent<Row>> {
  for await (const lines of changeLines(location, { ...options, format: "event" })) {
    const text = lines.toString();
    const parse = exactParserFor(text);
    for (const line of text.split("\n")) if (line) yield parse(line) as ChangeEvent<Row>;
  }
}
