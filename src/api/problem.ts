/** Turns whatever was thrown while answering a request into an RFC 9457 problem document. */

import { STATUS_CODES } from "node:http";
import type { FastifyReply } from "fastify";
import type { Static } from "typebox";
import { httpStatusOf } from "../foundation/error-codes/registry.ts";
import { asCodedError, DeltaCdcError, hasCode, messageOf } from "../foundation/errors.ts";
import { storableFault } from "../foundation/row-values.ts";
import type { Problem } from "./schemas.ts";

export const PROBLEM_TYPE = "application/problem+json";

export function invalidRequest(message: string, remedy: string, details: Record<string, string | number> = {}) {
  return new DeltaCdcError({ code: "INVALID_REQUEST", message, remedy, details });
}

/** Fastify marks the errors that it finds in a request with a status below 500. */
function codedError(error: unknown): DeltaCdcError {
  const status = error instanceof Error && "statusCode" in error ? Number(error.statusCode) : 500;
  const isFastifys = error instanceof Error && error.name === "FastifyError";
  if (hasCode(error, "FST_ERR_BAD_URL") || (isFastifys && status < 500)) {
    return invalidRequest(`${messageOf(error)}.`, "Correct the request. /openapi.json describes every route.");
  }
  return asCodedError(error);
}

export function problemOf(thrown: unknown): Static<typeof Problem> {
  const error = codedError(thrown);
  const status = httpStatusOf(error);
  // An error in reading a table may name a value of a column that the table excludes.
  const isAboutData = ["unreadable", "gone", "transient", "internal"].includes(error.kind) || "file" in error.details;
  const facts = { code: error.code, message: error.message, remedy: error.remedy, details: error.details };
  const { code, message, remedy, details } = isAboutData ? storableFault(facts) : facts;
  const standard = {
    // With this type, RFC 9457 wants the status phrase as the title. `code` tells problems apart.
    type: "about:blank",
    title: STATUS_CODES[status] ?? "Error",
    status,
    code,
    detail: message,
    remedy,
  };
  // Spread twice: the standard members come first, and no detail can replace one.
  return { ...standard, ...details, ...standard };
}

export function sendProblem(reply: FastifyReply, thrown: unknown): FastifyReply {
  const problem = problemOf(thrown);
  if (problem.status === 500) reply.log.error({ err: thrown }, "request failed");
  if (problem.status === 401) reply.header("www-authenticate", 'Bearer realm="delta-cdc"');
  if ([429, 503].includes(problem.status) && !reply.hasHeader("retry-after")) reply.header("retry-after", 1);
  return reply.code(problem.status).type(PROBLEM_TYPE).send(JSON.stringify(problem));
}
