/** Connections to PostgreSQL. A scope is `postgresql://host:port` or `postgresql://host:port/database`. */

import Type from "typebox";
import {
  type Connections,
  connectionKind,
  optionalText,
  secretOf,
  variableName,
} from "../../foundation/connections.ts";
import { WITHOUT_ENVIRONMENT } from "../../foundation/postgres-session.ts";

/** These can lead the driver to another server or database than the one that the URL seems to name. */
const REDIRECTING_PARAMETERS = ["host", "hostaddr", "port", "dbname", "database", "db", "service"];
const TLS_PARAMETERS = ["sslmode", "sslrootcert", "sslcert", "sslkey"] as const;

export const POSTGRES_CONNECTION = connectionKind({
  schemes: ["postgresql", "postgres"],
  fields: {
    user: optionalText(),
    passwordEnv: Type.Optional(variableName()),
    sslmode: Type.Optional(Type.Enum(["disable", "prefer", "require", "verify-ca", "verify-full", "no-verify"])),
    channel_binding: Type.Optional(Type.Enum(["require"])),
    sslrootcert: optionalText(),
    sslcert: optionalText(),
    sslkey: optionalText(),
  },
  segments(location) {
    if (!URL.canParse(location)) return undefined;
    const { hostname, port, pathname, searchParams } = new URL(location);
    if (hostname === "" || REDIRECTING_PARAMETERS.some((name) => searchParams.has(name))) return undefined;
    const server = `${hostname.toLowerCase()}:${port || 5432}`;
    return pathname.length > 1 ? [server, pathname.slice(1).replace(/\/$/, "")] : [server];
  },
  problem({ scope, sslmode, sslrootcert, sslcert, sslkey }) {
    if (scope.includes("@")) return 'has a user in its scope, which belongs in "user"';
    return !sslmode && (sslrootcert || sslcert || sslkey) ? "names a TLS file, but no sslmode" : undefined;
  },
});

/** All that decides which server a URL leads to. */
function serverNamedBy(location: string): string | undefined {
  if (!/^\s*postgres(ql)?:/i.test(location) || !URL.canParse(location)) return undefined;
  const { hostname, port, searchParams } = new URL(location);
  const redirects = ["host", "hostaddr", "port"].map((name) => searchParams.getAll(name));
  return JSON.stringify([hostname.toLowerCase(), port || "5432", redirects]);
}

/** The URL for the driver, which is the only place that it may go to. */
export function withConnection(url: URL, connections: Connections): URL {
  const server = serverNamedBy(url.href);
  const isTrusted = connections.trustedLocations?.some((location) => serverNamedBy(location) === server) ?? true;
  if (isTrusted) return completedUrl(url, connections);
  const isolated = new URL(url);
  isolated.searchParams.set(WITHOUT_ENVIRONMENT, "true");
  return isolated;
}

/**
 * The URL with the user, password and TLS settings of its connection. A URL that has no connection, names another user
 * or has its own password is returned as it is.
 */
function completedUrl(url: URL, connections: Connections): URL {
  const connection = connections.find(POSTGRES_CONNECTION, url.href);
  if (!connection || url.password !== "" || url.searchParams.has("password")) return url;
  const { user, passwordEnv } = connection;
  const named = url.searchParams.get("user") ?? decodeURIComponent(url.username.replace(/%(?![0-9a-f]{2})/gi, "%25"));
  if (user !== undefined && named !== "" && named !== user) return url;

  const completed = new URL(url);
  if (user !== undefined) completed.username = encodeURIComponent(user);
  if (passwordEnv !== undefined) completed.password = encodeURIComponent(secretOf(connection, passwordEnv));
  if (connection.sslmode) {
    // Whoever writes the URL must not be able to weaken the protection of the operator's password.
    for (const name of [...url.searchParams.keys()])
      if (/^ssl|^uselibpq/.test(name)) completed.searchParams.delete(name);
    for (const name of TLS_PARAMETERS) if (connection[name]) completed.searchParams.set(name, connection[name]);
  }
  if (connection.channel_binding) completed.searchParams.set("channel_binding", connection.channel_binding);
  return completed;
}
