/**
 * Takes the fields that `exclude` names out of a schema. Engines read only the fields that a plan has, so no later step
 * sees their values. Where it is unclear what an entry means, a request is refused, and a running table leaves out more.
 */
import { invalidOptions } from "../foundation/errors.ts";
import { splitNameLists } from "../foundation/names.ts";
import type { DataType, Field } from "./data-types.ts";
import {
  type ExclusionPattern,
  type FieldPath,
  originOf,
  parsePattern,
  quotedPath,
  renamedEntry,
} from "./exclusion-pattern.ts";
import { evolve, type Matching } from "./schema-evolution.ts";

interface Place {
  field: Field;
  path: FieldPath;
}

/** The fields one step into a type. */
function fieldsIn(type: DataType): Field[] {
  if (type.kind === "array") return fieldsIn(type.element);
  if (type.kind === "map") return [...fieldsIn(type.key), ...fieldsIn(type.value)];
  return type.kind === "struct" ? type.fields : [];
}

function placesIn(fields: Field[], parent: FieldPath = [], isItem = false): Place[] {
  return fields.flatMap((field) => {
    const path = [...parent, { name: field.name, isItem }];
    return [{ field, path }, ...placesIn(fieldsIn(field.type), path, field.type.kind !== "struct")];
  });
}

/** A variant's members and a map's keys are data, so a path can't pick one of them. */
function isOpaque(type: DataType): boolean {
  if (type.kind === "array") return isOpaque(type.element);
  return type.kind === "variant" || (type.kind === "map" && fieldsIn(type).length === 0);
}

const excludes = (pattern: ExclusionPattern, { field, path }: Place): boolean =>
  pattern.matches(path) || (isOpaque(field.type) && pattern.leadsInto(path));

/** Undefined when nothing of it is left. A map goes whole if its keys would lose a field, since they might then repeat. */
function typeWithout(type: DataType, excluded: Set<Field>): DataType | undefined {
  if (!fieldsIn(type).length) return type;
  if (type.kind === "struct") {
    const fields = fieldsWithout(type.fields, excluded);
    return fields.length === 0 ? undefined : fields === type.fields ? type : { ...type, fields };
  }
  if (type.kind === "array") {
    const element = typeWithout(type.element, excluded);
    return element && (element === type.element ? type : { ...type, element });
  }
  if (type.kind !== "map" || typeWithout(type.key, excluded) !== type.key) return undefined;
  const value = typeWithout(type.value, excluded);
  return value && (value === type.value ? type : { ...type, value });
}

function fieldsWithout(fields: Field[], excluded: Set<Field>): Field[] {
  const kept = fields.flatMap((field) => {
    const type = excluded.has(field) ? undefined : typeWithout(field.type, excluded);
    return type === undefined ? [] : type === field.type ? field : { ...field, type };
  });
  return fields.every((field, index) => field === kept[index]) ? fields : kept;
}

/** The schema without the excluded fields. A field that loses nothing is the same object as before. */
export function withoutExcluded(schema: Field[], exclude: string[] = []): Field[] {
  if (exclude.length === 0) return schema;
  const patterns = exclude.map(parsePattern);
  const places = placesIn(schema).filter((place) => patterns.some((pattern) => excludes(pattern, place)));
  return fieldsWithout(schema, new Set(places.map(({ field }) => field)));
}

/** The paths of the fields that `exclude` matches in a schema. */
export function excludedPaths(schema: Field[], exclude: string[] = []): string[] {
  const patterns = exclude.map(parsePattern);
  return (patterns.length > 0 ? placesIn(schema) : [])
    .filter((place) => patterns.some((pattern) => excludes(pattern, place)))
    .map(({ path }) => path.map(({ name }) => (/[.`]/.test(name) ? quotedPath([{ name, isItem: false }]) : name)))
    .map((names) => names.join("."));
}

/** Entries as people type them: `a, b` is two, and spaces around one don't count. A column's own name stays whole. */
function entriesOf(given: string[], schemas: Field[]): string[] {
  const names = placesIn(schemas).map(({ path }) => path.map(({ name }) => name).join("."));
  const entries = given.flatMap((text) => {
    if (names.includes(text)) return text;
    return text.includes("`") ? text.trim() : splitNameLists([text.trim().replace(/^,+|,+$/g, "")], names);
  });
  return [...new Set(entries.filter(Boolean))];
}

/** Checks the entries that a user gives, and evens out how they are written. One that matches nothing is no error. */
export function resolveExclusion(schema: Field[], given: string[]): string[] {
  const entries = entriesOf(given, schema);
  const places = placesIn(schema);
  for (const pattern of entries.map(parsePattern)) {
    const [one, other] = places.filter(({ path }) => pattern.matches(path));
    if (pattern.isExact && one && other && quotedPath(one.path) !== quotedPath(other.path)) {
      throw invalidOptions(
        `"${pattern.entry}" in exclude fits two columns, because a name has a dot in it.`,
        `Write ${quotedPath(one.path)} or ${quotedPath(other.path)}, with the backticks.`,
      );
    }
    const opaque = places.find((place) => excludes(pattern, place) && !pattern.matches(place.path));
    if (opaque && !one) {
      throw invalidOptions(
        `"${pattern.entry}" in exclude leads into a map or a variant, whose entries can't be excluded one by one.`,
        `Exclude the whole of ${quotedPath(opaque.path)}.`,
      );
    }
  }
  return entries;
}

/**
 * The entries that exclude, in the schema `to`, all that `exclude` does in the schema `from`. The two may be in either
 * order of time. A column that was renamed gets an entry such as "ssn -> `tax_id`". The user's own entries all stay, so
 * they also hold for new columns. `matching` is "name" where the two schemas are those of different tables.
 */
export function carryExclusion(
  exclude: string[],
  from: Field[],
  to: Field[],
  matching: Matching = "identity-then-name",
): string[] {
  const { successors } = evolve(from, to, matching);
  const [before, after] = [placesIn(from), new Map(placesIn(to).map((place) => [place.field, place]))];
  const entries = entriesOf(exclude, [...from, ...to]).flatMap((entry) => {
    const [pattern, own] = [parsePattern(entry), parsePattern(originOf(entry))];
    const now = before.flatMap((place) => {
      const successor = excludes(pattern, place) && successors.get(place.field);
      return (successor && after.get(successor)) || [];
    });
    const renamed = now.filter((place) => !excludes(own, place)).map(({ path }) => renamedEntry(own.entry, path));
    // The entry of a renamed column that is then dropped stays, since RESTORE may bring the column back.
    return entry === own.entry || now.length === 0 ? [entry, ...renamed] : renamed;
  });
  return [...new Set(entries)];
}

/** A new list of entries, in which those that it shares with the `earlier` list still hold for their renamed columns. */
export function keepingRenames(exclude: string[], earlier: string[] = []): string[] {
  const given = exclude.map((entry) => entry.toLowerCase());
  const kept = earlier.filter((entry) => originOf(entry) !== entry && given.includes(originOf(entry).toLowerCase()));
  return [...new Set([...exclude, ...kept])];
}
