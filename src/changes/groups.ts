/** Decides which plans and files share a query. A query costs more than the rows of a small commit do. */

import type { Engine } from "../engine/engine.ts";
import { comparedColumns } from "../engine/sql/changes.ts";
import { bytesTouched, type ChangePlan } from "../model/change-plan.ts";
import type { FileScan } from "../model/file-set.ts";

const SMALL_APPEND_BYTES = 256 * 1024;
const SMALL_UPDATE_BYTES = 1024 * 1024;
/** Keeps a group of updates within the engine's lane for small work. */
const MAX_UPDATE_GROUP_BYTES = 7 * 1024 * 1024;

export const isSmallAppend = (engine: Engine, plan: ChangePlan): boolean =>
  engine.name === "duckdb" && plan.before.files.length === 0 && bytesTouched(plan) <= SMALL_APPEND_BYTES;

function isSmallUpdate(engine: Engine, plan: ChangePlan): boolean {
  const { before, after, options } = plan;
  return (
    engine.name === "duckdb" &&
    Math.min(before.files.length, after.files.length) > 0 &&
    bytesTouched(plan) <= SMALL_UPDATE_BYTES &&
    (options.keys.length > 0 || !options.comparators) &&
    comparedColumns(plan).every(({ beforeType }) => !beforeType)
  );
}

/** Equal for plans that can share a query. Undefined for one that can't. */
function shapeOf(engine: Engine, plan: ChangePlan): string | undefined {
  const withoutFiles = (side: "before" | "after") => ({ ...plan[side], files: [] });
  if (isSmallAppend(engine, plan)) return JSON.stringify([plan.options, withoutFiles("after")]);
  if (isSmallUpdate(engine, plan)) return JSON.stringify([plan.options, withoutFiles("after"), withoutFiles("before")]);
  return undefined;
}

/** Each group holds small appends, or small updates, or one other plan. Its plans need not be neighbours. */
export function groupsOf(engine: Engine, plans: ChangePlan[]): ChangePlan[][] {
  const groups: ChangePlan[][] = [];
  const open = new Map<string | undefined, { plans: ChangePlan[]; bytes: number }>();
  for (const plan of plans) {
    const shape = shapeOf(engine, plan);
    const bytes = plan.before.files.length > 0 ? bytesTouched(plan) : 0;
    let group = shape === undefined ? undefined : open.get(shape);
    if (!group || group.bytes + bytes > MAX_UPDATE_GROUP_BYTES) {
      group = { plans: [], bytes: 0 };
      open.set(shape, group);
      groups.push(group.plans);
    }
    group.plans.push(plan);
    group.bytes += bytes;
  }
  return groups;
}

const CHUNK_BYTES = 1024 * 1024 * 1024;
const CHUNK_FILES = 2000;

/** DuckDB needs every file of a query on a local disk, so it reads many files in chunks that fit the cache. */
export function chunksOf(engine: Engine, files: FileScan[]): FileScan[][] {
  if (engine.name !== "duckdb") return files.length > 0 ? [files] : [];
  const chunks: FileScan[][] = [];
  let bytes = 0;
  for (const file of files) {
    const last = chunks.at(-1);
    bytes += file.sizeBytes;
    if (last && bytes <= CHUNK_BYTES && last.length < CHUNK_FILES) {
      last.push(file);
    } else {
      chunks.push([file]);
      bytes = file.sizeBytes;
    }
  }
  return chunks;
}
