/** The HTTP application with its guards and error handling, but no routes of the product, and not yet listening. */
import rateLimit from "@fastify/rate-limit";
import type { TypeBoxTypeProvider } from "@fastify/type-provider-typebox";
import Fastify, { type FastifyBaseLogger, LogController } from "fastify";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { ApiSettings } from "../settings/api.ts";
import { checkAccess } from "./access.ts";
import { acceptJsonBodies } from "./body.ts";
import { installErrorHandlers, refuseConnection } from "./error-handlers.ts";
import { describeRoutes } from "./openapi.ts";
import { sendProblem } from "./problem.ts";
import type { Api } from "./route.ts";
import { Streams } from "./streams.ts";
import { compileValidator } from "./validation.ts";

const REQUEST_ARRIVAL_MS = 60_000;

/** Nothing that the API returns may run in a browser or stay in a cache. The console sets its own policy. */
const REPLY_HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

async function guardRequests(api: Api, settings: ApiSettings): Promise<void> {
  await api.register(rateLimit, { global: false, max: settings.requestsPerMinute, timeWindow: 60_000 });
  const countRequest = api.createRateLimit();
  // One hook on the root, so that it also covers unknown routes, and wrong tokens count towards the rate.
  api.addHook("onRequest", async (request, reply) => {
    reply.headers(REPLY_HEADERS);
    const rate = request.routeOptions.config.rateLimit === false ? undefined : await countRequest(request);
    if (rate && !rate.isAllowed && rate.isExceeded) {
      reply.header("retry-after", rate.ttlInSeconds);
      throw new DeltaCdcError({
        code: "RATE_LIMITED",
        message: `This address has sent more than ${rate.max} requests in a minute.`,
        remedy:
          "Wait as Retry-After says. Use long polls or streams instead of polling, or raise --requests-per-minute.",
      });
    }
    checkAccess(request, settings);
  });
}

export async function buildApp(settings: ApiSettings, logger?: FastifyBaseLogger): Promise<Api> {
  const api = Fastify({
    ...(logger && { loggerInstance: logger }),
    logController: new LogController({ disableRequestLogging: true }),
    requestTimeout: REQUEST_ARRIVAL_MS,
    return503OnClosing: false,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 1000 },
    frameworkErrors: (error, _request, reply) => void sendProblem(reply, error),
    clientErrorHandler: refuseConnection,
  }).withTypeProvider<TypeBoxTypeProvider>();
  api.setValidatorCompiler(compileValidator);
  api.setSerializerCompiler(() => (data) => JSON.stringify(data));
  api.decorate("streams", new Streams(settings.maxStreams));
  api.addHook("preClose", async () => api.streams.close());
  acceptJsonBodies(api);
  await guardRequests(api, settings);
  installErrorHandlers(api);
  await describeRoutes(api);
  return api;
}
