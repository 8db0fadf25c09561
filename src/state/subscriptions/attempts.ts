/** The latest attempts of each subscription, in a ring buffer of rows, so that the log needs no cleanup. */
import { storableFault } from "../../foundation/row-values.ts";
import type { Db } from "../schema.ts";
import type { Attempt } from "./model.ts";
import { withSubscriptions } from "./schema.ts";

const ATTEMPTS_KEPT = 100;

export async function logAttempt(trx: Db, subscriptionId: string, attempt: Attempt): Promise<void> {
  const db = withSubscriptions(trx);
  const counted = await db
    .updateTable("subscriptions")
    .set((eb) => ({ attempt_count: eb("attempt_count", "+", 1) }))
    .where("id", "=", subscriptionId)
    .returning("attempt_count")
    .executeTakeFirst();
  if (!counted) return;
  const body = JSON.stringify({ ...attempt, error: attempt.error && storableFault(attempt.error) });
  const entry = { number: counted.attempt_count, body };
  await db
    .insertInto("delivery_attempts")
    .values({ subscription_id: subscriptionId, slot: entry.number % ATTEMPTS_KEPT, ...entry })
    .onConflict((conflict) => conflict.columns(["subscription_id", "slot"]).doUpdateSet(entry))
    .execute();
}

/** Newest first. */
export async function listAttempts(db: Db, subscriptionId: string): Promise<Attempt[]> {
  const rows = await withSubscriptions(db)
    .selectFrom("delivery_attempts")
    .select("body")
    .where("subscription_id", "=", subscriptionId)
    .orderBy("number", "desc")
    .execute();
  return rows.map((row) => JSON.parse(row.body));
}

export async function deleteAttempts(db: Db, subscriptionId: string): Promise<void> {
  await withSubscriptions(db).deleteFrom("delivery_attempts").where("subscription_id", "=", subscriptionId).execute();
}
