import type { DeltaCdcError } from "../../foundation/errors.ts";

/** How one kind of server words its failures. `what` completes "asked for …", such as "the table main.sales.orders". */
export interface ServerErrors {
  /** `cause` follows the server as the subject of a sentence. */
  unavailable(what: string, cause: string): DeltaCdcError;
  rateLimited(what: string): DeltaCdcError;
  /** For an answer that is no success. `reason` is the server's own, and is safe to show. */
  refusal(what: string, status: number, reason: string): DeltaCdcError;
  /** For a token service that refuses a client. */
  noToken(message: string, status: number, tokenUrl: string): DeltaCdcError;
  /** True when the server could not answer for now. False when it answered and refused. */
  isOutage(error: unknown): boolean;
}
