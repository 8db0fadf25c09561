/** Builds /openapi.json from the routes' own schemas. */

import swagger from "@fastify/swagger";
import Type from "typebox";
import { accessOf } from "./access.ts";
import { PROBLEM_TYPE } from "./problem.ts";
import type { Api } from "./route.ts";
import { Problem } from "./schemas.ts";
import { WEBHOOKS } from "./webhook-schemas.ts";

const SECURITY_SCHEMES = { token: { type: "http", scheme: "bearer" } } as const;

const PROBLEM_REPLY = {
  description: "An error, with its code, cause and remedy.",
  content: { [PROBLEM_TYPE]: { schema: Problem } },
};

/** Moves each schema that has a name to `named`, and leaves a reference in its place. */
function withReferences(value: unknown, named: Record<string, unknown>): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => withReferences(item, named));
  const { "x-name": name, ...fields }: Record<string, unknown> = { ...value };
  const entries = Object.entries(fields).map(([field, inner]) => [field, withReferences(inner, named)]);
  if (typeof name !== "string") return Object.fromEntries(entries);
  named[name] ??= Object.fromEntries(entries);
  return { $ref: `#/components/schemas/${name}` };
}

/** A body or a reply that has no name of its own is called after its operation. */
function orNamed(schema: unknown, operationId = "", suffix: string): unknown {
  const name = operationId.replace(/^./, (letter) => letter.toUpperCase()) + suffix;
  return Type.IsObject(schema) ? { "x-name": name, ...schema } : schema;
}

function documentOf(api: Api): unknown {
  const [document, schemas]: [object, Record<string, unknown>] = [{ ...api.swagger(), webhooks: WEBHOOKS }, {}];
  return { ...Object(withReferences(document, schemas)), components: { schemas, securitySchemes: SECURITY_SCHEMES } };
}

export async function describeRoutes(api: Api): Promise<void> {
  await api.register(swagger, {
    openapi: {
      openapi: "3.1.0",
      info: { title: "delta-cdc", version: "1", description: "Row changes of Delta Lake tables." },
      components: { securitySchemes: SECURITY_SCHEMES },
    },
    transform: ({ schema, url, route }) => {
      const access = accessOf(String(route.method), route.config);
      const replies = Object.entries(schema?.response ?? {}).map(([status, reply]) => [
        status,
        orNamed(reply, schema.operationId, "Reply"),
      ]);
      const response = { ...Object.fromEntries(replies), default: PROBLEM_REPLY };
      const body = orNamed(schema?.body, schema?.operationId, "Request");
      return { url, schema: { ...schema, body, response, security: access === "public" ? [] : [{ token: [access] }] } };
    },
  });
  api.get("/openapi.json", { config: { access: "public" }, schema: { hide: true } }, () => documentOf(api));
}
