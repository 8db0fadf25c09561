/** The errors that reading a shared table can give. None holds a token or a signed URL. */
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import type { ServerErrors } from "../http/errors.ts";

export function notConfigured(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_NOT_CONFIGURED",
    message,
    remedy: "Add a delta-sharing:// connection with a profileFile to the config file: see docs/delta-sharing.md.",
  });
}

export function unavailable(what: string, cause: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_UNAVAILABLE",
    message: `Asked for ${what}, the sharing server ${cause}.`,
    remedy:
      "If this lasts, check the profile's endpoint and the network, or tell the provider. A watched table goes on by itself.",
  });
}

export function unauthenticated(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_UNAUTHENTICATED",
    message,
    remedy: "Ask the provider for a new profile file, and put it in the old one's place. No restart is needed.",
  });
}

function rateLimited(what: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_RATE_LIMITED",
    message: `Asked for ${what}, the sharing server answered that it gets too many requests.`,
    remedy: "It is asked again after the wait that it names. If this lasts, give the table a slower schedule.",
  });
}

function refusal(what: string, status: number, reason: string): DeltaCdcError {
  const answer = `answered HTTP ${status}${reason && ` (${reason})`}`;
  const facts = { message: `Asked for ${what}, the sharing server ${answer}.`, details: { status } };
  if (status === 401) return unauthenticated(facts.message);
  if (status === 429) return rateLimited(what);
  if (status === 404) {
    return new DeltaCdcError({
      ...facts,
      code: "SHARE_NOT_FOUND",
      remedy: "Check the name, and the profile's endpoint.",
    });
  }
  if (status < 400 || status === 408 || (status >= 500 && status !== 501)) return unavailable(what, answer);
  const remedy = "See the server's reason. The provider decides what is shared, and with whom.";
  return new DeltaCdcError({ ...facts, code: "SHARE_REQUEST_REFUSED", remedy });
}

export const SHARE_ERRORS: ServerErrors = {
  unavailable,
  rateLimited,
  refusal,
  noToken: unauthenticated,
  isOutage: (error) => hasCode(error, "SHARE_UNAVAILABLE", "SHARE_RATE_LIMITED"),
};

/** Undefined for a request that the server understood and turned down. Any other error is thrown again. */
export function unlessRefused(error: unknown): undefined {
  if (hasCode(error, "SHARE_REQUEST_REFUSED", "SHARE_NOT_FOUND")) return undefined;
  throw error;
}

export function tableNotShared(location: string, cause: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "NOT_A_DELTA_TABLE",
    message: `${location} was not found. ${cause}`,
    remedy: "Check the name, which is share.schema.table, and the profile's endpoint.",
    details: { location },
  });
}

/** Transient, because the provider may be halfway through recreating the table. */
export function noLongerShared(location: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_MISSING",
    message: `The sharing server no longer has ${location}.`,
    remedy: "Reading goes on when the provider shares the table again.",
    details: { location },
  });
}

export function historyNotShared(location: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "HISTORY_NOT_SHARED",
    message: `${location} is shared without history, so only its newest version can be read.`,
    remedy: "Use the newest version, or ask the provider to share the table with history.",
    details: { location },
  });
}

export function versionNotShared(location: string, version: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "LOG_EXPIRED",
    message: `The sharing server does not give version ${version} of ${location}: the shared history starts later, or has expired.`,
    remedy: "Start from a later version.",
    details: { version },
  });
}

export function urlRefused(location: string, status: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "SHARE_REQUEST_REFUSED",
    message: `The provider's store refused ${location} (HTTP ${status}), though its URL had just been signed.`,
    remedy: "Ask the provider whether its store admits this machine's address, and still has the file.",
    details: { location },
  });
}
