/**
 * Gives the body that a failed attempt sent. Bodies hold table data, so none is kept in the state: the webhook is made
 * again from the attempt's cursor. Its id is a digest of all that decides the content, which shows that it is the same.
 */

import type { Subscription } from "../../destinations/context.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { listAttempts } from "../../state/subscriptions/attempts.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { DeliveryContext } from "../context.ts";
import { stepsOf } from "../loop/steps.ts";

function bodyGone(message: string): DeltaCdcError {
  const remedy = "The attempt names its version, and the table's change set of that version has the events.";
  return new DeltaCdcError({ code: "WEBHOOK_BODY_GONE", message, remedy });
}

export async function failedWebhookBody(
  { state: { db }, destinations }: DeliveryContext,
  { subscription, table }: { subscription: Subscription; table: TableRecord },
  webhookId: string,
): Promise<Buffer> {
  const attempts = await listAttempts(db, subscription.id);
  const origin = attempts.find((attempt) => attempt.webhookId === webhookId && attempt.origin)?.origin;
  const { role, destination } = destinations.for(subscription.url);
  if (!origin || role !== "stream")
    throw bodyGone(`No failed attempt that is still listed sent changes as the webhook "${webhookId}".`);
  const asThen = { ...subscription, ...origin };
  const reading = new AbortController();
  // Nothing is sent, so no lease is needed and nothing is stored.
  const holder = { memo: () => subscription.memo, remember: async () => {}, checkLease: async () => {} };
  try {
    for await (const step of stepsOf(db, asThen, table, destination.open(asThen, table, reading.signal, holder))) {
      const message = "batch" in step ? step.batch?.message : undefined;
      if (message?.id === webhookId) return message.body;
      break;
    }
  } finally {
    reading.abort();
  }
  throw bodyGone(`The webhook "${webhookId}" can't be made again, since the subscription's options have changed.`);
}
