/**
 * A mirror's position is a row of `delta_cdc_mirrors`, in the mirror's own schema. It is written in the transaction that
 * applies the rows, so the two always agree, and a backup of the schema holds both.
 */
import { createHash } from "node:crypto";
import type { Client } from "pg";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { type CopyPosition, type Holding, SYNC_OWNER } from "../copy.ts";
import type { Activity } from "./activity.ts";
import { identifier, type MirrorAddress, POSITION_TABLE } from "./address.ts";
import { sqlStateOf } from "./faults.ts";
import type { Layout } from "./layout.ts";

export interface MirrorRecord extends Holding {
  /** Of the table that the record was written for. */
  oid: string;
  layout: Layout;
  /** Undefined in a row of data format 2. */
  activity: Activity | undefined;
}

/** The column `layout`. A row of data format 2 has no `table`, and has `loadedUnder` only at times. */
interface StoredLayout extends Layout {
  selection: string;
  loadedUnder?: string | null;
  table?: Pick<CopyPosition, "location" | "tableId" | "fingerprint" | "basis">;
  activity?: Activity;
}

/** The first half of our advisory locks' keys. Any number serves, as long as every release uses the same one. */
const LOCK_CLASS = 0x6463_646d;

export const positionTable = ({ schema }: MirrorAddress): string => `${identifier(schema)}.${POSITION_TABLE}`;
const lockKey = (name: string): number => createHash("sha256").update(name).digest().readUInt32BE() >>> 1;

async function hasPositionTable(client: Client, address: MirrorAddress): Promise<boolean> {
  const exists = "SELECT FROM to_regclass($1) found WHERE found IS NOT NULL";
  return (await client.query(exists, [positionTable(address)])).rowCount === 1;
}

/** Needs a transaction of its own, so that the mirrors of one schema don't wait for each other's first load. */
export async function createPositionTable(client: Client, address: MirrorAddress): Promise<void> {
  if (await hasPositionTable(client, address)) return;
  await client.query("SELECT pg_advisory_xact_lock($1, $2)", [LOCK_CLASS, lockKey(positionTable(address))]);
  // CREATE SCHEMA IF NOT EXISTS needs the right to create one, even when it exists.
  const { rowCount } = await client.query("SELECT FROM pg_namespace WHERE nspname = $1", [address.schema]);
  if (rowCount === 0) await client.query(`CREATE SCHEMA ${identifier(address.schema)}`);
  // A regclass is dumped as a name, so it means the same table after a restore, but not one that replaced it.
  await client.query(`
    CREATE TABLE IF NOT EXISTS ${positionTable(address)} (
      table_name   text PRIMARY KEY,
      relation     regclass NOT NULL,
      subscription text NOT NULL,
      run          text NOT NULL,
      sequence     bigint NOT NULL,
      version      bigint NOT NULL,
      commit_ms    bigint NOT NULL,
      applied_at   timestamptz NOT NULL,
      layout       json NOT NULL
    )`);
}

/**
 * Makes this transaction the only one that writes the mirror. An earlier transaction of the same subscription belongs to
 * a replica that died or is frozen, so it is ended, once `confirm` has shown that this replica is the rightful one.
 */
export async function lockMirror(
  client: Client,
  address: MirrorAddress,
  own?: { writer: string; confirm(): Promise<void> },
) {
  const lock = [LOCK_CLASS, lockKey(address.relation)];
  if (own) {
    const values = [...lock, `delta-cdc ${own.writer}`];
    const { rows } = await client.query<{ locked: boolean }>(
      "SELECT set_config('application_name', $3, true), pg_try_advisory_xact_lock($1, $2) AS locked",
      values,
    );
    if (rows[0]?.locked) return;
    await own.confirm();
    await client.query(
      `SELECT pg_terminate_backend(pid)
       FROM pg_locks JOIN pg_stat_activity USING (pid)
       WHERE locktype = 'advisory' AND granted AND (classid, objid, objsubid) = ($1, $2, 2)
         AND datname = current_database() AND application_name = $3`,
      values,
    );
  }
  await client.query("SELECT pg_advisory_xact_lock($1, $2)", lock).catch((error: unknown) => {
    if (sqlStateOf(error) !== "55P03") throw error;
    const message = `Another run of delta-cdc is writing ${address.relation}.`;
    throw new DeltaCdcError({
      code: "COPY_BUSY",
      message,
      remedy: "Wait until it has ended. The mirror tries again by itself.",
    });
  });
}

export async function readRecord(client: Client, address: MirrorAddress): Promise<MirrorRecord | undefined> {
  const query = `SELECT *, relation::oid::text AS oid FROM ${positionTable(address)} WHERE table_name = $1`;
  const [row] = (await client.query(query, [address.table])).rows;
  if (!row) return undefined;
  const { selection, loadedUnder = null, table, activity, ...layout }: StoredLayout = row.layout;
  const commit = { version: Number(row.version), timestampMs: Number(row.commit_ms) };
  return {
    oid: row.oid,
    owner: row.subscription,
    writes: Number(row.sequence),
    position: {
      location: null,
      tableId: null,
      fingerprint: null,
      ...table,
      ...commit,
      selection,
      capture: loadedUnder,
    },
    layout,
    activity,
  };
}

/** The layout of the table with that oid, if it is a mirror in the same schema. */
export async function layoutBeside(client: Client, address: MirrorAddress, oid: string): Promise<Layout | undefined> {
  const query = `SELECT layout FROM ${positionTable(address)} WHERE relation::oid = $1`;
  return (await client.query<{ layout: Layout }>(query, [oid])).rows[0]?.layout;
}

/** The locations of the tables that a sync has mirrored into the schema, but for those whose mirrors were dropped. */
export async function syncedLocations(client: Client, address: MirrorAddress): Promise<string[]> {
  if (!(await hasPositionTable(client, address))) return [];
  const query = `
    SELECT layout::text FROM ${positionTable(address)} mirrors JOIN pg_class ON pg_class.oid = mirrors.relation
    WHERE subscription = $1`;
  const { rows } = await client.query<{ layout: string }>(query, [SYNC_OWNER]);
  return rows.flatMap(({ layout }) => (JSON.parse(layout) as StoredLayout).table?.location ?? []);
}

function storedLayout({ layout, position, activity }: Omit<MirrorRecord, "oid">): string {
  const { selection, capture, location, tableId, fingerprint, basis } = position;
  const stored: StoredLayout = {
    ...layout,
    selection,
    loadedUnder: capture,
    table: { location, tableId, fingerprint, basis },
    activity,
  };
  return JSON.stringify(stored);
}

/** The table has the columns that it had in data format 2, so that no upgrade has to alter it. `run` is left empty. */
export async function writeRecord(
  client: Client,
  address: MirrorAddress,
  record: Omit<MirrorRecord, "oid">,
): Promise<void> {
  const { owner, writes, position } = record;
  await client.query(
    `INSERT INTO ${positionTable(address)} VALUES ($1, $2::text::regclass, $3, '', $4, $5, $6, clock_timestamp(), $7)
     ON CONFLICT (table_name) DO UPDATE SET
       relation = excluded.relation, subscription = excluded.subscription, run = excluded.run,
       sequence = excluded.sequence, version = excluded.version, commit_ms = excluded.commit_ms,
       applied_at = excluded.applied_at, layout = excluded.layout`,
    [address.table, address.relation, owner, writes, position.version, position.timestampMs, storedLayout(record)],
  );
}

/** Changes nothing if another writer has moved the mirror since `record` was read. */
export async function writeActivity(
  client: Client,
  address: MirrorAddress,
  record: MirrorRecord,
  activity: Activity,
): Promise<void> {
  const update = `UPDATE ${positionTable(address)} SET layout = $3 WHERE table_name = $1 AND sequence = $2`;
  await client.query(update, [address.table, record.writes, storedLayout({ ...record, activity })]);
}
