/** Builds /openapi.json from the routes' own schemas. */
import swagger from "@fastify/swagger";
import { accessOf } from "./access.ts";
import { PROBLEM_TYPE } from "./problem.ts";
import type { Api } from "./route.ts";
import { Problem } from "./schemas.ts";

const PROBLEM_REPLY = {
  description: "An error, with its code, cause and remedy.",
  content: { [PROBLEM_TYPE]: { schema: { $ref: "Problem#" } } },
};

export async function describeRoutes(api: Api): Promise<void> {
  api.addSchema({ $id: "Problem", ...Problem });
  await api.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "delta-cdc", version: "1", description: "Row changes of Delta Lake tables." },
      components: { securitySchemes: { token: { type: "http", scheme: "bearer" } } },
    },
    refResolver: { buildLocalReference: (schema, _base, _fragment, index) => String(schema.$id ?? `def-${index}`) },
    transform: ({ schema, url, route }) => {
      const access = accessOf(String(route.method), route.config);
      const response = { ...(schema?.response ?? {}), default: PROBLEM_REPLY };
      return { url, schema: { ...schema, response, security: access === "public" ? [] : [{ token: [access] }] } };
    },
  });
  api.get("/openapi.json", { config: { access: "public" }, schema: { hide: true } }, () => api.swagger());
}
