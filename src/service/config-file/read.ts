/** Reads a config file, and checks all that can be checked without the state, the tables or the destinations. */
import Type from "typebox";
import { type TableRegistration, TableRegistrationSchema } from "../../capture/tables/requests.ts";
import { readDeclaration } from "../../delivery/subscriptions/declared.ts";
import type { DeclaredSubscription } from "../../delivery/subscriptions/schemas.ts";
import { destinationTypeOf } from "../../destinations/registry.ts";
import { asCodedError, DeltaCdcError, invalidOptions } from "../../foundation/errors.ts";
import { readConfigFile } from "../../foundation/read-yaml-file.ts";
import { Closed } from "../../foundation/schemas.ts";
import { validate } from "../../foundation/validate.ts";
import { readSync, type Sync } from "../../sync/spec.ts";

type Entry = Record<string, unknown>;

const entries = Type.Optional(Type.Array(Type.Record(Type.String(), Type.Unknown())));

const ConfigSchema = Closed({
  connections: entries,
  syncs: entries,
  tables: Type.Optional(Type.Array(TableRegistrationSchema)),
  subscriptions: entries,
  reconciliations: entries,
});

export interface Config {
  syncs: Sync[];
  tables: TableRegistration[];
  subscriptions: DeclaredSubscription[];
  reconciliations: Entry[];
}

/** `place` names an entry, as `tables[0]` does. */
export function mistakeAt(file: string, place: string, thrown: unknown): DeltaCdcError {
  const { code, kind, message, remedy, details } = asCodedError(thrown);
  return new DeltaCdcError({ code, kind, remedy, details, message: `In ${file}, ${place}: ${message}` });
}

function refuseRepeats(file: string, noun: string, names: unknown[]): void {
  const seen = new Set<unknown>();
  const repeated = names.find((name) => name !== undefined && seen.size === seen.add(name).size);
  if (repeated !== undefined)
    throw invalidOptions(`In ${file}, the ${noun} "${repeated}" is declared twice.`, "Remove or rename one.");
}

async function readSections(file: string) {
  const sections = validate(ConfigSchema, (await readConfigFile(file)) ?? {}, file);
  const { syncs = [], tables = [], subscriptions = [], reconciliations = [] } = sections;
  const declared = { sync: syncs, table: tables, subscription: subscriptions, reconciliation: reconciliations };
  for (const [noun, all] of Object.entries(declared))
    refuseRepeats(
      file,
      noun,
      all.map(({ name }) => name),
    );
  return { syncs, tables, subscriptions, reconciliations };
}

function readEach<Read>(file: string, section: string, all: Entry[], read: (entry: Entry) => Read): Read[] {
  return all.map((entry, index) => {
    try {
      return read(entry);
    } catch (error) {
      throw mistakeAt(file, `${section}[${index}]`, error);
    }
  });
}

/** For `delta-cdc sync`, which needs none of the variables that subscriptions name. */
export async function readSyncs(file: string, read: (entry: Entry) => Sync): Promise<Sync[]> {
  return readEach(file, "syncs", (await readSections(file)).syncs, read);
}

export async function readConfig(file: string): Promise<Config> {
  const sections = await readSections(file);
  const subscriptions = readEach(file, "subscriptions", sections.subscriptions, (entry) => readDeclaration(entry));
  const copies = subscriptions.flatMap(({ url }) => (destinationTypeOf(url).role === "copy" ? url : []));
  refuseRepeats(
    file,
    "copy",
    copies.map((url) => url.replace(/\/\/[^/]*@/, "//")),
  );
  return { ...sections, subscriptions, syncs: readEach(file, "syncs", sections.syncs, readSync) };
}
