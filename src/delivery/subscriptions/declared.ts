/**
 * Subscriptions that a config file declares. Only the fields that changed in the file are applied, so a secret that was
 * rotated or a URL that was changed through the API stays as it is over a restart.
 */
import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Subscription } from "../../destinations/context.ts";
import { destinationTypeOf } from "../../destinations/registry.ts";
import type { Secrets } from "../../destinations/secrets.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { mergeOptions, type OptionValues } from "../../foundation/options.ts";
import { validate } from "../../foundation/validate.ts";
import { checkOwnOptions } from "./options.ts";
import { type DeclaredSubscription, declarationSchema, type SubscriptionUpdate } from "./schemas.ts";

/** Checks an entry of `subscriptions` in a config file, and reads the secrets that it leaves to the environment. */
export function readDeclaration(entry: unknown, variables: NodeJS.ProcessEnv = process.env): DeclaredSubscription {
  const given: DeclaredSubscription = validate(declarationSchema(), entry, "a declared subscription");
  const refuse = (problem: string, remedy: string): never => {
    const message = `The subscription "${given.name}" ${problem}.`;
    throw new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy });
  };
  // A value that was made with `echo` ends in a line feed.
  const read = (name: unknown) =>
    variables[String(name)]?.trim() ||
    refuse(`needs the variable ${name}, which is not set`, "Set it, and start again.");
  const type = destinationTypeOf(given.url);
  // Nobody would see a secret that was made for it.
  if (type.newSecret && (given.secret === undefined) === (given.secretEnv === undefined)) {
    const remedy = 'Make a secret with: echo "whsec_$(openssl rand -base64 32)"';
    refuse('needs exactly one of "secret" and "secretEnv"', remedy);
  }
  const declared = { ...given };
  for (const [twin, names] of Object.entries(given).filter(([field]) => field.endsWith("Env"))) {
    const field = twin.slice(0, -"Env".length);
    const readAll = () => Object.entries(Object(names)).map(([key, name]) => [key, read(name)]);
    declared[field] =
      typeof names === "string" ? read(names) : { ...Object(given[field]), ...Object.fromEntries(readAll()) };
    delete declared[twin];
  }
  const { name: _name, table: _table, start: _start, url: _url, filter: _filter, columns: _columns, ...own } = declared;
  checkOwnOptions(type, own);
  return declared;
}

function sortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A digest of each field that can be changed. Digests are kept in place of values, so no revoked secret is stored. */
export function digestsOf({ name: _name, table: _table, start: _start, ...fields }: DeclaredSubscription) {
  const digest = (value: unknown) => createHash("sha256").update(JSON.stringify(value, sortedKeys)).digest("base64url");
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(given.map(([field, value]) => [field, digest(value)]));
}

/**
 * What to change so that the `changed` fields are as declared. A field that is no longer declared gets its default.
 * Where no declaration has been recorded yet, every field counts as changed.
 */
export function updateFor(
  declared: DeclaredSubscription,
  changed: string[],
  current: Subscription & Secrets,
): SubscriptionUpdate {
  const { url, filter = null, columns = null } = declared;
  const wanted = { ...mergeOptions(destinationTypeOf(url).options, declared), url, filter, columns };
  const present: OptionValues = { ...current.options, url: current.url };
  const differing = Object.entries(wanted).filter(
    ([field, value]) => (!current.declared || changed.includes(field)) && !isDeepStrictEqual(value, present[field]),
  );
  return Object.fromEntries(differing);
}
