/**
 * A connection holds the address and credentials for the locations within its scope. The longest scope that matches
 * whole segments wins. It never holds a secret itself: fields whose names end in `Env` name variables that do.
 * Each has a twin that ends in `File`, which a kind need not declare: it arrives in the `Env` field, for `secretOf`.
 */
import { existsSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import Type, { type Static, type TObject, type TProperties } from "typebox";
import { DeltaCdcError } from "./errors.ts";
import { Formatted } from "./schemas.ts";
import { validate } from "./validate.ts";

export type Connection<Fields extends TProperties = TProperties> = Static<TObject<Fields>> & { scope: string };

/** One kind of system that connections can lead to. `service/config-file/connections.ts` lists them all. */
export interface ConnectionKind<Fields extends TProperties = TProperties> {
  /** Every spelling of the URL scheme, in lower case. */
  schemes: readonly string[];
  /** The schemas of a connection's fields, besides `scope`. */
  fields: Fields;
  /** Cuts a scope or a location into canonical segments, widest first. Undefined for one that can't be placed. */
  segments(location: string): string[] | undefined;
  /** What is wrong with a combination of fields, to follow "the connection …". */
  problem?(connection: Connection<Fields>): string | undefined;
}

export function connectionKind<Fields extends TProperties>(kind: ConnectionKind<Fields>): ConnectionKind<Fields> {
  return kind;
}

export const optionalText = () => Type.Optional(Type.String({ minLength: 1 }));
export const variableName = () =>
  Formatted("^[A-Za-z_][A-Za-z0-9_]*$", "the name of a variable, such as DB_PASSWORD, and not its value");
export const httpUrl = () =>
  Formatted("^https?://[^\\s?#@/]+(/[^\\s?#]*)?$", "an http:// or https:// URL with no user, query or fragment");

/** A `problem` for fields of which at most one may be given. */
export function conflictAmong(connection: object, ...names: string[]): string | undefined {
  const [first, second] = Object.entries(connection).flatMap(([name, value]) =>
    value && names.includes(name) ? name : [],
  );
  return second && `has both ${first} and ${second}, which exclude each other`;
}

/** Marks the path of a file in an `…Env` field. No variable's name starts with it. */
const IN_FILE = "file:";

function secretInFile({ scope }: { scope: string }, path: string): string {
  let problem = "is empty";
  try {
    // Editors and `echo` add a byte-order mark or a line break, which is no part of the secret.
    const secret = new TextDecoder().decode(readFileSync(path)).replace(/[\r\n]+$/, "");
    if (secret) return secret;
  } catch (error) {
    problem = `can't be read (${Reflect.get(Object(error), "code")})`;
  }
  // Someone may have put the secret itself where its file's path belongs.
  const shown = existsSync(dirname(path)) && dirname(path) !== "." ? `the file ${path}` : "a file";
  throw new DeltaCdcError({
    code: "CONNECTION_SECRET_MISSING",
    message: `The connection for ${scope} names ${shown}, which ${problem}.`,
    remedy: "Write the secret into that file. Fields that end in File take a path, not the secret.",
  });
}

/**
 * The secret that one of the connection's `…Env` fields stands for. A file is read at each call, so call it for each
 * request or sign-in, or make a kept client anew when `secretsStamp` changes.
 */
export function secretOf(connection: { scope: string }, variable: string): string {
  if (variable.startsWith(IN_FILE)) return secretInFile(connection, variable.slice(IN_FILE.length));
  const value = process.env[variable];
  if (value) return value;
  // Someone may have put the secret itself where its variable's name belongs.
  const shown = /^[A-Z_][A-Z0-9]*(_[A-Z0-9]+)+$|^[A-Z]{1,16}$/.test(variable)
    ? `the variable ${variable}`
    : "a variable";
  throw new DeltaCdcError({
    code: "CONNECTION_SECRET_MISSING",
    message: `The connection for ${connection.scope} names ${shown}, which is not set.`,
    remedy: "Set it and start delta-cdc again. Fields that end in Env take the name of a variable, not the secret.",
  });
}

function variablesIn(fields: object): string[] {
  return Object.entries(fields).flatMap(([name, value]) => {
    if (typeof value === "object" && value !== null) return variablesIn(value);
    return name.endsWith("Env") ? [String(value)] : [];
  });
}

/** A text that changes when a secret in one of the connection's files does. It holds those secrets. */
export function secretsStamp(connection: Connection | undefined): string {
  if (!connection) return "";
  const inFiles = variablesIn(connection).filter((variable) => variable.startsWith(IN_FILE));
  return inFiles.map((variable) => secretOf(connection, variable)).join("\0");
}

/** Moves each `…File` field whose `…Env` twin is among `fields` into that twin, at any depth. */
function withFilesInTwins(
  given: object,
  fields: TProperties,
  spell: (path: string) => string,
  onBoth: (name: string) => never,
) {
  const entries = Object.entries(given).map(([name, value]): [string, unknown] => {
    const [field, twin] = [fields[name], name.replace(/File$/, "Env")];
    if (Type.IsObject(field) && value?.constructor === Object) {
      return [name, withFilesInTwins(value, field.properties, spell, onBoth)];
    }
    if (field || !Object.hasOwn(fields, twin)) return [name, value];
    return twin in given ? onBoth(name) : [twin, typeof value === "string" && value !== "" ? spell(value) : value];
  });
  return Object.fromEntries(entries);
}

const schemeOf = (location: string) => /^\s*([a-z][a-z0-9+.-]*):\/\//i.exec(location)?.[1]?.toLowerCase() ?? "";

interface Entry {
  kind: ConnectionKind;
  segments: string[];
  connection: Connection;
}

function readEntry(kinds: readonly ConnectionKind[], given: Record<string, unknown>, place: string): Entry {
  // The scope is never quoted: it may hold a password by mistake.
  const invalid = (problem: string, remedy: string) =>
    new DeltaCdcError({ code: "INVALID_OPTIONS", message: `In ${place}, the connection ${problem}.`, remedy });
  const scope = typeof given.scope === "string" ? given.scope : "";
  const kind = kinds.find(({ schemes }) => schemes.includes(schemeOf(scope)));
  if (!kind) {
    const schemes = kinds.map(({ schemes: [scheme] }) => `${scheme}://`).join(", ");
    throw invalid('has no "scope" of a known kind', `Give it a scope that starts with one of ${schemes}.`);
  }
  const segments = /[?#*]|\/\/[^/]*:[^/]*@/.test(scope) ? undefined : kind.segments(scope);
  if (!segments) {
    const remedy = "Write the start of a location, with no password, parameter or wildcard. See docs/connections.md.";
    throw invalid("has a scope that is not valid", remedy);
  }
  const schema = Type.Object({ scope: Type.String(), ...kind.fields }, { additionalProperties: false });
  const onBoth = (name: string): never => {
    throw invalid(`has both ${name} and ${name.replace(/File$/, "Env")}`, "Remove one of them.");
  };
  validate(
    schema,
    withFilesInTwins(given, kind.fields, () => "FILE", onBoth),
    place,
  );
  const connection: Connection = { ...withFilesInTwins(given, kind.fields, (path) => IN_FILE + path, onBoth), scope };
  const problem = kind.problem?.(connection);
  if (problem) throw invalid(problem, "docs/connections.md lists the fields of each kind.");
  return { kind, segments, connection };
}

export class Connections {
  static readonly NONE = new Connections([]);

  /** The longest scope first. */
  readonly #entries: Entry[];

  /**
   * Set in a service whose callers are not trusted with its environment. It has the locations that the operator named,
   * and only their servers may be sent a credential of the environment.
   */
  readonly trustedLocations: readonly string[] | undefined;

  private constructor(entries: Entry[], trustedLocations?: readonly string[]) {
    this.trustedLocations = trustedLocations;
    this.#entries = entries.toSorted((a, b) => b.segments.length - a.segments.length);
  }

  /** Checks the `connections` of a config file. Throws INVALID_OPTIONS. */
  static read(kinds: readonly ConnectionKind[], given: Record<string, unknown>[], file: string): Connections {
    const entries = given.map((entry, index) => readEntry(kinds, entry, `${file}, connections[${index}]`));
    const seen = new Set<string>();
    for (const { kind, segments, connection } of entries) {
      const key = JSON.stringify([kind.schemes, segments]);
      if (seen.has(key)) {
        const message = `In ${file}, two connections have the scope ${connection.scope}.`;
        throw new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy: "Remove one, or narrow its scope." });
      }
      seen.add(key);
    }
    return new Connections(entries);
  }

  trustingOnly(locations: readonly string[]): Connections {
    return new Connections(this.#entries, [...locations, ...this.#entries.map(({ connection }) => connection.scope)]);
  }

  all<Fields extends TProperties>(kind: ConnectionKind<Fields>): Connection<Fields>[] {
    return this.#entriesOf(kind).map(({ connection }) => connection as Connection<Fields>);
  }

  /** The connection of this kind with the longest scope that holds the location. */
  find<Fields extends TProperties>(kind: ConnectionKind<Fields>, location: string): Connection<Fields> | undefined {
    const entries = this.#entriesOf(kind);
    const wanted = entries.length > 0 && kind.schemes.includes(schemeOf(location)) && kind.segments(location);
    if (!wanted) return undefined;
    const match = entries.find(({ segments }) => segments.every((segment, index) => segment === wanted[index]));
    return match?.connection as Connection<Fields> | undefined;
  }

  equals(other: Connections): boolean {
    const databasesOf = ({ trustedLocations = [] }: Connections) =>
      new Set(
        trustedLocations.filter((text) => /^\s*postgres/i.test(text)).map((url) => url.replace(/table=[^&]*/, "")),
      );
    return isDeepStrictEqual([this.#entries, databasesOf(this)], [other.#entries, databasesOf(other)]);
  }

  /** Throws CONNECTION_SECRET_MISSING now, and not at a connection's first use. */
  checkSecrets(): void {
    for (const { connection } of this.#entries) {
      for (const variable of variablesIn(connection)) secretOf(connection, variable);
    }
  }

  #entriesOf(kind: object): Entry[] {
    return this.#entries.filter((entry) => entry.kind === kind);
  }
}
