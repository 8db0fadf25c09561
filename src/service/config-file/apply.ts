/**
 * Applies the `--config` file. A mistake in it stops the start; a table that can't be reached yet holds up no other.
 */
import Type from "typebox";
import { TableRegistrationSchema } from "../../capture/tables/requests.ts";
import type { Tables } from "../../capture/tables/tables.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Logger } from "../../foundation/logger.ts";
import { readConfigFile } from "../../foundation/read-yaml-file.ts";
import { validate } from "../../foundation/validate.ts";
import { applyDeclaredTable } from "./declared-tables.ts";
import { runSteps, type Step } from "./run-steps.ts";

const entries = Type.Optional(Type.Array(Type.Record(Type.String(), Type.Unknown())));

const ConfigSchema = Type.Object(
  {
    connections: entries,
    tables: Type.Optional(Type.Array(TableRegistrationSchema)),
    subscriptions: entries,
    reconciliations: entries,
  },
  { additionalProperties: false },
);

/** Each function validates its entry, and changes nothing when it is given the same one again. */
export interface ConfigTargets {
  tables: Tables;
  applySubscription(entry: unknown): Promise<unknown>;
  applyReconciliation(entry: unknown): Promise<unknown>;
}

function repeatedName(entries: Record<string, unknown>[]): unknown {
  return entries.map(({ name }) => name).find((name, index, names) => names.indexOf(name) < index);
}

async function readSteps(file: string, targets: ConfigTargets): Promise<Step[]> {
  const config = validate(ConfigSchema, (await readConfigFile(file)) ?? {}, file);
  const { tables = [], subscriptions = [], reconciliations = [] } = config;
  for (const [noun, declared] of Object.entries({ table: tables, subscription: subscriptions })) {
    const repeated = repeatedName(declared);
    if (repeated === undefined) continue;
    const message = `In ${file}, the ${noun} "${repeated}" is declared twice.`;
    throw new DeltaCdcError({ code: "INVALID_OPTIONS", message, remedy: "Remove or rename one." });
  }
  const subscribersOf = (table: string) =>
    subscriptions.filter((entry) => entry.table === table).map(({ name }) => String(name));
  return [
    ...tables.map((entry, index) => ({
      place: `tables[${index}]`,
      table: entry.name,
      apply: () => applyDeclaredTable(targets.tables, entry, subscribersOf(entry.name)),
    })),
    ...subscriptions.map((entry, index) => ({
      place: `subscriptions[${index}]`,
      table: entry.table,
      apply: () => targets.applySubscription(entry),
    })),
    ...reconciliations.map((entry, index) => ({
      place: `reconciliations[${index}]`,
      apply: () => targets.applyReconciliation(entry),
    })),
  ];
}

export async function applyConfig(file: string, targets: ConfigTargets, logger: Logger): Promise<{ close(): unknown }> {
  const logged = new Set<string>();
  return runSteps(await readSteps(file, targets), {
    mistake: ({ place }, { code, kind, message, remedy, details }) =>
      new DeltaCdcError({ code, kind, remedy, details, message: `In ${file}, ${place}: ${message}` }),
    willRetry({ place }, err) {
      if (!logged.has(place + err.code)) logger.warn({ file, place, err }, "A config entry will be tried again");
      logged.add(place + err.code);
    },
  });
}
