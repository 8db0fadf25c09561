/**
 * The files of one catalog table, under its name. `_delta_log` appears as if every ratified commit were published, and
 * nothing later, so the ordinary log reader follows Delta's rules for catalog-managed tables without knowing them:
 *
 * - A version that the catalog names is read from the staged file that it names, whatever is published.
 * - Nothing above the catalog's latest version exists.
 * - `_staged_commits` is never listed, since it also holds commits that were rejected.
 *
 * "Ratified" means as of the catalog's last answer. `log.ts` decides when to ask again.
 */
import { posix } from "node:path";
import { hasCode } from "../../foundation/errors.ts";
import { fileNotFound } from "../../storage/faults.ts";
import { isLocal, joinLocation } from "../../storage/location.ts";
import type { FileInfo, LocalFile, Storage } from "../../storage/storage.ts";
import { commitIncomplete } from "../delta/errors.ts";
import { commitName } from "../delta/log-folder.ts";
import { readOnly } from "../names.ts";
import type { CatalogTable, TableState } from "./table.ts";

const LOG_FOLDER = "/_delta_log";
const COMMIT_PATH = /^\/_delta_log\/(\d{20})\.json$/;

/** The last version that a commit, checkpoint or compaction file holds. NaN for any other file. */
function versionOf(name: string): number {
  const [, first, last] = /^(\d{20})\.(?:json$|checkpoint\.|(\d{20})\.compacted\.json$)/.exec(name) ?? [];
  return Number(last ?? first);
}

export class CatalogFiles implements Storage {
  readonly #table: CatalogTable;
  readonly #copyLocal: ((path: string, signal?: AbortSignal) => Promise<LocalFile>) | undefined;

  /** `copyLocal` is for an engine that may open files only in certain folders. It gives a copy there. */
  constructor(table: CatalogTable, copyLocal?: (path: string, signal?: AbortSignal) => Promise<LocalFile>) {
    this.#table = table;
    this.#copyLocal = copyLocal;
  }

  async *list(folder: string, options?: { afterName?: string }): AsyncIterable<FileInfo> {
    const state = await this.#state();
    const path = this.#pathOf(folder);
    const stored = (await state.files()).list(joinLocation(state.folder, path), options);
    const files = path === LOG_FOLDER ? withRatified(stored, state, options?.afterName ?? "") : stored;
    for await (const file of files) yield { ...file, location: `${folder}/${file.name}` };
  }

  async *walk(folder: string): AsyncIterable<FileInfo> {
    const state = await this.#state();
    for await (const file of (await state.files()).walk(joinLocation(state.folder, this.#pathOf(folder)))) {
      yield { ...file, location: this.#table.location + file.location.slice(state.folder.length) };
    }
  }

  async stat(location: string): Promise<FileInfo | undefined> {
    if (location === this.#table.location) return undefined;
    const file = await this.#withFile(location, async (storage, stored) => {
      return (await storage.stat(stored)) ?? Promise.reject(fileNotFound(stored));
    }).catch((error: unknown) => (hasCode(error, "FILE_NOT_FOUND") ? undefined : Promise.reject(error)));
    return file && { ...file, location, name: posix.basename(location) };
  }

  read(...[location, ...rest]: Parameters<Storage["read"]>): Promise<Buffer> {
    return this.#withFile(location, (storage, stored) => storage.read(stored, ...rest));
  }

  localCopy(...[location, signal, ...rest]: Parameters<Storage["localCopy"]>): Promise<LocalFile> {
    return this.#withFile(location, async (storage, stored) => {
      const file = await storage.localCopy(stored, signal, ...rest);
      return isLocal(stored) && this.#copyLocal ? this.#copyLocal(file.path, signal) : file;
    });
  }

  publish(_localPath: string, location: string): Promise<void> {
    return readOnly(location);
  }

  remove(location: string): Promise<void> {
    return readOnly(location);
  }

  async #state(): Promise<TableState> {
    return this.#table.known ?? this.#table.refresh();
  }

  /** With a slash at its start, or empty. */
  #pathOf(location: string): string {
    return location.slice(this.#table.location.length);
  }

  /** Calls `use` with the place where the file is really stored. */
  async #withFile<T>(location: string, use: (storage: Storage, stored: string) => Promise<T>): Promise<T> {
    const state = await this.#state();
    const path = this.#pathOf(location);
    const version = Number(COMMIT_PATH.exec(path)?.[1]);
    if (version > (state.latestVersion ?? Number.POSITIVE_INFINITY)) throw fileNotFound(location);
    const storage = await state.files();
    const staged = state.ratified.get(version);
    if (staged) {
      try {
        return await use(storage, joinLocation(state.folder, LOG_FOLDER, "_staged_commits", staged.fileName));
      } catch (error) {
        // A staged file may be cleaned up once it is published.
        if (!hasCode(error, "FILE_NOT_FOUND")) throw error;
      }
    }
    return use(storage, joinLocation(state.folder, path));
  }
}

/** The published files up to the latest version, and then the ratified commits that are not published yet. */
async function* withRatified(published: AsyncIterable<FileInfo>, state: TableState, afterName: string) {
  const { latestVersion, ratified, folder } = state;
  if (latestVersion === undefined) return yield* published;
  // Commits are published in order, so those that are not come after all that are.
  let next = /^\d{20}/.test(afterName) ? Number(afterName.slice(0, 20)) : 0;
  if (commitName(next) <= afterName) next++;
  for await (const file of published) {
    const version = versionOf(file.name);
    if (version > latestVersion) continue;
    if (version >= next) next = version + 1;
    yield file;
  }
  for (; next <= latestVersion; next++) {
    const location = joinLocation(folder, LOG_FOLDER, commitName(next));
    const commit = ratified.get(next);
    // A catalog may bound its list of commits. The others then have to be published before they can be read.
    if (!commit) throw commitIncomplete(next, location, "is not published yet, and the catalog does not list it");
    yield { location, name: commitName(next), sizeBytes: commit.sizeBytes, modifiedMs: commit.modifiedMs };
  }
}
