/** Creates a real index, as the user's templates describe it. */
import { createHash } from "node:crypto";
import { hasCode } from "../../foundation/errors.ts";
import type { DataType } from "../../model/data-types.ts";
import { changeAliases, type Mark, pathOf } from "./indexes.ts";
import { fieldsOf, type Layout } from "./layout.ts";
import type { Place } from "./place.ts";

interface Template {
  settings?: object;
  mappings?: { _meta?: object; dynamic_templates?: object[] };
  aliases?: object;
}

/** What the servers make of a string that doesn't look like a date. */
const TEXT = { type: "text", fields: { keyword: { type: "keyword", ignore_above: 256 } } };

/** A value that such a field can't index, like NaN or the year 10000, stays in the document. */
const lenient = (type: string) => ({ mapping: { type, ignore_malformed: true } });

function fallbackFor(path: string, type: DataType): object | undefined {
  // Arrays of floats are left to the server, which may take them for vectors.
  if (type.kind === "array")
    return /^(float|double)$/.test(type.element.kind) ? undefined : fallbackFor(path, type.element);
  if (/^(float|double|decimal)$/.test(type.kind)) return { path_match: path, ...lenient("double") };
  if (/^(date|timestamp)/.test(type.kind)) return { path_match: path, ...lenient("date") };
  const hasTexts = type.kind === "map" && type.value.kind === "string";
  if (type.kind !== "string" && !hasTexts) return undefined;
  return { path_match: hasTexts ? `${path}.*` : path, match_mapping_type: "date", mapping: TEXT };
}

/**
 * Left alone, the server maps a field by its first value: a decimal or NaN makes it text, and a text that looks like a
 * date makes it refuse all others. These rules come after the user's, so they count only where those say nothing.
 */
function fallbacksOf(layout: Layout): object[] {
  return fieldsOf(layout).flatMap(({ path, type }, index) => {
    const rule = path.includes("*") ? undefined : fallbackFor(path, type);
    return rule ? { [`delta_cdc_${index}`]: rule } : [];
  });
}

/** What the composable templates give to an index of that name. A user may lack the right to ask. */
async function templateFor({ client }: Place, index: string, signal: AbortSignal): Promise<Template | undefined> {
  const reply = await client
    .call<{ template?: Template }>("POST", `/_index_template/_simulate_index${pathOf(index)}`, { signal, quotes: true })
    .catch((error: unknown) => (hasCode(error, "INDEX_ACCESS_DENIED") ? undefined : Promise.reject(error)));
  return reply?.template;
}

/** `borrowed` is the template of the copy's own name, where none matches the real index, as with the pattern `*-prod`. */
export async function templatesOf(place: Place, index: string, signal: AbortSignal) {
  const own = await templateFor(place, index, signal);
  const borrowed = own ? undefined : await templateFor(place, place.address.name.toLowerCase(), signal);
  return {
    borrowed,
    digest: createHash("sha256")
      .update(JSON.stringify(own ?? borrowed ?? null))
      .digest("hex"),
  };
}

export async function createIndex(place: Place, made: Omit<Mark, "templates">, fence: string, signal: AbortSignal) {
  const { client, address } = place;
  const { index, layout } = made;
  const { borrowed, digest } = await templatesOf(place, index, signal);
  const mark: Mark = { ...made, templates: digest };
  const mappings = { ...borrowed?.mappings, _meta: { ...borrowed?.mappings?._meta, delta_cdc: JSON.stringify(mark) } };
  const body = { settings: borrowed?.settings, mappings, aliases: { ...borrowed?.aliases, [fence]: {} } };
  await client.call("PUT", pathOf(index), { body, signal, quotes: true });

  const { [index]: created = {} } = await client.call<Record<string, Template>>("GET", pathOf(index), { signal });
  // A template may give every index the copy's own name as an alias, and searches would then find each row twice.
  if (Object.hasOwn(created.aliases ?? {}, address.name)) {
    await changeAliases(place, [{ remove: { index, alias: address.name } }], signal);
  }
  const rules = [...(created.mappings?.dynamic_templates ?? []), ...fallbacksOf(layout)];
  await client.call("PUT", `${pathOf(index)}/_mapping`, { body: { dynamic_templates: rules }, signal, quotes: true });
}
