/** URLs such as `opensearch://search:9200/orders`, and the connections that hold TLS settings and credentials for them. */
import Type from "typebox";
import {
  type Connection,
  conflictAmong,
  connectionKind,
  optionalText,
  variableName,
} from "../../foundation/connections.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";

export interface IndexAddress {
  /** The host and the port. */
  server: string;
  /** What readers search. It is an alias of the real index. */
  name: string;
}

/** The index that has the position of every copy on a server. */
export const POSITIONS_INDEX = "delta-cdc-positions";

const DEFAULT_PORT = "9200";
const SCHEMES = ["opensearch", "elasticsearch"];
/** The servers allow 255, and the names of real indexes are longer than their alias. */
const MAX_NAME_BYTES = 200;
/** None of these characters is a wildcard, a separator or date math to the servers. */
const NAME = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]*$/u;

/** The name is empty where the URL has none. */
function split(text: string): IndexAddress | undefined {
  try {
    const { protocol, hostname, port, pathname } = new URL(text);
    const name = decodeURIComponent(pathname.replace(/^\/|\/$/g, ""));
    const isName = NAME.test(name) && Buffer.byteLength(name.toLowerCase()) <= MAX_NAME_BYTES;
    const server = `${new URL(`http://${hostname}`).hostname}:${port || DEFAULT_PORT}`;
    const isValid = SCHEMES.includes(protocol.slice(0, -1)) && !/[@?#]/.test(text) && (isName || name === "");
    return isValid && name !== POSITIONS_INDEX ? { server, name } : undefined;
  } catch {
    return undefined;
  }
}

/** Throws INVALID_URL. The message doesn't repeat the URL, which might hold a password. */
export function parseIndexUrl(url: string): IndexAddress {
  const address = split(url);
  if (address?.name) return address;
  const hasSettings = /[@?]/.test(url);
  throw new DeltaCdcError({
    code: "INVALID_URL",
    message: hasSettings
      ? "A search index's URL takes no user, password or parameters."
      : `A search index's URL names a server and an index. The index's name starts with a letter or digit, has at most ${MAX_NAME_BYTES} bytes of letters, digits, dots, hyphens and underscores, and is not ${POSITIONS_INDEX}.`,
    remedy: `Write it like opensearch://search:9200/orders.${hasSettings ? " TLS and credentials go in a connection: see docs/search-index.md." : ""}`,
  });
}

/** A URL that names no index stands for one with the table's name. Throws INVALID_URL. */
export function indexUrlFor(template: string, table: string): string {
  const [, server = "", name] = /^([^/]*\/\/[^/]*)\/?(.*)$/s.exec(template.trim()) ?? [];
  const url = `${server}/${(name || "{table}").replaceAll("{table}", encodeURIComponent(table.toLowerCase()))}`;
  parseIndexUrl(url);
  return url;
}

export const SEARCH_CONNECTION = connectionKind({
  schemes: SCHEMES,
  fields: {
    tls: Type.Optional(Type.Boolean()),
    caFile: optionalText(),
    user: optionalText(),
    passwordEnv: Type.Optional(variableName()),
    apiKeyEnv: Type.Optional(variableName()),
  },
  segments(location) {
    const address = split(location);
    return address && [address.server, address.name].filter(Boolean);
  },
  problem(connection) {
    const { tls, caFile, user, passwordEnv } = connection;
    if (caFile && !tls) return 'names a caFile, but lacks "tls: true"';
    if (Boolean(user) !== Boolean(passwordEnv)) return "needs both user and passwordEnv";
    return conflictAmong(connection, "passwordEnv", "apiKeyEnv");
  },
});

export type SearchConnection = Connection<typeof SEARCH_CONNECTION.fields>;
