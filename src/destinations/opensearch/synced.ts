/** Finds the copies that a sync keeps under a pattern of names, so that it can report a table that is gone. */
import { SYNC_OWNER } from "../copy.ts";
import { POSITIONS_INDEX } from "./address.ts";
import { pathOf } from "./indexes.ts";
import type { Place } from "./place.ts";
import type { IndexRecord } from "./record.ts";

/** Stands for every table in a name, which can't hold a wildcard itself. */
export const ANY_TABLE = "0any0table0";

/** Gives the locations of their tables, but for the copies that were deleted. */
export async function syncedLocations({ client, address }: Place, signal?: AbortSignal): Promise<string[]> {
  const path = `${pathOf(address.name.toLowerCase().replaceAll(ANY_TABLE, "*"))}-cdc_*/_alias`;
  const indexes = await client.call<Record<string, { aliases: object }>>("GET", path, { signal });
  const ids = Object.values(indexes).flatMap(({ aliases }) => Object.keys(aliases));
  if (ids.length === 0) return [];
  const { docs } = await client.call<{ docs: { _source?: { copy?: IndexRecord } }[] }>(
    "POST",
    `/${POSITIONS_INDEX}/_mget?_source=copy.held.owner,copy.held.position.location`,
    { body: { ids }, signal },
  );
  const held = docs.flatMap(({ _source }) => _source?.copy?.held ?? []);
  return held.flatMap(({ owner, position }) => (owner === SYNC_OWNER && position.location) || []);
}
