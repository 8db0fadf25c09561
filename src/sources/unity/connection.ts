/** Connections to Unity Catalog. A scope is `uc://`, `uc://catalog`, `uc://catalog.schema` or one table. */
import Type from "typebox";
import {
  type Connection,
  conflictAmong,
  connectionKind,
  httpUrl,
  optionalText,
  variableName,
} from "../../foundation/connections.ts";
import { nameSegments } from "../names.ts";
import { notConfigured } from "./errors.ts";

export const CATALOG_CONNECTION = connectionKind({
  schemes: ["uc"],
  fields: {
    url: httpUrl(),
    tokenEnv: Type.Optional(variableName()),
    clientId: optionalText(),
    clientSecretEnv: Type.Optional(variableName()),
    tokenUrl: Type.Optional(httpUrl()),
    oauthScope: optionalText(),
    vendedCredentials: Type.Optional(Type.Boolean()),
  },
  segments: nameSegments,
  problem(connection) {
    const { clientId, clientSecretEnv, tokenUrl, oauthScope } = connection;
    if ((clientId || clientSecretEnv || tokenUrl || oauthScope) && !(clientId && clientSecretEnv)) {
      return "needs both clientId and clientSecretEnv";
    }
    return conflictAmong(connection, "tokenEnv", "clientId");
  },
});

export type CatalogConnection = Connection<typeof CATALOG_CONNECTION.fields>;

/** The variables of Databricks' own tools, as a connection for every name that has no other. */
export function connectionFromVariables(): CatalogConnection | undefined {
  const { DATABRICKS_HOST: host, DATABRICKS_TOKEN: token, DATABRICKS_CLIENT_ID: clientId } = process.env;
  if (!host) return undefined;
  const written = host.includes("://") ? host.trim() : `https://${host.trim()}`;
  if (!/^https?:\/\/[^@]+$/i.test(written) || !URL.canParse(written)) {
    throw notConfigured("DATABRICKS_HOST is not a host name or an https:// URL.");
  }
  // An address that was copied from the browser has a query, such as ?o=123.
  const { origin, pathname } = new URL(written);
  const signIn = token
    ? { tokenEnv: "DATABRICKS_TOKEN" }
    : clientId && { clientId, clientSecretEnv: "DATABRICKS_CLIENT_SECRET" };
  return { scope: "uc://", url: origin + pathname, ...signIn };
}
