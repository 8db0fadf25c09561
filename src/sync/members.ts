/** The tables of a sync, each with its own options and the URL of its copy. */

import type { Tables } from "../capture/tables/tables.ts";
import type { Subscriptions } from "../delivery/subscriptions/subscriptions.ts";
import type { CopyDestination } from "../destinations/copy.ts";
import { snakeCase } from "../destinations/copy-options.ts";
import { type Destinations, shortDigest } from "../destinations/destinations.ts";
import { asCodedError, DeltaCdcError, hasCode } from "../foundation/errors.ts";
import type { Sources } from "../sources/sources.ts";
import type { State } from "../state/state.ts";
import { compareNames } from "../storage/location.ts";
import { fitsPattern } from "./scope.ts";
import { copyTypeOf, type Sync, type SyncedOptions } from "./spec.ts";

/** What a sync uses of the service. */
export interface SyncContext {
  state: State;
  sources: Sources;
  tables: Tables;
  subscriptions: Subscriptions;
  destinations: Destinations;
  /** Ends every wait. */
  signal: AbortSignal;
}

export interface Member {
  sync: Sync;
  /** The name of its folder, or its name in the catalog. */
  table: string;
  location: string;
  /** The name under which the table and its subscription are registered. */
  name: string;
  /** Empty if `refusal` says why it has none. */
  url: string;
  options: SyncedOptions;
  /** The options that were given for this table alone. The others hold only where it has their columns. */
  own: SyncedOptions;
  /** True if it is known to have been a table, so that its absence is worth reporting. */
  wasSynced: boolean;
  refusal?: DeltaCdcError;
}

export interface Found {
  sync: Sync;
  members: Member[];
  /** Why its tables or its destination can't be reached. */
  error?: DeltaCdcError;
}

/** A later layer wins. Maps and groups merge, and no layer takes back an exclusion. */
function merged(layers: SyncedOptions[]): SyncedOptions {
  const options: SyncedOptions = {};
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer))) {
    const isMap = typeof value === "object" && value !== null && !Array.isArray(value);
    if (name === "exclude") options.exclude = [...new Set([...(options.exclude ?? []), ...(value as string[])])];
    else if (value !== undefined) options[name] = isMap ? { ...Object(options[name]), ...value } : value;
  }
  return options;
}

function registeredName(sync: Sync, table: string): string {
  const safe = table.replace(/[^\w.-]/g, "_").slice(0, 76);
  return `${sync.name}.${safe === table ? table : `${safe}-${shortDigest(table).slice(0, 8)}`}`;
}

export const entryFits = (entry: string, table: string): boolean =>
  fitsPattern(entry.toLowerCase(), table.toLowerCase());

/** Undefined for a location that the sync leaves out. An entry with the table's own name overrules the patterns. */
export function memberAt(sync: Sync, location: string, wasSynced = false): Member | undefined {
  const table = sync.scope.nameAt(location);
  if (table === undefined) return undefined;
  const { name: _name, from: _from, scope, tables = {}, ...common } = sync;
  const entries = Object.entries(tables).filter(([entry]) => entryFits(entry, table));
  const valuesOf = (isPattern: boolean) =>
    entries.flatMap(([entry, value]) => (entry.includes("*") === isPattern ? [value] : []));
  const [general, exact] = [valuesOf(true), valuesOf(false)];
  if ((exact.length > 0 ? exact : general).includes(false)) return undefined;
  const optionsIn = (values: typeof exact) => values.filter((value) => typeof value === "object");
  const { to, ...options } = merged([common, ...optionsIn(general), ...optionsIn(exact)]);
  const own = scope.isPattern ? merged(optionsIn(exact)) : options;
  const member = { sync, table, location, name: registeredName(sync, table), options, own, wasSynced };
  const inCopy = options.naming === "snake_case" ? snakeCase(table) : table;
  try {
    return { ...member, url: copyTypeOf(String(to)).urlFor(String(to), inCopy) };
  } catch (error) {
    const { code, kind, message } = asCodedError(error);
    const remedy = 'Give the table a URL of its own, as "to" under the sync\'s "tables".';
    return { ...member, url: "", refusal: new DeltaCdcError({ code, kind, message, remedy }) };
  }
}

export const copiesAt = ({ destinations }: SyncContext, url: string): CopyDestination =>
  destinations.for(url).destination as CopyDestination;

export const isNoTable = (error: unknown): boolean => hasCode(error, "NOT_A_DELTA_TABLE", "TABLE_MISSING");

/** `known` are locations that were synced before. Those tables, and any that has a copy, count even if they are gone. */
export async function findMembers(context: SyncContext, sync: Sync, known: string[] = []): Promise<Found> {
  const { scope, to } = sync;
  try {
    const [names, synced = []] = await Promise.all([
      scope.list(context.sources),
      copiesAt(context, to).syncedBeside?.(to, context.signal),
    ]);
    const earlier = new Set([...known, ...synced]);
    const locations = [...new Set([...names.map(scope.locationOf), ...earlier])].sort(compareNames);
    return { sync, members: locations.flatMap((location) => memberAt(sync, location, earlier.has(location)) ?? []) };
  } catch (error) {
    return { sync, members: [], error: asCodedError(error) };
  }
}

/** Refuses the members whose copies would have one name. If one of them has that copy already, it keeps it. */
export async function refuseCollisions({ sources, signal }: SyncContext, members: Member[]): Promise<void> {
  const byUrl = new Map<string, Member[]>();
  for (const member of members) byUrl.set(member.url, [...(byUrl.get(member.url) ?? []), member]);
  const exists = ({ location, options }: Member) =>
    sources
      .open(location, options, signal)
      .latestVersion()
      .then(
        () => true,
        (error: unknown) => !isNoTable(error),
      );
  for (const [url, group] of byUrl) {
    if (url === "" || group.length === 1) continue;
    const existing = await Promise.all(group.map(exists));
    const rivals = group.filter((_, index) => existing[index]);
    const [holder, second] = rivals.filter(({ wasSynced }) => wasSynced);
    for (const member of rivals.length > 1 ? rivals : []) {
      if (member === holder && !second) continue;
      member.refusal = new DeltaCdcError({
        code: "NAMES_COLLIDE",
        message: `The tables ${rivals.map(({ location }) => location).join(" and ")} would have the same copy, ${url}.`,
        remedy: 'Under the sync\'s "tables", leave one out or give it a "to" of its own.',
      });
    }
  }
}

export function noTablesFound({ from }: Sync): DeltaCdcError {
  return new DeltaCdcError({
    code: "NO_TABLES_FOUND",
    message: `No Delta table fits ${from}.`,
    remedy: "Check the location. A pattern finds the tables directly in its folder or schema, and none below them.",
  });
}

export function tableGone({ location }: Member): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_MISSING",
    message: `The table at ${location} is gone. Its copy stays as it is.`,
    remedy: 'If it was dropped on purpose, drop its copy too, or set it to false under the sync\'s "tables".',
  });
}
