import { createHash } from "node:crypto";
import type { EngineName } from "../engine/engine.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { type EventSource, type OptionsChange, type SchemaChange, totalOf } from "../model/change-set.ts";
import type { Author } from "../model/table-version.ts";
import type { Db, Schema } from "./schema.ts";
import type { TableRecord } from "./table-record.ts";
import { findTable, tableNotFound } from "./tables.ts";

/** The `id` and `name` of a table, which is all that reading its change sets takes. */
export type TableRef = Pick<TableRecord, "id" | "name">;

export interface ChangeSet extends EventSource {
  /**
   * Counts a table's change sets from 1 with no gaps. Cursors use it, since versions can repeat. 0 on an on-demand one.
   */
  sequence: number;
  /** A `snapshot` has all rows as inserts, and so has a `reset`. A `net` one spans several commits. */
  kind: "commit" | "snapshot" | "net" | "reset";
  /** The first version that it covers. Only on a `net` change set. */
  fromVersion?: number;
  operation: string | null;
  /** Only on a `commit`, since any other kind has the work of many. */
  author?: Author;
  /** Only on a snapshot that was derived on demand: the sequence of the last change set whose changes it has. */
  follows?: number;
  schemaChange: SchemaChange | null;
  /** Only where the table's options differ from those of the change set before. */
  optionsChange?: OptionsChange;
  engine: EngineName;
  /** When it was stored. */
  createdMs: number;
}

/** Starts the purpose of a change set that was derived for a copy. It is kept only while a copy is using it. */
export const FOR_COPY = "copy:";

const ROWS_PER_INSERT = 200;

/** `batch` is the prefix of their files' names. On-demand change sets (backfills and net changes) have a `purpose`. */
export async function insertChangeSets(
  trx: Db,
  changeSets: ChangeSet[],
  origin: { tableId: string; batch: string; purpose?: string },
): Promise<void> {
  const digests = new Map<string, string>();
  // A file that several share counts towards the last of them, since it stays until that one goes.
  const lastUsers = new Map(changeSets.flatMap(({ id, parts }) => parts.map(({ path }) => [path, id])));
  const rows = changeSets.map((changeSet): Schema["change_sets"] => {
    const { id, table: _name, sequence, version, timestampMs, createdMs, columns, keys, ...body } = changeSet;
    const layout = JSON.stringify({ columns, keys });
    const digest = digests.get(layout) ?? createHash("sha256").update(layout).digest("base64url").slice(0, 22);
    digests.set(layout, digest);
    const ownParts = body.parts.filter((part) => lastUsers.get(part.path) === id);
    return {
      id,
      table_id: origin.tableId,
      sequence: sequence || null,
      purpose: origin.purpose ?? null,
      version,
      timestamp_ms: Math.floor(timestampMs),
      created_ms: createdMs,
      events: totalOf(body.counts),
      size_bytes: ownParts.reduce((sum, part) => sum + part.sizeBytes, 0),
      batch: origin.batch,
      digest,
      body: JSON.stringify(body),
      key_filter: null,
    };
  });
  await trx
    .insertInto("layouts")
    .values([...digests].map(([layout, digest]) => ({ table_id: origin.tableId, digest, layout })))
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  for (let start = 0; start < rows.length; start += ROWS_PER_INSERT) {
    await trx
      .insertInto("change_sets")
      .values(rows.slice(start, start + ROWS_PER_INSERT))
      .execute();
  }
}

function selectChangeSets(db: Db, table: TableRef) {
  return db
    .selectFrom("change_sets")
    .innerJoin("layouts", (join) =>
      join.onRef("layouts.table_id", "=", "change_sets.table_id").onRef("layouts.digest", "=", "change_sets.digest"),
    )
    .select(["id", "sequence", "version", "timestamp_ms", "created_ms", "body", "layout"])
    .where("change_sets.table_id", "=", table.id);
}

async function read(table: TableRef, query: ReturnType<typeof selectChangeSets>): Promise<ChangeSet[]> {
  const layouts = new Map<string, object>();
  return (await query.execute()).map((row) => {
    if (!layouts.has(row.layout)) layouts.set(row.layout, JSON.parse(row.layout));
    return {
      id: row.id,
      table: table.name,
      sequence: row.sequence ?? 0,
      version: row.version,
      timestampMs: row.timestamp_ms,
      createdMs: row.created_ms,
      ...layouts.get(row.layout),
      ...JSON.parse(row.body),
    };
  });
}

/** The change sets that follow a cursor, in order and with no gap. Throws CURSOR_EXPIRED. */
export async function changeSetsAfter(db: Db, table: TableRef, sequence: number, limit: number): Promise<ChangeSet[]> {
  const query = selectChangeSets(db, table).where("sequence", ">", sequence).orderBy("sequence").limit(limit);
  const found = await read(table, query);
  if (found[0]?.sequence === sequence + 1) return found;
  const row = await db.selectFrom("tables").select("expired_sequence").where("id", "=", table.id).executeTakeFirst();
  if (row && row.expired_sequence > sequence) throw await cursorExpired(db, table);
  return found;
}

/** In order. Those that have expired are left out. */
export async function changeSetsAt(db: Db, table: TableRef, sequences: number[]): Promise<ChangeSet[]> {
  if (sequences.length === 0) return [];
  return read(table, selectChangeSets(db, table).where("sequence", "in", sequences).orderBy("sequence"));
}

/** The changes of options that follow a cursor, in order. */
export async function optionsChangesAfter(db: Db, table: TableRef, sequence: number): Promise<OptionsChange[]> {
  const query = selectChangeSets(db, table).where("sequence", ">", sequence).where("body", "like", '%"optionsChange"%');
  return (await read(table, query.orderBy("sequence"))).flatMap(({ optionsChange }) => optionsChange ?? []);
}

/** Newest first. */
export function newestChangeSets(db: Db, table: TableRef, limit: number, beforeSequence = Number.MAX_SAFE_INTEGER) {
  const query = selectChangeSets(db, table).where("sequence", "<", beforeSequence);
  return read(table, query.orderBy("sequence", "desc").limit(limit));
}

/** Finds any change set by its id, or the newest change set of a version. Throws CHANGE_SET_NOT_FOUND. */
export async function getChangeSet(db: Db, table: TableRef, idOrVersion: string | number): Promise<ChangeSet> {
  const all = selectChangeSets(db, table);
  const query =
    typeof idOrVersion === "string"
      ? all.where("id", "=", idOrVersion.replaceAll("\0", " "))
      : all.where("version", "=", idOrVersion).where("sequence", "is not", null).orderBy("sequence", "desc").limit(1);
  const [found] = await read(table, query);
  if (found) return found;
  throw new DeltaCdcError({
    code: "CHANGE_SET_NOT_FOUND",
    message: `The table "${table.name}" has no change set ${idOrVersion}. It was never captured, has expired or was purged.`,
    remedy: `Choose a change set that is kept. Find those with GET /v1/tables/${table.name}/changesets.`,
  });
}

/** Throws TABLE_NOT_FOUND or CURSOR_EXPIRED when the change set has been removed, and its files with it. */
export async function checkStillStored(db: Db, { id, table: name }: { id: string; table: string }): Promise<void> {
  if (await db.selectFrom("change_sets").select("id").where("id", "=", id).executeTakeFirst()) return;
  const table = await findTable(db, "name", name);
  throw table ? await cursorExpired(db, table) : tableNotFound(name);
}

/** Finds the on-demand change set that was derived for this purpose, and restarts its retention period. */
export async function reuseOnDemand(db: Db, table: TableRef, purpose: string): Promise<ChangeSet | undefined> {
  const [renewed] = await db
    .updateTable("change_sets")
    .set({ created_ms: Date.now() })
    .where((eb) => eb.and({ table_id: table.id, purpose }))
    .where("sequence", "is", null)
    .returning("id")
    .execute();
  return renewed && getChangeSet(db, table, renewed.id);
}

/** Its files go at the next cleanup. */
export async function forgetOnDemand(db: Db, id: string): Promise<void> {
  await db.deleteFrom("change_sets").where("id", "=", id).where("sequence", "is", null).execute();
}

/** Counts the change sets and events after a sequence. `oldestMs` is when the first of them was stored. */
export async function backlogAfter(db: Db, tableId: string, sequence: number) {
  const row = await db
    .selectFrom("change_sets")
    .select(({ fn }) => [
      fn.countAll<number>().as("changeSets"),
      fn.sum<number | null>("events").as("events"),
      fn.min<number | null>("created_ms").as("oldestMs"),
    ])
    .where("table_id", "=", tableId)
    .where("sequence", ">", sequence)
    .executeTakeFirstOrThrow();
  return { ...row, events: row.events ?? 0 };
}

export async function cursorExpired(db: Db, table: TableRef): Promise<DeltaCdcError> {
  const [oldest] = await read(
    table,
    selectChangeSets(db, table).where("sequence", ">", 0).orderBy("sequence").limit(1),
  );
  const row = await db.selectFrom("tables").select("watermark").where("id", "=", table.id).executeTakeFirst();
  const oldestVersion = oldest?.fromVersion ?? oldest?.version ?? (row?.watermark ?? -1) + 1;
  return new DeltaCdcError({
    code: "CURSOR_EXPIRED",
    message: `Those changes of "${table.name}" have expired or were purged. Changes are kept from version ${oldestVersion} on.`,
    remedy: `Start again from "snapshot", or from ${oldest ? `version ${oldestVersion}` : '"latest"'} if the gap is acceptable.`,
    details: { oldestVersion },
  });
}
