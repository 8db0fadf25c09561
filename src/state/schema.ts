import type { Kysely } from "kysely";

/** The columns of `tables` are described by `TableRecord`, and those of `change_sets` by `ChangeSet`. */
export interface Schema {
  migrations: { number: number; applied_ms: number };
  facts: { name: string; value: string };
  replicas: { id: string; expires_ms: number };
  leases: { kind: string; resource: string; replica_id: string; token: string };
  tables: {
    id: string;
    name: string;
    location: string;
    created_ms: number;
    revision: number;
    status: string;
    error: string | null;
    choices: string;
    options: string;
    earlier_options: string | null;
    repeated_keys: string | null;
    renames: string;
    declaration: string | null;
    awaited_subscriptions: string | null;
    resync: string | null;
    source: string;
    watermark: number | null;
    latest_version: number;
    behind_since_ms: number | null;
    last_sequence: number;
    reset_sequence: number;
    purged_revision: number;
    expired_sequence: number;
    expired_version: number | null;
    expired_timestamp_ms: number | null;
    syncs_asked: number;
    syncs_done: number;
  };
  /** The last purge of each table that a replica has carried out on its own disk. */
  replica_purges: { replica_id: string; table_id: string; revision: number };
  /** Deleted tables whose files may still be in the store. */
  removed_tables: { id: string; removed_ms: number };
  /** The columns and keys of change sets, stored once for the thousands that have the same. */
  layouts: { table_id: string; digest: string; layout: string };
  change_sets: {
    id: string;
    table_id: string;
    sequence: number | null;
    /** Only on an on-demand change set: the request that it answers, so that a repeated request reuses it. */
    purpose: string | null;
    version: number;
    timestamp_ms: number;
    created_ms: number;
    events: number;
    size_bytes: number;
    batch: string;
    digest: string;
    body: string;
    /** A Bloom filter of its keys, which is added some time after the change set is stored. */
    key_filter: string | null;
  };
}

/** The database, or a transaction on it. Other parts add their tables with `db.withTables<TheirTables>()`. */
export type Db = Kysely<Schema>;
