import { asCodedError } from "../foundation/errors.ts";
import type { Attempt, Fault } from "../state/subscriptions/model.ts";

const BLANK = { webhookId: "", version: null, part: null, events: 0, bytes: 0, status: null, reply: "", error: null };

/** The part of an error that is stored and shown with a subscription. */
export function faultOf({ code, message, remedy, details = {} }: Fault): Fault {
  return { code, message, remedy, ...(Object.keys(details).length > 0 && { details }) };
}

/** Runs one exchange with a destination, and gives its entry for the attempt log. `facts` is read once it has ended. */
export async function timedAttempt(exchange: () => Promise<unknown>, facts: () => Partial<Attempt>): Promise<Attempt> {
  const [timeMs, started] = [Date.now(), performance.now()];
  const error = await exchange().then(
    () => null,
    (thrown: unknown) => faultOf(asCodedError(thrown)),
  );
  return { ...BLANK, ...facts(), timeMs, durationMs: Math.round(performance.now() - started), error };
}
