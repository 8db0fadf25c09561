/** What a catalog says of a table, whichever of its two APIs said it. */
import Type, { type TSchema } from "typebox";
import { Formatted } from "../../foundation/schemas.ts";
import type { VendedSecrets } from "../../storage/remote/vended.ts";

export type TableName = readonly [catalog: string, schema: string, table: string];

/** A commit that the catalog has ratified. It may or may not be published as `_delta_log/VERSION.json` yet. */
export interface RatifiedCommit {
  version: number;
  /** In `_delta_log/_staged_commits`. */
  fileName: string;
  sizeBytes: number;
  modifiedMs: number;
}

export interface Grant {
  /** The folder that the secrets are for. Undefined when the catalog names none. */
  prefix: string | undefined;
  secrets: VendedSecrets;
  expiresMs: number | undefined;
}

export interface TableEntry {
  /** The catalog's own id, which differs when a table is dropped and created again. It is not the id in the log. */
  id: string;
  /** Where the files are, as the catalog wrote it. */
  storageLocation: string;
  /** Whether commits may go through the catalog, and so whether the log may have the feature `catalogManaged`. */
  isCatalogManaged: boolean;
  /** The last ratified version. Undefined when the log alone decides. */
  latestVersion: number | undefined;
  commits: RatifiedCommit[];
  /** Asks for credentials to read the files. */
  vend(): Promise<Grant[]>;
}

/** Servers leave a field out, or give null. */
export const Maybe = <Schema extends TSchema>(schema: Schema) => Type.Optional(Type.Union([schema, Type.Null()]));

export const Properties = Maybe(Type.Record(Type.String(), Type.Unknown()));

/** One path segment, so that a reply can't name a file outside the staging folder. */
export const CommitFileName = Formatted("^[^/\\\\]+\\.json$", "the name of a JSON file, with no folder");

export function declaresCatalogManaged(properties: object | null | undefined): boolean {
  return Object.keys(properties ?? {}).some((key) => /^delta\.feature\.catalog(Managed|Owned-preview)$/i.test(key));
}
