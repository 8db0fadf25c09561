/** How the tables of a sync stand, for the command, the library and REST. */

import Type, { type Static } from "typebox";
import type { Applied } from "../destinations/copy.ts";
import { kindOf } from "../foundation/error-codes/registry.ts";
import { Named, Nullable, StoredError } from "../foundation/schemas.ts";
import type { Member } from "./members.ts";
import { copyTypeOf } from "./spec.ts";

const described = {
  sync: Type.String(),
  table: Type.String({ description: "The name of its folder, or its name in the catalog." }),
  location: Type.String(),
  url: Type.String({ description: "The URL of its copy." }),
  keys: Type.Array(Type.String()),
  version: Nullable(Type.Integer(), { description: "The version that the copy holds." }),
  error: Nullable(StoredError),
};

export const SyncViewSchema = Named(
  "Sync",
  Type.Object({
    name: Type.String(),
    from: Type.String(),
    to: Type.String(),
    error: Nullable(StoredError, { description: "Why its tables could not be listed, or its destination reached." }),
    notes: Type.Array(Type.String(), { description: "The names in its options that fit nothing." }),
    tables: Type.Array(
      Type.Object({
        ...described,
        subscription: Nullable(Type.String(), { description: "The name of its subscription and of its table here." }),
      }),
    ),
  }),
);

export type SyncView = Static<typeof SyncViewSchema>;

export interface TableResult extends Static<Type.TObject<typeof described>> {
  /** A `held` copy stays at its version until its table or the destination is sound. A `missing` table is gone. */
  status: "synced" | "unchanged" | "held" | "failed" | "missing";
  /** The version that the copy held before. Null if it was not loaded. */
  fromVersion: number | null;
  inserted: number;
  updated: number;
  deleted: number;
  schemaChanges: string[];
  durationMs: number;
}

export interface SyncResult {
  /** True when every copy holds the version that was the newest at the start. */
  ok: boolean;
  dryRun: boolean;
  tables: TableResult[];
  /** The syncs whose tables could not be listed, or whose destination could not be reached. */
  errors: (Static<typeof StoredError> & { sync: string })[];
  /** The names in the options that fit nothing. */
  notes: string[];
}

export type Write = Applied & { from: number | undefined; to: number; durationMs: number };

export function newResult({
  sync,
  table,
  location,
  url,
}: Pick<Member, "table" | "location" | "url"> & { sync: string }): TableResult {
  const versions = { fromVersion: null, version: null };
  const counts = { inserted: 0, updated: 0, deleted: 0 };
  return {
    sync,
    table,
    location,
    url,
    status: "unchanged",
    ...versions,
    keys: [],
    ...counts,
    schemaChanges: [],
    durationMs: 0,
    error: null,
  };
}

export function addWrite(result: TableResult, { from, to, counts, schemaChanges }: Write): void {
  if (result.status !== "synced") result.fromVersion = from ?? null;
  result.status = "synced";
  result.version = to;
  result.inserted += counts.insert;
  result.updated += counts.update;
  result.deleted += counts.delete;
  result.schemaChanges.push(...schemaChanges);
}

export const kindOfFault = (url: string, code: string) => (url && copyTypeOf(url).errors[code]?.[0]) || kindOf(code);

export function statusOf({ url, error }: Pick<TableResult, "url" | "error">, isLoaded: boolean): TableResult["status"] {
  if (error?.code === "TABLE_MISSING") return "missing";
  const isAboutRows = ["conflict", "unreadable", "gone"].includes(kindOfFault(url, error?.code ?? ""));
  return isAboutRows && isLoaded ? "held" : "failed";
}
