/**
 * Copies a data file with one request, where the plain way takes two. Its size is known, so the GET needs no HEAD
 * before it. Whatever is unusual, such as another size or a replaced object, is left to the plain way.
 */
import { createHash, randomUUID } from "node:crypto";
import { posix } from "node:path";
import { hasCode } from "../../foundation/errors.ts";
import type { Semaphore } from "../../foundation/semaphore.ts";
import type { DataFile, Excerpt, LocalFile } from "../storage.ts";
import { type ObjectRevision, RevisionChanged } from "./bucket.ts";
import { download, PART_BYTES } from "./download.ts";
import type { FileCache } from "./file-cache.ts";
import type { StoreRequest } from "./requests.ts";

const MAX_KNOWN_FILES = 20_000;
/**
 * Writers put a UUID in a data file's name and never use that name again. Only a restore from a backup replaces such a
 * file, so its copy is used for this long before the store is asked again. Any other name is asked about each time.
 */
const TRUSTED_MS = 60_000;
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/i;

/** One content of one location. */
interface Known {
  /** Names it in the cache, since the store's revision is not known before the first reply. */
  id: string;
  sizeBytes: number;
  revision: string | undefined;
  confirmedMs: number;
}

function cacheId(known: Known, pieces: Excerpt["pieces"]): string {
  const digest = createHash("sha256");
  for (const piece of pieces) {
    if (Buffer.isBuffer(piece)) digest.update(`[${piece.length}]`).update(piece);
    else digest.update(`(${piece.offset},${piece.length})`);
  }
  return known.id + digest.digest("base64url");
}

/** Whether one request both fetches the pieces and proves the object's size. */
function provesSize([piece, ...others]: Excerpt["pieces"], sizeBytes: number): boolean {
  if (!piece || Buffer.isBuffer(piece) || others.length > 0) return false;
  return piece.length > 0 && piece.length <= PART_BYTES && piece.offset + piece.length === sizeBytes;
}

export class DataFiles {
  readonly #cache: FileCache;
  readonly #slots: Semaphore;
  /** By location, least recently used first. */
  readonly #known = new Map<string, Known>();

  constructor(cache: FileCache, slots: Semaphore) {
    this.#cache = cache;
    this.#slots = slots;
  }

  /** Undefined when the file must be copied the plain way. */
  async copy(
    request: StoreRequest & { key: string },
    { sizeBytes, excerpt }: DataFile,
    head: () => Promise<ObjectRevision>,
  ): Promise<LocalFile | undefined> {
    const { location, key, signal } = request;
    const pieces = excerpt?.pieces ?? [{ offset: 0, length: sizeBytes }];
    const isSimple = Number.isSafeInteger(sizeBytes) && provesSize(pieces, sizeBytes);
    if (!isSimple && excerpt?.of === undefined) return undefined;
    try {
      const known = excerpt?.of ? this.#known.get(location) : await this.#current(location, sizeBytes, pieces, head);
      if (!known || (excerpt?.of && (known.id !== excerpt.of || known.revision === undefined))) return undefined;
      const fetch = async (path: string, stop: AbortSignal): Promise<void> => {
        const object = { key, sizeBytes, revision: known.revision };
        const facts = { object, pieces, path, slots: this.#slots, isUnconfirmed: known.revision === undefined };
        const revision = await download({ ...facts, request: { ...request, signal: stop } });
        // Another piece of this file was being fetched too, and may be of another object.
        if (known.revision !== undefined && known.revision !== revision) throw new RevisionChanged();
        Object.assign(known, { revision, confirmedMs: performance.now() });
      };
      const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
      const wanted = {
        id: cacheId(known, pieces),
        name: posix.basename(key),
        sizeBytes: length,
        wholeOf: excerpt ? undefined : location,
        fetch,
      };
      return { ...(await this.#cache.use(wanted, signal)), excerptOf: excerpt && known.id };
    } catch (error) {
      if (!(error instanceof RevisionChanged || hasCode(error, "FILE_NOT_FOUND"))) throw error;
      this.#known.delete(location);
      return undefined;
    }
  }

  /** A copy in the cache is checked with a HEAD. One that must be fetched needs none, since the GET names the revision. */
  async #current(location: string, sizeBytes: number, pieces: Excerpt["pieces"], head: () => Promise<ObjectRevision>) {
    let known = this.#known.get(location);
    if (known?.sizeBytes !== sizeBytes) known = undefined;
    const isTrusted =
      known && UUID.test(posix.basename(location)) && performance.now() - known.confirmedMs < TRUSTED_MS;
    if (known && !isTrusted && this.#cache.has(cacheId(known, pieces))) {
      if (known.revision !== undefined && (await head()).revision === known.revision)
        known.confirmedMs = performance.now();
      else known = undefined;
    }
    known ??= { id: randomUUID(), sizeBytes, revision: undefined, confirmedMs: -Infinity };
    this.#known.delete(location);
    this.#known.set(location, known);
    const [oldest] = this.#known.keys();
    if (oldest !== undefined && this.#known.size > MAX_KNOWN_FILES) this.#known.delete(oldest);
    return known;
  }
}
