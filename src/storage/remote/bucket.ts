/** The adapter that each kind of object store implements. `RemoteStorage` adds retries, paging, caching and errors. */
import type { Readable } from "node:stream";

export interface ObjectInfo {
  key: string;
  sizeBytes: number;
  modifiedMs: number;
}

export interface ObjectRevision extends ObjectInfo {
  /** An ETag or generation, which changes when the object is replaced. */
  revision: string | undefined;
}

export interface PageRequest {
  /** The most objects in a page. */
  size: number;
  prefix: string;
  /** Leaves out keys that have a slash after the prefix. */
  shallow: boolean;
  /** A hint: earlier keys, and this one, may still be listed. */
  startKey?: string;
  token?: string;
}

export interface ReadRequest {
  range?: { offset: number; length: number };
  /** The read fails with status 404 or 412 once the object has another revision. */
  revision?: string;
}

export function rangeHeader(range: { offset: number; length: number }): string {
  return `bytes=${range.offset}-${range.offset + range.length - 1}`;
}

/** The safe parts of an SDK's error. Its message and request are left out, because they can hold a credential. */
export interface Failure {
  status?: number;
  code?: string;
  reason?: "no-credentials" | "no-bucket" | "expired";
  /** The wait that the store asked for. */
  retryAfterMs?: number;
}

export interface ListedPage {
  objects: ObjectInfo[];
  /** Of a shallow listing: the keys that were left out, each cut after its first slash past the prefix. */
  prefixes?: string[];
  token?: string;
}

/** Methods throw the SDK's own errors. `explain` turns one into a `Failure`. */
export interface Bucket {
  listPage(request: PageRequest, signal: AbortSignal): Promise<ListedPage>;
  /** Undefined for an entry that is a folder. */
  head(key: string, signal: AbortSignal): Promise<ObjectRevision | undefined>;
  open(
    key: string,
    request: ReadRequest,
    signal: AbortSignal,
  ): Promise<Readable & Partial<Pick<ObjectRevision, "revision">>>;
  upload(localPath: string, key: string, sizeBytes: number, signal: AbortSignal): Promise<void>;
  delete(key: string, signal: AbortSignal): Promise<void>;
  explain(error: unknown): Failure;
  close?(): void;
}

/** Thrown when a read asks for a revision of an object that has since been replaced. */
export class RevisionChanged extends Error {}
