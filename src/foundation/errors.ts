import type { CodeTable, ErrorKind } from "./error-codes/kinds.ts";
import { type ErrorCode, kindOf } from "./error-codes/registry.ts";

export type { ErrorCode };

export interface ErrorFacts {
  /** Stable, in UPPER_SNAKE_CASE. Programs branch on it. */
  code: ErrorCode;
  /** The cause, naming the file, column, version or value concerned. */
  message: string;
  /**
   * What the user can do next, in the words of REST: a route as `POST /v1/tables/{name}/resync`, in a sentence that the
   * others can do without, and an option in backticks. The console and the commands put their own words in their place.
   */
  remedy: string;
  details?: Record<string, string | number>;
  cause?: unknown;
}

/** For a program that makes errors with codes of its own, and for passing an error on in other words. */
type FactsWithKind = Omit<ErrorFacts, "code"> & { code: string; kind: ErrorKind };

/** The one error class that leaves this package. */
export class DeltaCdcError extends Error {
  override readonly name = "DeltaCdcError";
  readonly code: string;
  readonly kind: ErrorKind;
  readonly remedy: string;
  readonly details: Record<string, string | number>;

  constructor(facts: ErrorFacts | FactsWithKind) {
    super(facts.message, { cause: facts.cause });
    this.code = facts.code;
    this.kind = "kind" in facts ? facts.kind : kindOf(facts.code);
    this.remedy = facts.remedy;
    this.details = facts.details ?? {};
  }
}

/** For a part that declares error codes of its own, such as a destination. `error` makes an error with one of them. */
export function errorsOf<const Codes extends CodeTable>(codes: Codes) {
  const error = (facts: Omit<ErrorFacts, "code"> & { code: keyof Codes & string }) =>
    new DeltaCdcError({ ...facts, kind: codes[facts.code]?.[0] ?? "internal" });
  return { codes, error };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(String(error.code));
}

/** Wraps any thrown value in a `DeltaCdcError`, unless it is one. */
export function asCodedError(error: unknown): DeltaCdcError {
  if (error instanceof DeltaCdcError) return error;
  if (error instanceof Error && error.name === "AbortError") {
    return new DeltaCdcError({
      code: "CANCELLED",
      message: "The work was cancelled before it finished.",
      remedy: "Start it again if it is still wanted.",
      cause: error,
    });
  }
  return new DeltaCdcError({
    code: "INTERNAL_ERROR",
    message: messageOf(error),
    remedy: "This is a fault in delta-cdc. Please report it with the log.",
    cause: error,
  });
}

const EXCERPT_LENGTH = 200;

/** Quotes text that came from a user's data, and cuts it to a length that suits a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text);
}

export function invalidOptions(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy });
}
