/** Where a mirror is: `postgresql://user@host:port/database?table=schema.name`. */
import { parseDatabaseUrl } from "../../datasets/postgres/address.ts";
import { POSTGRES_CONNECTION, withConnection } from "../../datasets/postgres/connection.ts";
import { DeltaCdcError, hasCode } from "../../foundation/errors.ts";
import { connectionFor, type DestinationContext, loginOf } from "../context.ts";

/** PostgreSQL cuts longer names short with no error. */
export const MAX_NAME_BYTES = 63;
export const POSITION_TABLE = "delta_cdc_mirrors";

export interface MirrorAddress {
  /** Of the database. It holds no password. */
  url: URL;
  schema: string;
  table: string;
  /** The table's name with its schema, quoted for SQL. */
  relation: string;
}

const NAME = String.raw`"(?:[^"\0]|"")+"|[^\s".;\0]+`;
const QUALIFIED_NAME = new RegExp(`^(?:(${NAME})\\.)?(${NAME})$`);

export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Reads the same whatever `standard_conforming_strings` is. */
export const escapeLiteral = (text: string): string => `E'${text.replace(/['\\]/g, "$&$&")}'`;

export const serverOf = ({ hostname, port, searchParams }: URL): string =>
  `${searchParams.get("host") ?? hostname.toLowerCase()}:${searchParams.get("port") ?? (port || 5432)}`;

const folded = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** As SQL reads it: ASCII letters are folded to lower case unless the name is in quotes. */
const unquoted = (name: string): string =>
  name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : folded(name);

function invalidUrl(problem: string, remedy = "Write it like postgresql://user@host:5432/shop?table=sales.orders.") {
  return new DeltaCdcError({ code: "INVALID_URL", message: `The mirror's URL ${problem}.`, remedy });
}

function parseUrl(text: string): URL {
  try {
    return parseDatabaseUrl(text);
  } catch (error) {
    throw hasCode(error, "INVALID_LOCATION") ? invalidUrl("is not a valid URL") : error;
  }
}

/** No message repeats the URL, which might hold a password. */
export function parseMirrorUrl(text: string): MirrorAddress {
  const url = parseUrl(text);
  if (url.password !== "" || [...url.searchParams.keys()].some((name) => /password$/i.test(name))) {
    const remedy = "Take it out, and name its variable in a connection's passwordEnv, or set PGPASSWORD.";
    throw invalidUrl("holds a password, and passwords are never stored", remedy);
  }
  const [, schemaName = "public", tableName] = QUALIFIED_NAME.exec(url.searchParams.get("table") ?? "") ?? [];
  if (tableName === undefined) throw invalidUrl('has no "table" of the form name or schema.name');
  const [schema, table] = [unquoted(schemaName), unquoted(tableName)];
  if ([schema, table].some((name) => Buffer.byteLength(name) > MAX_NAME_BYTES)) {
    throw invalidUrl(`has a name of more than ${MAX_NAME_BYTES} bytes, which is PostgreSQL's limit`, "Shorten it.");
  }
  if (table === POSITION_TABLE) throw invalidUrl("names the table that holds mirrors' positions", "Choose another.");
  url.searchParams.delete("table");
  return { url, schema, table, relation: `${identifier(schema)}.${identifier(table)}` };
}

/** A table's name is folded like the rest of a name that has no quotes. With no `table`, the copies go to `public`. */
export function mirrorUrlFor(template: string, table: string): string {
  const given = parseUrl(template).searchParams.get("table") ?? "{table}";
  const parts = QUALIFIED_NAME.exec(given)?.slice(1).filter(Boolean) ?? [];
  const names = parts.map((part) => {
    const name = unquoted(part).replaceAll("{table}", () => (part.startsWith('"') ? table : folded(table)));
    return /^[a-z_][a-z0-9_]*$/.test(name) ? name : identifier(name);
  });
  const [server, query = ""] = template.trim().split(/\?(.*)/s);
  const others = query.split("&").filter((parameter) => parameter !== "" && !parameter.startsWith("table="));
  const url = `${server}?${[`table=${encodeURIComponent(names.join("."))}`, ...others].join("&")}`;
  parseMirrorUrl(url);
  return url;
}

/** The URL for the driver, with its connection's password. Throws CONNECTION_REQUIRED. */
export function driverUrl(
  context: Pick<DestinationContext, "connections" | "exposed" | "passwords">,
  { url }: MirrorAddress,
) {
  const connection = connectionFor(context, POSTGRES_CONNECTION, url.href);
  // Parameters can name key files on this machine, and another user would log in with the service's own PGPASSWORD.
  const namesOtherUser =
    connection?.user !== undefined && !["", encodeURIComponent(connection.user)].includes(url.username);
  if (context.exposed && (url.searchParams.size > 0 || namesOtherUser)) {
    throw new DeltaCdcError({
      code: "CONNECTION_REQUIRED",
      message: "Other machines can reach this service, so a mirror's user and TLS settings come from its connection.",
      remedy: "Give only the host, port, database and table in the URL.",
    });
  }
  const password = context.passwords?.get(loginOf(url));
  return withConnection(password ? Object.assign(new URL(url), { password }) : url, context.connections).href;
}
