/**
 * A location is an absolute local path, or `scheme://bucket/key` with the key as it is stored: never
 * percent-encoded, and with no trailing slash. `parseLocation` makes one from what a user wrote.
 */
export interface FileInfo {
  location: string;
  /** The last segment of the location. */
  name: string;
  sizeBytes: number;
  modifiedMs: number;
}

export interface ByteRange {
  offset: number;
  length: number;
}

/** A file to be made of ranges of another, and of given bytes, joined in this order. */
export interface Excerpt {
  pieces: (ByteRange | Buffer)[];
  /** The `excerptOf` of an earlier excerpt, from the same content. Without it, only the end of a file can be had. */
  of?: string;
}

/** What a table's log or a listing says of a file that is written once. A wrong size costs requests, and nothing else. */
export interface DataFile {
  sizeBytes: number;
  /** A wish. The whole file comes instead when it is local, is in the cache, or has changed. */
  excerpt?: Excerpt;
}

/** A file on a local disk, which stays there until it is released. */
export interface LocalFile {
  path: string;
  /** Set on an excerpt. It names the content that it was taken from. */
  excerptOf?: string;
  release(): void;
}

export interface ListOptions {
  afterName?: string;
  /** Gives the folders in place of the files, in no given order, and with no size or time. */
  folders?: boolean;
}

/**
 * Every method throws coded errors: FILE_NOT_FOUND and LOCATION_NOT_ALLOWED, or a transient error when retries
 * ran out, the disk is full or access was refused.
 */
export interface Storage {
  /** The files directly in a folder, in byte order of their names. A missing folder is empty. */
  list(folder: string, options?: ListOptions): AsyncIterable<FileInfo>;
  /** Every file under a folder, at any depth, in no given order. */
  walk(folder: string): AsyncIterable<FileInfo>;
  stat(location: string): Promise<FileInfo | undefined>;
  /** A range that passes the end of the file gives the bytes that there are. */
  read(location: string, range?: ByteRange): Promise<Buffer>;
  /** A local file as it is; a remote one through the bounded cache. */
  localCopy(location: string, signal?: AbortSignal, dataFile?: DataFile): Promise<LocalFile>;
  /** Moves a local file to `location`, making folders as needed. It appears whole, and is durable on return. */
  publish(localPath: string, location: string): Promise<void>;
  /** Removing a missing file succeeds. */
  remove(location: string): Promise<void>;
}
