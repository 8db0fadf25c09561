/**
 * Every result, large or small, is written by the executors to shared storage, and read from there by whoever wants
 * it. So no row passes through Spark's driver, and nothing that was computed is lost with an executor or the driver.
 */
import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { ChangePlan } from "../../model/change-plan.ts";
import type { FileSet } from "../../model/file-set.ts";
import { writeFault } from "../../storage/faults.ts";
import { isLocal, joinLocation } from "../../storage/location.ts";
import type { Storage } from "../../storage/storage.ts";
import { readParquet } from "../duckdb/dialect.ts";
import { openLocalFile } from "../duckdb/open-file.ts";
import type { DuckDbSession } from "../duckdb/session.ts";
import type { Candidates, ResultRow, Scan, Session, WrittenFile } from "../engine.ts";
import { pairByJoin } from "../key-join.ts";
import { comparedColumns } from "../sql/changes.ts";
import { spark } from "./dialect.ts";
import { readFiles } from "./messages.ts";
import { OutputWriter } from "./output.ts";
import { hadoopPath } from "./paths.ts";
import type { RemoteSession } from "./remote.ts";
import { scanFiles } from "./scan.ts";
import { shuffleSettings } from "./settings.ts";
import { removeFolder } from "./work-folder.ts";

export interface SparkSessionContext {
  remote: RemoteSession;
  local: DuckDbSession;
  sources: Storage;
  store: Storage;
  /** For this session's intermediate files. */
  folder: string;
  signal: AbortSignal;
}

const WRITE_CHUNK_CHARACTERS = 1 << 20;

function* chunksOf(lines: Iterable<string>): Iterable<string> {
  let chunk = "";
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < WRITE_CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  yield chunk;
}

export class SparkSession implements Session {
  readonly engine = "spark";
  readonly dialect = spark;
  readonly local: DuckDbSession;
  readonly #context: SparkSessionContext;
  readonly #folder: string;
  readonly #writer: OutputWriter;
  #scannedBytes = 0;

  constructor(context: SparkSessionContext) {
    this.#context = context;
    this.local = context.local;
    this.#folder = context.folder;
    this.#writer = new OutputWriter(context.remote, context.store, context.signal);
  }

  async scan(files: FileSet): Promise<Scan> {
    const sideTable = (lines: Iterable<string>, schema: string) => this.#sideTable(lines, schema);
    const { rowBytes, ...scan } = await scanFiles({ ...this.#context, sideTable }, files);
    this.#scannedBytes += rowBytes;
    await this.#context.remote.configure(shuffleSettings(this.#scannedBytes));
    return scan;
  }

  /** The join holds a partition of the old rows in memory, where the plain comparison can spill. */
  async scanChanged(plan: ChangePlan, sliceFactor: number): Promise<Candidates> {
    const [before, after] = [await this.scan(plan.before), await this.scan(plan.after)];
    const [columns, rowsRead] = [comparedColumns(plan), before.rows + after.rows];
    const joins = sliceFactor === 1 && plan.options.keys.length > 0 && columns.every(({ beforeType }) => !beforeType);
    const pairs = joins && (await pairByJoin(this, columns, { before, after }));
    return pairs ? { rowsRead, pairs, slices: [] } : { rowsRead, slices: [[before.relation, after.relation]] };
  }

  async materialize(query: string): Promise<string> {
    const { parts, schema } = await this.#writer.write(query, joinLocation(this.#folder, "result"));
    const paths = parts.map((part) => hadoopPath(part.location));
    return this.#context.remote.defineView(readFiles("parquet", paths, schema));
  }

  async rows(query: string): Promise<ResultRow[]> {
    return this.local.rows(`SELECT * FROM ${await this.collect(query)}`);
  }

  async collect(query: string): Promise<string> {
    const { parts } = await this.#writer.write(query, joinLocation(this.#folder, "result"));
    const paths: string[] = [];
    for (const { location } of parts) {
      const copy = await this.local.localPath(location, this.#context.store);
      paths.push((await openLocalFile(this.local, copy, location)).path);
    }
    return readParquet(paths);
  }

  async writeParquet(query: string, store: string, prefix: string): Promise<WrittenFile[]> {
    const stem = joinLocation(store, prefix);
    const output = await this.#writer.write(query, stem);
    const parts = output.parts.filter((part) => part.rows > 0);
    if (isLocal(store)) {
      // Hadoop syncs nothing to a disk. Publishing does, and takes each part out of the folder of Hadoop's markers.
      for (const [index, part] of parts.entries()) {
        const location = `${output.folder}-${index}.parquet`;
        await this.#context.store.publish(part.location, location);
        part.location = location;
      }
    } else if (parts.length > 0) {
      this.#writer.keep(output);
    }
    const storeLength = joinLocation(store).replace(/\/?$/, "/").length;
    return parts.map(({ location, rows, sizeBytes }) => ({
      path: location.slice(storeLength),
      rows,
      sizeBytes,
      crc32: null,
    }));
  }

  async close(): Promise<void> {
    await this.local.close();
    await this.#writer.removeOthers();
    await removeFolder(this.#context.store, this.#folder);
  }

  async #sideTable(lines: Iterable<string>, schema: string): Promise<string> {
    const draft = this.local.scratchPath(".json");
    const location = joinLocation(this.#folder, `${randomUUID()}.json`);
    await pipeline(chunksOf(lines), createWriteStream(draft)).catch((error) =>
      Promise.reject(writeFault(error, draft)),
    );
    await this.#context.store.publish(draft, location);
    return this.#context.remote.defineView(readFiles("json", [hadoopPath(location)], schema));
  }
}
