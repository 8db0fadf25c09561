/** Turns what gRPC and Spark report into coded errors. */

import { DeltaCdcError, type ErrorFacts } from "../../foundation/errors.ts";
import { withoutQuotes } from "../../foundation/row-values.ts";
import type { SparkAddress } from "./address.ts";

/** gRPC's status codes. */
const [CANCELLED, DEADLINE_EXCEEDED, PERMISSION_DENIED, UNIMPLEMENTED, INTERNAL, UNAVAILABLE, UNAUTHENTICATED] = [
  1, 4, 7, 12, 13, 14, 16,
];

const LONGEST_DETAIL = 1000;

interface CallError extends Error {
  code: number;
  details: string;
}

function isCallError(error: unknown): error is CallError {
  return error instanceof Error && "code" in error && typeof error.code === "number" && "metadata" in error;
}

/** The call did not get through, or its stream broke. Spark may still be at work. */
export function isDisconnection(error: unknown): boolean {
  if (!isCallError(error)) return false;
  if (error.code === INTERNAL) return /RST_STREAM|INVALID_CURSOR\.DISCONNECTED/.test(error.details);
  return [CANCELLED, DEADLINE_EXCEEDED, UNAVAILABLE].includes(error.code);
}

/** Spark answers, but has forgotten the session or its operation, or is going down with them. */
export function isSessionLost(error: unknown): boolean {
  return (
    isCallError(error) &&
    /INVALID_HANDLE\.|SparkContext (was|has been) shut ?down|stopped SparkContext/.test(error.details)
  );
}

/** `what` completes "Spark can't …". */
export function unsupported(what: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SPARK_UNSUPPORTED",
    message: `The Spark engine can't ${what}.`,
    remedy: 'Use the engine "duckdb" for this table or job.',
  });
}

export function notShared(finding: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "SPARK_STORAGE_NOT_SHARED",
    message: `Spark and delta-cdc don't see the same files: ${finding}`,
    remedy:
      "Keep the data, --store and --spark-work-dir in an object store, or on a disk that delta-cdc, " +
      "Spark's driver and every executor mount at the same path.",
  });
}

function factsOf(error: CallError, target: string, detail: string): Omit<ErrorFacts, "cause"> {
  if (isDisconnection(error)) {
    return {
      code: "SPARK_UNREACHABLE",
      message: `Spark at ${target} can't be reached: ${detail}`,
      remedy: "Check that the Spark Connect server is running, and --spark-url with its TLS settings.",
    };
  }
  if ([UNAUTHENTICATED, PERMISSION_DENIED, UNIMPLEMENTED].includes(error.code)) {
    return {
      code: "SPARK_REFUSED",
      message: `The server at ${target} refused the call: ${detail}`,
      remedy: "Check --spark-token, and that --spark-url names a Spark Connect server.",
    };
  }
  if (/FAILED_READ_FILE\.(PARQUET_COLUMN|CANNOT_READ_FILE_FOOTER)|PARQUET_TYPE_|PARQUET_CONVERSION/.test(detail)) {
    return {
      code: "SPARK_UNSUPPORTED",
      message: `Spark can't read a data file: ${detail}`,
      remedy: 'Use the engine "duckdb" for this table or job.',
    };
  }
  if (/OutOfMemoryError|memory to build hash|build HashedRelation/i.test(detail)) {
    return {
      code: "OUT_OF_MEMORY",
      message: `Spark at ${target} ran out of memory: ${detail}`,
      remedy: "Give each executor more memory, or fewer cores.",
    };
  }
  // These SQLSTATE classes are errors in a query or its values, which would come back on every try.
  if (/SQLSTATE: (0A|22|42)/.test(detail) && !/PATH_NOT_FOUND|FILE_NOT_EXIST/.test(detail)) {
    return {
      code: "SPARK_QUERY_REJECTED",
      message: `Spark rejected the comparison: ${detail}`,
      remedy: 'Check that any comparator of kind sql is valid Spark SQL, or use the engine "duckdb".',
    };
  }
  return {
    code: "SPARK_JOB_FAILED",
    message: `The job on Spark at ${target} failed: ${detail}`,
    remedy: "See the driver's log. Spark needs its own access to the data, the store and the work folder.",
  };
}

/** Spark writes the value at fault into a data exception, with or without quotes, so only its class is kept. */
function withoutValues(line: string, whole: string): string {
  const state = /SQLSTATE: (2[0-3]|P0)\w+/.exec(whole)?.[0];
  if (!state) return withoutQuotes(line);
  return `${/\[[A-Z_.]+]/.exec(line)?.[0] ?? "An error"} about a value, which Spark's log names. ${state}`;
}

/** Errors that are not gRPC's pass unchanged. The original is left out, since a gateway may echo the token in it. */
export function sparkError(error: unknown, address: SparkAddress): unknown {
  if (!isCallError(error)) return error;
  const token = address.headers.authorization?.replace("Bearer ", "");
  // Later lines hold query plans and stack traces.
  const [firstLine = ""] = error.details.trim().split(/\n| Resolution note:$/, 1);
  const line = token ? firstLine.replaceAll(token, "***") : firstLine;
  const detail = withoutValues(line, error.details).slice(0, LONGEST_DETAIL);
  if (/\[PATH_NOT_FOUND\]/.test(detail)) return notShared(detail);
  return new DeltaCdcError(factsOf(error, address.target, detail));
}
