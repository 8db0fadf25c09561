/** Problem documents for requests that reach no handler. */
import type { Socket } from "node:net";
import type { FastifyRequest } from "fastify";
import { DeltaCdcError, hasCode } from "../foundation/errors.ts";
import { nearestName } from "../foundation/names.ts";
import { notJson } from "./body.ts";
import { invalidRequest, PROBLEM_TYPE, problemOf, sendProblem } from "./problem.ts";
import type { Api } from "./route.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;

function reworded(error: unknown, request: FastifyRequest): unknown {
  return hasCode(error, "FST_ERR_CTP_INVALID_MEDIA_TYPE") ? notJson(request.headers["content-type"]) : error;
}

export function installErrorHandlers(api: Api): void {
  const paths = new Set<string>();
  api.addHook("onRoute", ({ url, schema }) => {
    if (!schema?.hide) paths.add(url.replace(/:(\w+)/g, "{$1}"));
  });
  api.setErrorHandler((error, request, reply) => sendProblem(reply, reworded(error, request)));
  api.setNotFoundHandler((request, reply) => {
    const [path = ""] = request.url.split("?");
    const allowed = METHODS.filter((method) => api.findRoute({ method, url: path }));
    // A route that takes the method may still have nothing at this path.
    if (allowed.length > 0 && !api.findRoute({ method: request.method, url: path })) {
      reply.header("allow", allowed.join(", "));
      throw new DeltaCdcError({
        code: "METHOD_NOT_ALLOWED",
        message: `${path} does not take ${request.method}.`,
        remedy: `Use ${allowed.join(" or ")}.`,
      });
    }
    throw new DeltaCdcError({
      code: "ROUTE_NOT_FOUND",
      message: `There is no route ${path}. The nearest is ${nearestName(path.slice(0, 200), [...paths])}.`,
      remedy: "/openapi.json lists every route.",
    });
  });
}

function unreadableRequest(error: Error): DeltaCdcError {
  if (hasCode(error, "HPE_HEADER_OVERFLOW")) {
    const message = "The request's address and headers are too large.";
    return new DeltaCdcError({
      code: "HEADERS_TOO_LARGE",
      message,
      remedy: "Keep them under 16 kB.",
    });
  }
  if (hasCode(error, "ERR_HTTP_REQUEST_TIMEOUT")) {
    const message = "The request did not arrive whole in time.";
    return new DeltaCdcError({ code: "REQUEST_TIMEOUT", message, remedy: "Send it again." });
  }
  return invalidRequest(
    "The request is not valid HTTP.",
    "Use plain http://, and percent-encode spaces in the address.",
  );
}

/** For errors that Node's HTTP parser finds, when there is only a socket to answer on. */
export function refuseConnection(error: Error, socket: Socket): void {
  if (socket.writable && !hasCode(error, "ECONNRESET")) {
    const problem = problemOf(unreadableRequest(error));
    const body = JSON.stringify(problem);
    const headers = [
      `Content-Type: ${PROBLEM_TYPE}`,
      `Content-Length: ${Buffer.byteLength(body)}`,
      "Connection: close",
    ];
    socket.write([`HTTP/1.1 ${problem.status} ${problem.title}`, ...headers, "", body].join("\r\n"));
  }
  socket.destroy();
}
