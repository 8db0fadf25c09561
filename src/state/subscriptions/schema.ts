import type { Db } from "../schema.ts";

/** The columns of `subscriptions` are described by `SubscriptionRecord`. */
export type SubscriptionTables = {
  subscriptions: {
    id: string;
    name: string | null;
    table_id: string;
    url: string;
    options: string;
    sealed: string;
    status: string;
    run: string;
    revision: number;
    cursor: string;
    learned_max_bytes: number | null;
    failure: string | null;
    sync: string | null;
    feeds_copy: number;
    memo: string;
    approved_deletes: number;
    warnings: string;
    delivered_version: number | null;
    verification: string | null;
    attempt_count: number;
    last_delivered_ms: number | null;
    created_ms: number;
  };
  delivery_attempts: { subscription_id: string; slot: number; number: number; body: string };
};

export const withSubscriptions = (db: Db) => db.withTables<SubscriptionTables>();
