/**
 * Has the executors write a query's result as Parquet. Every try gets a new folder, and only the files of the try that
 * finished are given back, once their footers add up to the rows that Spark counted on their way out.
 */
import { randomBytes } from "node:crypto";
import type { FileInfo, Storage } from "../../storage/storage.ts";
import { mapFooters } from "../parquet/footers.ts";
import { notShared } from "./errors.ts";
import { type Command, expression } from "./messages.ts";
import { hadoopPath } from "./paths.ts";
import type { RemoteSession } from "./remote.ts";
import { removeFolder } from "./work-folder.ts";

export interface Output {
  folder: string;
  /** In row order. An empty result has one file with no rows. */
  parts: { location: string; sizeBytes: number; rows: number }[];
  /** In Spark's JSON form. */
  schema: string;
}

/** Parts are later copied whole and read a row group at a time, so both are kept small. */
const WRITE_OPTIONS = { compression: "snappy", maxRecordsPerFile: "2000000", "parquet.block.size": String(32 << 20) };
/** The numbers are those of the task, and of the file within it. */
const PART_NAME = /^part-(\d+)-.*[-.]c(\d+)\.snappy\.parquet$/;
const SCHEMA_KEY = "org.apache.spark.sql.parquet.row.metadata";

function writeCommand(query: string, folder: string): Command {
  const input = { collectMetrics: { input: { sql: { query } }, name: "written", metrics: [expression("count(1)")] } };
  const path = hadoopPath(folder);
  return {
    writeOperation: { input, source: "parquet", path, mode: "SAVE_MODE_ERROR_IF_EXISTS", options: WRITE_OPTIONS },
  };
}

async function partsIn(store: Storage, folder: string): Promise<FileInfo[]> {
  const parts: (FileInfo & { task: number; place: number })[] = [];
  for await (const file of store.list(folder)) {
    const [, task, place] = PART_NAME.exec(file.name) ?? [];
    if (task !== undefined) parts.push({ ...file, task: Number(task), place: Number(place) });
  }
  return parts.sort((a, b) => a.task - b.task || a.place - b.place);
}

/** A field id that came along from a table's column would make Spark look for it in our file. */
function withoutMetadata(schema: string): string {
  return JSON.stringify(JSON.parse(schema, (key, value) => (key === "metadata" ? {} : value)));
}

export class OutputWriter {
  readonly #remote: RemoteSession;
  readonly #store: Storage;
  readonly #signal: AbortSignal;
  readonly #folders = new Set<string>();

  constructor(remote: RemoteSession, store: Storage, signal: AbortSignal) {
    this.#remote = remote;
    this.#store = store;
    this.#signal = signal;
  }

  /** The output's folder is `stem` and a random ending. */
  async write(query: string, stem: string): Promise<Output> {
    let folder = stem;
    const counted = await this.#remote.run(() => {
      folder = `${stem}-${randomBytes(6).toString("hex")}`;
      this.#folders.add(folder);
      return writeCommand(query, folder);
    });
    let schema: string | undefined;
    const parts = await mapFooters(
      this.#store,
      await partsIn(this.#store, folder),
      (footer, { location, sizeBytes }) => {
        schema ??= footer.key_value_metadata?.find(({ key }) => key === SCHEMA_KEY)?.value;
        return { location, sizeBytes, rows: Number(footer.num_rows) };
      },
      this.#signal,
    );
    const found = parts.reduce((sum, part) => sum + part.rows, 0);
    if (schema === undefined || found !== counted) {
      throw notShared(`Spark wrote ${counted} rows to ${folder}, where ${parts.length} files hold ${found}.`);
    }
    return { folder, parts, schema: withoutMetadata(schema) };
  }

  /** Excludes an output from `removeOthers`. */
  keep(output: Output): void {
    this.#folders.delete(output.folder);
  }

  async removeOthers(): Promise<void> {
    for (const folder of this.#folders) await removeFolder(this.#store, folder);
  }
}
