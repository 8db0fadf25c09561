/** The real indexes behind a copy's name. Each carries a mark, and one without a mark is never touched. */
import type { CopyPosition } from "../copy.ts";
import { indexError } from "./errors.ts";
import type { Layout } from "./layout.ts";
import type { Place } from "./place.ts";
import { randomSuffix } from "./record.ts";

/** It is written with the index, and never changes. */
export interface Mark {
  copy: string;
  /** A clone of the index has the mark too, under another name. */
  index: string;
  /** Those of the load, for when the record is lost. */
  owner: string;
  position: CopyPosition;
  layout: Layout;
  /** A digest of what the user's templates said. */
  templates: string;
}

export interface OwnIndex extends Mark {
  aliases: Record<string, object>;
  shards: number;
}

interface Listed {
  aliases?: Record<string, object>;
  mappings?: { _meta?: { delta_cdc?: string } };
  settings?: { index?: { number_of_shards?: string } };
}

/** With a second hyphen, an index for `logs` would match Elasticsearch's own template `logs-*-*`. */
const prefixOf = ({ address }: Place): string => `${address.name.toLowerCase()}-cdc_`;

export const pathOf = (index: string): string => `/${encodeURIComponent(index)}`;

export const newIndexName = (place: Place): string => prefixOf(place) + randomSuffix();

/**
 * Documents are written through an alias of this form, so removing it shuts out every earlier writer for good. An index's
 * name can't have a capital letter, so a late request can't make the server create one either.
 */
export const newFence = (place: Place): string => `${prefixOf(place)}Writer_${randomSuffix()}`;

export const isFence = (place: Place, alias: string): boolean => alias.startsWith(`${prefixOf(place)}Writer_`);

/** Throws INDEX_EXISTS when the copy's name leads to an index that we did not make. */
export async function listOwn(place: Place, signal?: AbortSignal): Promise<OwnIndex[]> {
  const { name } = place.address;
  const shown = "*.mappings._meta.delta_cdc,*.settings.index.number_of_shards";
  const names = `${pathOf(name)},${encodeURIComponent(prefixOf(place))}*`;
  const query = "ignore_unavailable=true&expand_wildcards=all";
  const [listed, aliased] = await Promise.all([
    place.client.call<Record<string, Listed>>("GET", `${names}?${query}&filter_path=${shown}`, { signal }),
    // A filter drops empty objects, and most aliases are one.
    place.client.call<Record<string, Listed>>("GET", `${names}/_alias?${query}`, { signal }),
  ]);
  return Object.entries(listed).flatMap(([index, { mappings, settings }]) => {
    const mark: Mark | null = JSON.parse(mappings?._meta?.delta_cdc ?? "null");
    const aliases = aliased[index]?.aliases ?? {};
    if (mark?.copy === name && mark.index === index)
      return { ...mark, aliases, shards: Number(settings?.index?.number_of_shards) };
    if (index.startsWith(prefixOf(place)) && !Object.hasOwn(aliases, name)) return [];
    throw indexError({
      code: "INDEX_EXISTS",
      message: `The name "${name}" is taken by ${index === name ? "an index" : `the index "${index}"`}, which delta-cdc did not make.`,
      remedy: "Choose another name in the URL, or free this one on the server.",
    });
  });
}

/** The server carries out all the actions, or none. */
export async function changeAliases({ client }: Place, actions: object[], signal: AbortSignal): Promise<void> {
  await client.call("POST", "/_aliases", { body: { actions }, signal, quotes: true });
}

export async function deleteIndex({ client }: Place, index: string, signal: AbortSignal): Promise<void> {
  await client.call("DELETE", pathOf(index), { signal, unless: ["index_not_found_exception"], quotes: true });
}
