/** The requests about one shared table. Their answers name files by location, and hold no signed URL. */
import { hasCode, messageOf } from "../../foundation/errors.ts";
import type { Field } from "../../model/data-types.ts";
import { parseFileAction } from "../delta/actions.ts";
import { READER_FEATURES } from "../delta/features.ts";
import { isCount, isObject } from "../delta/json-shape.ts";
import type { DataFile } from "../delta/model.ts";
import type { Call, SharingClient } from "./client.ts";
import { tableNotShared, unavailable, unlessRefused } from "./errors.ts";
import { type FileLine, type Head, type Page, readPage, versionIn } from "./reply.ts";
import { SignedUrls, Signing } from "./signed-urls.ts";

const FEATURES = [...READER_FEATURES.keys()].join(",").toLowerCase();

export interface SharedFile extends Pick<FileLine, "isRemoved" | "version" | "timestampMs"> {
  file: DataFile;
  /** Names the data file together with its deletion vector. */
  key: string;
  /** False for the `remove` of an old writer, which leaves out the file's size and partition values. */
  isDescribed: boolean;
}

export type Answer = Pick<Page<SharedFile>, "head" | "metadata" | "files">;

/** With neither a `version` nor a `startingVersion`, it asks for the newest version. */
export interface Query {
  version?: number;
  startingVersion?: number;
  endingVersion?: number;
  limitHint?: number;
  includeRefreshToken?: true;
  refreshToken?: string;
}

export class TableQueries {
  readonly location: string;
  readonly urls: SignedUrls;
  readonly #client: SharingClient;
  readonly #name: string;
  readonly #path: string[];
  /**
   * Once the table needs the delta format, only that is accepted. A server may choose by a range's first version, and
   * the parquet format could not express the later ones.
   */
  #formats = "delta,parquet";

  /** The locations of the table's files start with `folder`. */
  constructor(
    location: string,
    folder: string,
    [share = "", schema = "", table = ""]: string[],
    client: SharingClient,
  ) {
    this.location = location;
    this.urls = new SignedUrls(folder, new Signing(() => this.files({})));
    this.#client = client;
    this.#name = [share, schema, table].join(".");
    this.#path = ["shares", share, "schemas", schema, "tables", table];
  }

  /** The newest version. `/version` would be cheaper, but would not show that another table has taken this one's name. */
  async head(): Promise<Head> {
    const call = this.#call("metadata", `the table ${this.#name}`);
    try {
      const { head } = await this.#client.call(call, (reply, masked) =>
        readPage(reply, { what: call.what, masked, fileOf: () => undefined }),
      );
      if (head.format === "delta") this.#formats = "delta";
      return head;
    } catch (error) {
      throw hasCode(error, "SHARE_NOT_FOUND") ? tableNotShared(this.location, messageOf(error)) : error;
    }
  }

  /** The first version that was committed at or after a time. */
  firstVersionFrom(timeMs: number): Promise<number> {
    const query = { startingTimestamp: new Date(timeMs).toISOString().replace(".000", "") };
    const call = { ...this.#call("version", `the version of ${this.#name} at a time`), query };
    return this.#client.call(call, async (reply) => versionIn(reply, call.what));
  }

  /** Whether the server gives a version. It reads no more than the reply's header. */
  async hasVersion(version: number): Promise<boolean> {
    const call = { ...this.#call("query", `version ${version} of ${this.#name}`), body: { version, limitHint: 1 } };
    return (
      (await this.#client.call(call, async (reply) => versionIn(reply, call.what)).catch(unlessRefused)) === version
    );
  }

  /** Reads every page. Only the statistics of `keyColumns` are kept. */
  async files(query: Query, keyColumns: readonly Field[] = []): Promise<Answer> {
    const call = this.#call("query", `the files of ${this.#name}`);
    const { what } = call;
    let again = query;
    const signing = new Signing(() => this.files(again).catch(unlessRefused));
    const fileOf = (line: FileLine, head: Head) => this.#fileOf(line, head, signing, keyColumns);
    const pageOf = (body: object, first?: Head) =>
      this.#client.call({ ...call, body }, (reply, masked) => readPage(reply, { what, masked, first, fileOf }));

    const { head, metadata, files, refreshToken, nextPageToken } = await pageOf(query);
    // Without history, only this token leads back to a version once the table has a newer one.
    if (refreshToken && query.includeRefreshToken) again = { ...query, refreshToken };
    const { includeRefreshToken: _first, refreshToken: _only, ...onEveryPage } = query;
    const seen = new Set<string>();
    for (let pageToken = nextPageToken; pageToken !== undefined; ) {
      if (seen.has(pageToken)) throw unavailable(what, "gave the same page twice");
      seen.add(pageToken);
      // A page token that has expired must not pass for a version that is not shared.
      const page = await pageOf({ ...onEveryPage, pageToken }, head).catch(unlessRefused);
      if (!page) throw unavailable(what, "refused a later page");
      for (const file of page.files) files.push(file);
      metadata.push(...page.metadata);
      pageToken = page.nextPageToken;
    }
    return { head, metadata, files };
  }

  #call(resource: string, what: string): Call {
    const capabilities = `responseformat=${this.#formats};readerfeatures=${FEATURES};includeendstreamaction=true`;
    return { what, path: [...this.#path, resource], capabilities };
  }

  #fileOf(line: FileLine, head: Head, signing: Signing, keyColumns: readonly Field[]): SharedFile {
    const { id, isRemoved, action, version, timestampMs, expiresMs } = line;
    const locate = (identity: unknown[], extension: string, url: unknown) =>
      this.urls.add([head.tableId, extension, ...identity], extension, String(url), expiresMs, signing);
    let { deletionVector: vector } = action;
    if (isObject(vector) && vector.storageType === "u") {
      throw unavailable(`the files of ${this.#name}`, "named a deletion vector without a URL");
    }
    if (isObject(vector) && vector.storageType === "p") {
      // The vector's id is optional. A data file has one vector at each version, and a removal names the one before.
      const identity = line.vectorId ? [line.vectorId] : [id, (version ?? head.version) - Number(isRemoved)];
      vector = { ...vector, pathOrInlineDv: locate(identity, "bin", vector.pathOrInlineDv) };
    }
    const isDescribed = !isRemoved || (isCount(action.size) && isObject(action.partitionValues));
    const path = locate([id, action.size], "parquet", action.path);
    const add = { ...action, path, deletionVector: vector, ...(!isDescribed && { size: 0 }) };
    const { key, added } = parseFileAction(add, "add", { resolvePath: (location) => location, keyColumns });
    return { file: added as DataFile, key, isRemoved, isDescribed, version, timestampMs };
  }
}
