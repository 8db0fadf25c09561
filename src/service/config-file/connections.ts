/** Reads the `connections` of a config file, for the service, the commands and the library. */

import Type from "typebox";
import { POSTGRES_CONNECTION } from "../../datasets/postgres/connection.ts";
import { DESTINATION_TYPES } from "../../destinations/registry.ts";
import { type ConnectionKind, Connections } from "../../foundation/connections.ts";
import { readConfigFile } from "../../foundation/read-yaml-file.ts";
import { validate } from "../../foundation/validate.ts";
import type { Settings } from "../../settings/all.ts";
import { SOURCE_CONNECTIONS } from "../../sources/sources.ts";
import { AZURE_CONNECTION, GCS_CONNECTION, R2_CONNECTION, S3_CONNECTION } from "../../storage/remote/connections.ts";

/** Destinations bring their own. */
const KINDS: ConnectionKind[] = [
  S3_CONNECTION,
  R2_CONNECTION,
  AZURE_CONNECTION,
  GCS_CONNECTION,
  ...SOURCE_CONNECTIONS,
  POSTGRES_CONNECTION,
];

export const connectionKinds = (): ConnectionKind[] => [
  ...new Set([...KINDS, ...DESTINATION_TYPES.flatMap(({ connection }) => connection ?? [])]),
];

const others = Type.Optional(Type.Unknown());

/** The other sections are the service's, which checks them when it applies them. */
const ConfigSchema = Type.Object(
  {
    connections: Type.Optional(Type.Array(Type.Record(Type.String(), Type.Unknown()))),
    syncs: others,
    tables: others,
    subscriptions: others,
    reconciliations: others,
  },
  { additionalProperties: false },
);

export async function readConnections(file: string | undefined): Promise<Connections> {
  if (file === undefined) return Connections.NONE;
  const { connections = [] } = validate(ConfigSchema, (await readConfigFile(file)) ?? {}, file);
  return Connections.read(connectionKinds(), connections, file);
}

function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

/** A token lets its holder name any server, so the service's own credentials then go only to those that the operator named. */
export async function readServiceConnections(settings: Settings): Promise<Connections> {
  const { config, token, allowedDatabases } = settings;
  const connections = await readConnections(config);
  if (!token) return connections;
  return connections.trustingOnly([...allowedDatabases, ...textsIn(config && (await readConfigFile(config)))]);
}
