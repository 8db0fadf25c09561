/** Runs change plans, and stores their events. */

import { type DuckDbSession, duckDbOf } from "../engine/duckdb/session.ts";
import type { Engine, Scan, Session, WrittenFile } from "../engine/engine.ts";
import { comparedColumns, storedSideQuery } from "../engine/sql/changes.ts";
import { mapLimited } from "../foundation/map-limited.ts";
import { bytesTouched, type ChangePlan } from "../model/change-plan.ts";
import type { Part, StoredRows } from "../model/change-set.ts";
import { bytesOf, type FileScan, type FileSet } from "../model/file-set.ts";
import { compare, type Outcome, partsOf, type Target } from "./compare.ts";
import { chunksOf, groupsOf, isSmallAppend } from "./groups.ts";
import { KeysOfChunks, repeatedInEach } from "./keys/repeated-keys.ts";
import { compareInPieces, copyInPieces } from "./pieces/derive-in-pieces.ts";
import { checkColumnCount } from "./size-limits.ts";
import { deriveSmallUpdates } from "./small-updates.ts";
import { needsLessMemory, withinMemory } from "./within-memory.ts";

export interface Derived {
  rows: StoredRows;
  rowsRead: number;
  bytesRead: number;
}

const PLANS_AT_ONCE = 2;
const MAX_PREFETCHED_FILES_OF_PLAN = 16;

const rowsOf = (items: { rows: number }[]): number => items.reduce((sum, item) => sum + item.rows, 0);

function derivedOf(plan: ChangePlan, { counts, parts = [], rowsRead = 0, ...repeated }: Outcome): Derived {
  const columns = comparedColumns(plan).map(({ index: _index, role: _role, ...column }) => column);
  const rows = { columns, keys: plan.options.keys, counts: { insert: 0, update: 0, delete: 0, ...counts } };
  return { rows: { ...rows, repeatedKeys: 0, ...repeated, parts }, rowsRead, bytesRead: bytesTouched(plan) };
}

const within = ({ store, prefix }: Target, name: string | number): Target => ({ store, prefix: `${prefix}-${name}` });

function deriveBothSides(engine: Engine, plan: ChangePlan, target: Target, signal?: AbortSignal): Promise<Outcome> {
  return withinMemory(
    engine,
    {
      inputBytes: bytesTouched(plan),
      canSlice: true,
      plain: (session, sliceFactor) => compare(session, plan, target, sliceFactor),
      inPieces: (session, bytes, attempt) => compareInPieces(session, plan, within(target, attempt), bytes),
    },
    signal,
  );
}

async function deriveOneSide(engine: Engine, plan: ChangePlan, target: Target, signal?: AbortSignal): Promise<Outcome> {
  const [op, side] =
    plan.before.files.length > 0 ? (["delete", plan.before] as const) : (["insert", plan.after] as const);
  const chunks = chunksOf(engine, side.files);
  // An event's id must not depend on whether its commit was derived alone or with other small appends.
  const isSorted = isSmallAppend(engine, plan);
  const keys = new KeysOfChunks(plan.countsRepeatedKeys ? plan.options.keys : [], chunks.length);
  const copy = (set: FileSet, own: Target): Promise<WrittenFile[]> => {
    const withKeys = async (session: Session, written: WrittenFile[], scan?: Scan): Promise<WrittenFile[]> => {
      if (rowsOf(written) > 1 || chunks.length > 1) await keys.add(session, set, scan);
      return written;
    };
    return withinMemory<WrittenFile[]>(
      engine,
      {
        inputBytes: bytesOf(set.files),
        canSlice: false,
        async plain(session) {
          const scan = await (session.scanOnce?.(set) ?? session.scan(set));
          const query = storedSideQuery(comparedColumns(plan), op, scan.relation) + (isSorted ? " ORDER BY pos" : "");
          if (scan.rows === 0) return [];
          return withKeys(session, await session.writeParquet(query, own.store, own.prefix, scan.rowBytes), scan);
        },
        inPieces: async (session, bytes, attempt) =>
          withKeys(session, await copyInPieces(session, plan, { op, set, isSorted }, within(own, attempt), bytes)),
      },
      signal,
    );
  };
  try {
    const parts: Part[] = [];
    for (const [index, files] of chunks.entries())
      parts.push(...partsOf(await copy({ ...side, files }, within(target, index))));
    return {
      counts: { [op]: rowsOf(parts) },
      ...(await keys.repeated(engine, signal)),
      parts,
      rowsRead: rowsOf(parts),
    };
  } finally {
    await keys.close();
  }
}

/** Derives appends that have one schema in one query, into one file. Each append gets its own range of its rows. */
async function deriveAppends(session: DuckDbSession, plans: ChangePlan[], first: ChangePlan, target: Target) {
  const scan = await session.scanShortRows({
    ...first.after,
    files: plans.flatMap((plan) => plan.after.files),
  });
  const query = `${storedSideQuery(comparedColumns(first), "insert", scan.relation)} ORDER BY pos`;
  const [file] = scan.rows === 0 ? [] : await session.writeParquet(query, target.store, target.prefix, scan.rowBytes);
  const unclaimed = [...scan.files];
  const appends = plans.map(({ after }) => {
    const files = unclaimed.splice(0, after.files.length);
    return { rows: rowsOf(files), start: files[0]?.firstPos ?? 0 };
  });
  const starts = appends.filter(({ rows }) => rows > 0).map(({ start }) => start);
  const repeated = first.countsRepeatedKeys
    ? await repeatedInEach(session, comparedColumns(first), scan, starts)
    : undefined;
  let nextRow = 0;
  return appends.map(({ rows, start }): Outcome => {
    if (!file || rows === 0) return {};
    const parts = [{ ...file, firstRow: nextRow, rows }];
    nextRow += rows;
    return { counts: { insert: rows }, ...repeated?.get(start), parts, rowsRead: rows };
  });
}

function deriveAlone(engine: Engine, plan: ChangePlan, target: Target, signal?: AbortSignal): Promise<Outcome> {
  const hasBothSides = plan.before.files.length > 0 && plan.after.files.length > 0;
  return (hasBothSides ? deriveBothSides : deriveOneSide)(engine, plan, target, signal);
}

/** Gives an outcome for each plan. A group that needs too much memory is halved. */
async function deriveGroup(
  engine: Engine,
  plans: ChangePlan[],
  target: Target,
  signal?: AbortSignal,
): Promise<Outcome[]> {
  const [first] = plans;
  if (!first) return [];
  if (plans.length === 1) return [await deriveAlone(engine, first, target, signal)];
  const together = first.before.files.length === 0 ? deriveAppends : deriveSmallUpdates;
  const bytes = plans.reduce((sum, plan) => sum + bytesTouched(plan), 0);
  let outcomes: (Outcome | undefined)[];
  try {
    outcomes = await engine.run((session) => together(duckDbOf(session), plans, first, target), signal, bytes);
  } catch (error) {
    if (!needsLessMemory(error)) throw error;
    const middle = plans.length >> 1;
    return [
      ...(await deriveGroup(engine, plans.slice(0, middle), within(target, "a"), signal)),
      ...(await deriveGroup(engine, plans.slice(middle), within(target, "b"), signal)),
    ];
  }
  return mapLimited(
    [...plans.entries()],
    PLANS_AT_ONCE,
    async ([index, plan]) => outcomes[index] ?? deriveAlone(engine, plan, within(target, index), signal),
  );
}

/** The files of the plans that wait their turn alone. A group fetches its own side by side, as a plan of many does. */
function filesToPrefetch(groups: ChangePlan[][]): FileScan[] {
  return groups.slice(PLANS_AT_ONCE).flatMap(([plan, ...others]) => {
    const files = plan && others.length === 0 ? [...plan.before.files, ...plan.after.files] : [];
    return files.length <= MAX_PREFETCHED_FILES_OF_PLAN ? files : [];
  });
}

/** Gives a result for each plan, in order. Their files are durable when it returns. */
export async function deriveChanges(
  engine: Engine,
  plans: ChangePlan[],
  target: Target,
  signal?: AbortSignal,
): Promise<Derived[]> {
  for (const { after } of plans) checkColumnCount(after.fields);
  const groups = groupsOf(engine, plans);
  const outcomes = new Map<ChangePlan, Outcome | undefined>();
  const stopPrefetching = engine.prefetch?.(filesToPrefetch(groups));
  await mapLimited([...groups.entries()], PLANS_AT_ONCE, async ([index, group]) => {
    const found = await deriveGroup(engine, group, within(target, index), signal);
    for (const [at, plan] of group.entries()) outcomes.set(plan, found[at]);
  }).finally(stopPrefetching);
  return plans.map((plan) => derivedOf(plan, outcomes.get(plan) ?? {}));
}
