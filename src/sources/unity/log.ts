/**
 * The log of a table in a catalog. It is the ordinary Delta log, read through `CatalogFiles`, with two additions: the
 * catalog is asked before the storage, and marks carry the catalog's id for the table.
 */
import { hasCode } from "../../foundation/errors.ts";
import { untilAborted } from "../../foundation/waiting.ts";
import type { Position } from "../../model/table-version.ts";
import { isUnder } from "../../storage/location.ts";
import { tableReplaced } from "../delta/errors.ts";
import { openDeltaLog } from "../delta/log.ts";
import type { CommitStep, DeltaLog, Snapshot } from "../delta/model.ts";
import { resolveLogPath } from "../delta/paths.ts";
import type { OpenOptions } from "../table-source.ts";
import { tableDropped } from "./errors.ts";
import type { CatalogTable, TableState } from "./table.ts";

type Table = Pick<CatalogTable, "location" | "known" | "refresh">;

/** A mark that was taken by path has no catalog id. The log's own checks then decide alone. */
function checkSameTable(table: Table, state: TableState, { version, catalogTableId }: Position): TableState {
  if (catalogTableId === undefined || catalogTableId === state.id) return state;
  throw tableReplaced(table.location, version, "it was dropped and created again in the catalog");
}

async function refreshSince(table: Table, mark: Position): Promise<TableState> {
  const state = await table
    .refresh()
    .catch((error: unknown) =>
      Promise.reject(hasCode(error, "NOT_A_DELTA_TABLE") ? tableDropped(table.location) : error),
    );
  return checkSameTable(table, state, mark);
}

function following(table: Table, inner: Snapshot, catalogTableId: string): Snapshot {
  const markOf = (): Position => ({ ...inner.mark, catalogTableId });
  let isAtEnd = false;

  async function nextStep(listsOnMiss?: boolean): Promise<CommitStep | undefined> {
    const { version } = inner.mark;
    const { known } = table;
    const mayHaveMore = known && (known.latestVersion === undefined ? !isAtEnd : known.latestVersion > version);
    const state = mayHaveMore ? checkSameTable(table, known, markOf()) : await refreshSince(table, markOf());
    if (state.latestVersion !== undefined && state.latestVersion <= version) return undefined;
    try {
      return await inner.advance(listsOnMiss);
    } catch (error) {
      // The catalog may explain it: the table was dropped, or has just become catalog-managed.
      const now = await refreshSince(table, markOf());
      if (now.isCatalogManaged === state.isCatalogManaged) throw error;
      return inner.advance(listsOnMiss);
    }
  }

  return {
    get commit() {
      return inner.commit;
    },
    get mark() {
      return markOf();
    },
    get metadata() {
      return inner.metadata;
    },
    get files() {
      return inner.files;
    },
    confirmFiles: () => inner.confirmFiles(),
    prefetch: (lastVersion) => inner.prefetch(Math.min(lastVersion, table.known?.latestVersion ?? lastVersion)),
    async advance(listsOnMiss) {
      const step = await nextStep(listsOnMiss);
      isAtEnd = step === undefined;
      return step;
    },
  };
}

/** `findTable` throws when the name is not allowed or has no connection, which only a call should do. */
export function openCatalogLog(location: string, findTable: () => CatalogTable, options: OpenOptions): DeltaLog {
  const table: Table = {
    location,
    get known() {
      return findTable().known;
    },
    refresh: async () => untilAborted(findTable().refresh(), options.signal),
  };
  const storedAt = () => table.known?.folder ?? location;
  const log = openDeltaLog(location, {
    ...options,
    get allowCatalogManaged() {
      return options.allowCatalogManaged || table.known?.isCatalogManaged;
    },
    storedAt,
    // Paths are resolved where the table really is, so that a relative and an absolute path to one file stay equal.
    resolvePath(uri) {
      const folder = storedAt();
      const stored = resolveLogPath(folder, uri);
      return isUnder(stored, folder) ? location + stored.slice(folder.length) : stored;
    },
  });

  async function afterRefresh<T>(read: (state: TableState) => Promise<T>): Promise<T> {
    return read(await table.refresh());
  }

  return {
    ...log,
    latestVersion: (known) => afterRefresh(async (state) => state.latestVersion ?? log.latestVersion(known)),
    oldestVersion: () => afterRefresh(() => log.oldestVersion()),
    versionAt: (...call) => afterRefresh(() => log.versionAt(...call)),
    snapshot: (version) => afterRefresh(async ({ id }) => following(table, await log.snapshot(version), id)),
    async resume(mark) {
      const { id } = await refreshSince(table, mark);
      return following(table, await log.resume(mark), id);
    },
    async poll(mark) {
      const { latestVersion } = await refreshSince(table, mark);
      const isVouchedFor = mark.catalogTableId !== undefined && latestVersion !== undefined;
      return isVouchedFor ? Math.max(latestVersion, mark.version) : log.poll(mark);
    },
  };
}
