/** A small Delta writer for tests. It shares no code with src/. Await one write before starting the next. */
import { randomUUID } from "node:crypto";
import { linkSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { type VectorDescriptor, writeVector } from "./table-writer/deletion-vector.ts";
import { fieldAt, type JsonStruct, mapColumns, physicalName, readSchema } from "./table-writer/schema.ts";
import {
  fieldIds,
  partitionText,
  physicalValue,
  quoteName,
  quoteText,
  type Rows,
  typedRows,
  withDuckDb,
  writeActionsAsParquet,
} from "./table-writer/sql.ts";

export type { Rows };

type PartitionValues = Record<string, string | null>;

export interface AddAction {
  add: {
    path: string;
    partitionValues: PartitionValues;
    size: number;
    modificationTime: number;
    dataChange: boolean;
    stats?: string;
    deletionVector?: VectorDescriptor;
  };
}

export interface MetadataAction {
  metaData: {
    id: string;
    format: { provider: string; options: Record<string, string> };
    schemaString: string;
    partitionColumns: string[];
    configuration: Record<string, string>;
  };
}

/** One line of a commit file. */
export type Action = object;

export interface MetadataChanges {
  /** Under column mapping a column keeps its identity while it keeps its name; see `renameColumn`. */
  schema?: string | JsonStruct;
  partitionBy?: string[];
  /** Merged into the present configuration. `delta.columnMapping.mode` turns column mapping on. */
  configuration?: Record<string, string>;
}

export interface CommitOptions {
  operation?: string;
  timestampMs?: number;
}

export interface FileOptions {
  dataChange?: boolean;
  /** Relative to the table, and not percent-encoded. */
  path?: string;
  /** Replaces the values that the rows give, for another spelling. By physical name. */
  partitionValues?: PartitionValues;
}

const keyOf = (file: Pick<AddAction["add"], "path" | "deletionVector">) =>
  `${file.path} ${file.deletionVector?.pathOrInlineDv}`;

export class TestTable {
  readonly location: string;
  /** Of the last commit. */
  version = -1;
  metadata: MetadataAction["metaData"] = {
    id: randomUUID(),
    format: { provider: "parquet", options: {} },
    schemaString: '{"type":"struct","fields":[]}',
    partitionColumns: [],
    configuration: {},
  };
  private protocol: object | undefined;
  private readonly features = new Set<string>();
  private readonly live = new Map<string, AddAction>();
  private lastTimestampMs = 0;

  private constructor(location: string) {
    this.location = location;
    mkdirSync(join(location, "_delta_log"), { recursive: true });
  }

  /** Writes version 0 into `folder`, which is made if needed. */
  static async create(
    folder: string,
    options: MetadataChanges & CommitOptions & { schema: string | JsonStruct; rows?: Rows },
  ): Promise<TestTable> {
    const table = new TestTable(folder);
    const metadata = table.metadataAction(options);
    table.metadata = metadata.metaData;
    const adds = options.rows ? await table.writeFiles(options.rows) : [];
    await table.commit([metadata, ...adds], { operation: "CREATE TABLE", ...options });
    return table;
  }

  /** The live files, oldest first. */
  get files(): AddAction[] {
    return [...this.live.values()];
  }

  get schema(): JsonStruct {
    return JSON.parse(this.metadata.schemaString);
  }

  /** Like every method that commits, it gives the new version. */
  async append(rows: Rows, options: CommitOptions = {}): Promise<number> {
    return this.commit(await this.writeFiles(rows), options);
  }

  /** Replaces all rows, and the schema or partitioning too when they are given. */
  async overwrite(rows: Rows, options: CommitOptions & MetadataChanges = {}): Promise<number> {
    const changes =
      options.schema || options.partitionBy || options.configuration ? [this.metadataAction(options)] : [];
    this.metadata = changes[0]?.metaData ?? this.metadata;
    const removes = this.files.map((file) => this.removeAction(file));
    return this.commit([...changes, ...removes, ...(await this.writeFiles(rows))], options);
  }

  /** Commits a change of schema, partitioning or configuration. */
  alter(changes: MetadataChanges, options: CommitOptions = {}): Promise<number> {
    return this.commit([this.metadataAction(changes)], { operation: "ALTER TABLE", ...options });
  }

  /** Needs column mapping. A nested column is named by its path. */
  renameColumn(from: string | string[], to: string): Promise<number> {
    const { schema } = this;
    const path = [from].flat();
    fieldAt(schema, path).name = to;
    const partitionBy = this.metadata.partitionColumns.map((name) =>
      path.length === 1 && name === path[0] ? to : name,
    );
    return this.alter({ schema, partitionBy }, { operation: "RENAME COLUMN" });
  }

  /** Commits a deletion vector of exactly these positions for a file, in place of any that it has now. */
  setDeletedRows(file: AddAction, positions: Iterable<number>, storageType: "u" | "p" | "i" = "u"): Promise<number> {
    const removes = this.files.filter(({ add }) => add.path === file.add.path).map((old) => this.removeAction(old));
    return this.commit([...removes, this.withDeletedRows(file, positions, storageType)], { operation: "DELETE" });
  }

  /** Writes a deletion vector, and gives the `add` of the file with it. Nothing is committed. */
  withDeletedRows(file: AddAction, positions: Iterable<number>, storageType: "u" | "p" | "i" = "u"): AddAction {
    const vector = writeVector(this.location, positions, storageType);
    return { add: { ...file.add, dataChange: true, deletionVector: vector.cardinality > 0 ? vector : undefined } };
  }

  /** Writes one file for each partition that has rows. Nothing is committed. */
  writeFiles(rows: Rows, options: FileOptions = {}): Promise<AddAction[]> {
    const { fields } = this.schema;
    const partitions = this.metadata.partitionColumns.map((name) => fieldAt({ type: "struct", fields }, [name]));
    const stored = fields.filter((field) => !partitions.includes(field) && field.type !== "void");
    const columns = stored.map(
      (field) => `${physicalValue(`c${fields.indexOf(field)}`, field.type)} AS ${quoteName(physicalName(field))}`,
    );
    const texts = `to_json([${partitions.map((field) => partitionText(`c${fields.indexOf(field)}`, field.type))}])`;
    return withDuckDb(async (db) => {
      await db.run(`CREATE TEMP TABLE batch AS SELECT *, ${texts}::VARCHAR AS part FROM (${typedRows(rows, fields)})`);
      const parts = await db.runAndReadAll("SELECT DISTINCT part FROM batch ORDER BY part");
      const adds: AddAction[] = [];
      for (const part of parts.getRows().map(String)) {
        const values: (string | null)[] = JSON.parse(part);
        const partitionValues = Object.fromEntries(
          partitions.map((field, i) => [physicalName(field), values[i] ?? null]),
        );
        const query = `SELECT ${columns} FROM batch WHERE part = ${quoteText(part)}`;
        adds.push(await this.copyToFile(db, query, fieldIds(stored), { partitionValues, ...options }));
      }
      return adds;
    });
  }

  /** Writes rows of one partition as one file, in order. Nothing is committed. */
  async writeFile(rows: Rows, options: FileOptions = {}): Promise<AddAction> {
    const [file, ...others] = await this.writeFiles(rows, options);
    if (!file || others.length > 0) throw new Error("writeFile needs rows of exactly one partition");
    return file;
  }

  /** Writes a SELECT with its own names and types, whatever the schema. `fieldIds` is DuckDB's: "a: 1, b: 2". */
  writeRawFile(query: string, options: FileOptions & { fieldIds?: string } = {}): Promise<AddAction> {
    return withDuckDb((db) => this.copyToFile(db, query, options.fieldIds ? [options.fieldIds] : [], options));
  }

  /** As old writers did, it leaves out the partition values and size. */
  removeAction({ add }: AddAction, { dataChange = true } = {}) {
    return {
      remove: { path: add.path, deletionTimestamp: Date.now(), dataChange, deletionVector: add.deletionVector },
    };
  }

  metadataAction(changes: MetadataChanges): MetadataAction {
    const schema = readSchema(changes.schema ?? this.schema);
    const configuration = { ...this.metadata.configuration, ...changes.configuration };
    if ((configuration["delta.columnMapping.mode"] ?? "none") !== "none") {
      let lastId = Number(configuration["delta.columnMapping.maxColumnId"] ?? 0);
      mapColumns(schema, this.schema, () => ++lastId);
      configuration["delta.columnMapping.maxColumnId"] = String(lastId);
    }
    const partitionColumns = changes.partitionBy ?? this.metadata.partitionColumns;
    return { metaData: { ...this.metadata, schemaString: JSON.stringify(schema), partitionColumns, configuration } };
  }

  /** The file appears whole. A `commitInfo`, and a `protocol` for new features, are added unless they are given. */
  async commit(actions: readonly Action[], options: CommitOptions = {}): Promise<number> {
    for (const action of actions) this.track(action);
    const given = (name: string) => actions.some((action) => name in action);
    const head = [
      ...(given("commitInfo") ? [] : [this.commitInfoAction(actions, options)]),
      ...(given("protocol") ? [] : this.protocolUpgrade(actions)),
    ];
    const draft = join(this.location, "_delta_log", `.${randomUUID()}.tmp`);
    writeFileSync(draft, [...head, ...actions].map((action) => `${JSON.stringify(action)}\n`).join(""));
    linkSync(draft, this.logPath(this.version + 1));
    rmSync(draft);
    return ++this.version;
  }

  /** The protocol, metadata and live files, as a checkpoint holds them. */
  get state(): Action[] {
    return [{ protocol: this.protocol }, { metaData: this.metadata }, ...this.files];
  }

  /** Writes a classic checkpoint of the last version, and `_last_checkpoint`. */
  async checkpoint(): Promise<void> {
    const draft = join(this.location, "_delta_log", `.${randomUUID()}.tmp`);
    await writeActionsAsParquet(this.state, draft);
    renameSync(draft, this.logPath(this.version, "checkpoint.parquet"));
    const pointer = { version: this.version, size: this.state.length };
    writeFileSync(join(this.location, "_delta_log", "_last_checkpoint"), JSON.stringify(pointer));
  }

  /** Cleans up the log as a writer does: a checkpoint of the last version stays, with its commit, and nothing older. */
  async expireLog(): Promise<void> {
    await this.checkpoint();
    for (const name of readdirSync(join(this.location, "_delta_log")).sort()) {
      if (Number.parseInt(name, 10) < this.version) rmSync(join(this.location, "_delta_log", name));
    }
  }

  logPath(version: number, suffix = "json"): string {
    return join(this.location, "_delta_log", `${String(version).padStart(20, "0")}.${suffix}`);
  }

  /** Where a data file is on disk. */
  pathOf({ add }: AddAction): string {
    return join(this.location, decodeURIComponent(add.path));
  }

  private async copyToFile(db: DuckDBConnection, query: string, ids: string[], options: FileOptions) {
    const { partitionValues = {}, dataChange = true } = options;
    const escaped = (text: string) => text.replace(/[^\w .+é-]/gu, encodeURIComponent).slice(0, 80);
    const folders = Object.entries(partitionValues).map(
      ([name, value]) => `${escaped(name)}=${escaped(value || "__HIVE_DEFAULT_PARTITION__")}/`,
    );
    const relative = options.path ?? `${folders.join("")}part-${randomUUID()}.parquet`;
    const path = join(this.location, relative);
    mkdirSync(dirname(path), { recursive: true });
    const idOption = ids.length > 0 ? `, FIELD_IDS {${ids}}` : "";
    const copied = await db.runAndReadAll(`COPY (${query}) TO ${quoteText(path)} (FORMAT parquet${idOption})`);
    const stats = JSON.stringify({ numRecords: Number(copied.value(0, 0)) });
    const uri = encodeURI(relative).replace(/[?#:]/g, encodeURIComponent);
    return {
      add: { path: uri, partitionValues, size: statSync(path).size, modificationTime: Date.now(), dataChange, stats },
    };
  }

  private track(action: Action): void {
    const known = action as Partial<AddAction & MetadataAction & { remove: AddAction["add"]; protocol: object }>;
    if (known.add) this.live.set(keyOf(known.add), { add: known.add });
    if (known.remove) this.live.delete(keyOf(known.remove));
    this.metadata = known.metaData ?? this.metadata;
    this.protocol = known.protocol ?? this.protocol;
  }

  private commitInfoAction(actions: readonly Action[], { operation = "WRITE", timestampMs }: CommitOptions): Action {
    const timestamp = timestampMs ?? Math.max(Date.now(), this.lastTimestampMs + 1);
    this.lastTimestampMs = timestamp;
    const inCommit = this.metadata.configuration["delta.enableInCommitTimestamps"] === "true";
    const count = (name: string) => actions.filter((action) => name in action).length;
    const operationMetrics = { num_added_files: count("add"), num_removed_files: count("remove") };
    return {
      commitInfo: {
        inCommitTimestamp: inCommit ? timestamp : undefined,
        timestamp,
        operation,
        operationMetrics,
        txnId: randomUUID(),
      },
    };
  }

  private protocolUpgrade(actions: readonly Action[]): Action[] {
    const { configuration, schemaString } = this.metadata;
    const needs = {
      columnMapping: schemaString.includes("delta.columnMapping"),
      deletionVectors: actions.some((action) => (action as Partial<AddAction>).add?.deletionVector),
      timestampNtz: schemaString.includes('"timestamp_ntz"'),
      variantType: schemaString.includes('"variant"'),
      typeWidening: configuration["delta.enableTypeWidening"] === "true",
      inCommitTimestamp: configuration["delta.enableInCommitTimestamps"] === "true",
    };
    const known = this.features.size;
    for (const [feature, needed] of Object.entries(needs)) if (needed) this.features.add(feature);
    if (this.protocol && this.features.size === known) return [];
    const writerFeatures = [...this.features];
    const readerFeatures = writerFeatures.filter((feature) => feature !== "inCommitTimestamp");
    this.protocol =
      writerFeatures.length === 0
        ? { minReaderVersion: 1, minWriterVersion: 2 }
        : { minReaderVersion: 3, minWriterVersion: 7, readerFeatures, writerFeatures };
    return [{ protocol: this.protocol }];
  }
}
