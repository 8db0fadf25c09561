/** The errors that asking a catalog can give. `what` completes "asked for …", such as "the table main.sales.orders". */
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import type { ServerErrors } from "../http/errors.ts";

export function notConfigured(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "CATALOG_NOT_CONFIGURED",
    message,
    remedy:
      "Set DATABRICKS_HOST with DATABRICKS_TOKEN, or with DATABRICKS_CLIENT_ID and DATABRICKS_CLIENT_SECRET. " +
      "Or add a uc:// connection to the config file: see docs/unity-catalog.md.",
  });
}

export function unavailable(what: string, cause: string, status?: number): DeltaCdcError {
  return new DeltaCdcError({
    code: "CATALOG_UNAVAILABLE",
    message: `Asked for ${what}, the catalog ${cause}.`,
    remedy: "If this lasts, check the catalog's URL and health, and the network. A watched table goes on by itself.",
    details: status ? { status } : {},
  });
}

function unauthenticated(message: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "CATALOG_UNAUTHENTICATED",
    message,
    remedy:
      "The token or client secret is missing, wrong or has expired. Put a new one in its variable and start " +
      "delta-cdc again. On Databricks, OAuth client credentials renew their tokens themselves.",
  });
}

function noTokenService(tokenUrl: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "CATALOG_UNAUTHENTICATED",
    message: `There is no token service at ${tokenUrl} (HTTP 404).`,
    remedy:
      "OAuth client credentials work only with Databricks, so check the workspace's URL. " +
      "Give the open-source server a token, with tokenEnv or DATABRICKS_TOKEN.",
  });
}

function rateLimited(what: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "CATALOG_RATE_LIMITED",
    message: `Asked for ${what}, the catalog answered that it gets too many requests (HTTP 429).`,
    remedy: "It is asked again after a wait. If this lasts, poll less often with `schedule`.",
  });
}

/** For an answer that is no success. `reason` is the catalog's own, and is safe to show. */
export function refusal(what: string, status: number, reason: string): DeltaCdcError {
  const answer = `answered HTTP ${status}${reason && ` (${reason})`}`;
  const facts = { message: `Asked for ${what}, the catalog ${answer}.`, details: { status } };
  // Databricks answers a bad token with 400 or 403 too.
  const blamesToken = /\b(invalid|expired) (access )?token\b|\btoken (is |has )?(expired|invalid)\b/i.test(reason);
  if (status === 401 || (blamesToken && (status === 400 || status === 403))) return unauthenticated(facts.message);
  if (status === 429) return rateLimited(what);
  if (status === 404) {
    return new DeltaCdcError({ ...facts, code: "CATALOG_NOT_FOUND", remedy: "Check the name, and the catalog's URL." });
  }
  if (status < 400 || status === 408 || status >= 500) return unavailable(what, answer, status);
  if (/user.?agent/i.test(reason)) {
    const remedy =
      'This catalog admits only clients that it knows. Ask its operator to admit the User-Agent "delta-cdc".';
    return new DeltaCdcError({ ...facts, code: "CATALOG_ACCESS_DENIED", remedy });
  }
  if (status === 403) {
    const remedy =
      "Grant USE CATALOG, USE SCHEMA and SELECT. On Databricks, also grant EXTERNAL USE SCHEMA, and enable external " +
      "data access on the metastore: see docs/how-to/databricks.md.";
    return new DeltaCdcError({ ...facts, code: "CATALOG_ACCESS_DENIED", remedy });
  }
  const remedy = "See the catalog's reason. Tables with row filters or column masks can't be read from outside it.";
  return new DeltaCdcError({ ...facts, code: "CATALOG_REQUEST_REFUSED", remedy });
}

export const CATALOG_ERRORS: ServerErrors = {
  unavailable,
  rateLimited,
  refusal,
  noToken: (message, status, tokenUrl) => (status === 404 ? noTokenService(tokenUrl) : unauthenticated(message)),
  isOutage: (error) => hasCode(error, "CATALOG_UNAVAILABLE", "CATALOG_RATE_LIMITED"),
};

export function notADeltaTable(name: string, cause: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "NOT_A_DELTA_TABLE",
    message: `uc://${name} ${cause}.`,
    remedy: "Name a managed or external Delta table that the catalog lets you see, as uc://catalog.schema.table.",
    details: { location: `uc://${name}` },
  });
}

/** Transient, because the table may be halfway through being recreated, or be restored with UNDROP. */
export function tableDropped(location: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_MISSING",
    message: `The catalog no longer has the Delta table ${location}.`,
    remedy: "Reading goes on when the table is back. If it was renamed, change the table's location to its new name.",
    details: { location },
  });
}
