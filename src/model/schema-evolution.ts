/**
 * Lines up a table's schema before a commit with its schema after.
 *
 * With before = (a int as p1, b string as p2) and after = (b long as p1, c date as p3), where pN is the physical name,
 * old rows are read as (b long from p1, c null), and the change is: a renamed b, b retyped, old b dropped, c added.
 */

import { sameName } from "../foundation/names.ts";
import type { SchemaChange } from "./change-set.ts";
import { exactDigits } from "./common-type.ts";
import { type DataType, describeType, type Field, holdsNothing, physicalNameOf } from "./data-types.ts";
import { allPaths, type Steps } from "./field-paths.ts";
import { ABSENT } from "./file-set.ts";

/** A new top-level column, and how to read each side's rows for it. */
export interface EvolvedColumn {
  /** Undefined when the column is new. */
  old: Field | undefined;
  before: Field;
  after: Field;
}

/** A field of the new schema, at any depth, with the steps that options name it by. */
export interface NewPath {
  /** Undefined when the field is new. */
  from: Steps | undefined;
  to: Steps;
}

export interface Evolution {
  columns: EvolvedColumn[];
  changes: Omit<SchemaChange, "schema">;
  /** Shallow fields come first. */
  newPaths: NewPath[];
  /** Each old field, at any depth, to the new field that it has become. */
  successors: Map<Field, Field>;
}

/**
 * `identity` matches by physical name. When a commit replaces every file, physical names may be drawn anew, so
 * `identity-then-name` matches the rest by name; `name` is for a change of column mapping mode.
 */
export type Matching = "identity" | "identity-then-name" | "name";

const INTEGERS = ["byte", "short", "integer", "long"];

/** The protocol's type widenings: each old value is exactly one value of the new type. */
export function widens(from: DataType, to: DataType): boolean {
  const [old, wanted] = [exactDigits(from), exactDigits(to)];
  if (old && wanted) {
    const wholeDigitsFit = wanted.precision - wanted.scale >= old.precision - old.scale;
    return wholeDigitsFit && wanted.scale >= old.scale && (to.kind === "decimal" || from.kind !== "decimal");
  }
  if (to.kind === "double") return ["byte", "short", "integer", "float", "double"].includes(from.kind);
  return from.kind === to.kind || (from.kind === "date" && to.kind === "timestamp_ntz");
}

/** Whether events spell equal values of both types with the same text. */
function writtenAlike(a: DataType, b: DataType): boolean {
  if (a.kind === "decimal" && b.kind === "decimal") return a.scale === b.scale;
  return INTEGERS.includes(a.kind) && INTEGERS.includes(b.kind);
}

function matchFields(old: Field[], now: Field[], matching: Matching): (Field | undefined)[] {
  const byIdentity = new Map(old.map((field) => [physicalNameOf(field).toLowerCase(), field]));
  const matches = now.map((field) =>
    matching === "name" ? undefined : byIdentity.get(physicalNameOf(field).toLowerCase()),
  );
  if (matching === "identity") return matches;
  const rest = old.filter((field) => !matches.includes(field));
  return now.map((field, index) => matches[index] ?? rest.find(({ name }) => sameName(name, field.name)));
}

const absent = (name: string, type: DataType): Field => ({ name, type, nullable: true, physicalName: ABSENT });

/** Where a field is on both sides. A `SchemaChange` names a map's `key` and `value` as steps, but options don't. */
interface Place {
  old: string[];
  now: string[];
  /** Undefined inside a map's key, which options can't name. */
  inOptions: { from: Steps; to: Steps } | undefined;
}

class Evolver {
  readonly changes: Evolution["changes"] = { added: [], dropped: [], renamed: [], retyped: [] };
  readonly newPaths: NewPath[] = [];
  readonly successors = new Map<Field, Field>();
  readonly #matching: Matching;
  readonly #dottedColumns: string[];

  constructor(matching: Matching, now: Field[]) {
    this.#matching = matching;
    this.#dottedColumns = now.flatMap(({ name }) => (name.includes(".") ? name : []));
  }

  fields(old: Field[], now: Field[], parent: Place): EvolvedColumn[] {
    const matches = matchFields(old, now, this.#matching);
    for (const { name, type } of old.filter((field) => !matches.includes(field))) {
      this.changes.dropped.push({ ...this.#named([...parent.old, name]), type: describeType(type) });
    }
    return now.map((field, index) => {
      const [match, { name }] = [matches[index], field];
      const { inOptions } = parent;
      if (!match) {
        this.changes.added.push({ ...this.#named([...parent.now, name]), type: describeType(field.type) });
        for (const { steps } of inOptions ? allPaths([field]) : []) {
          this.newPaths.push({ from: undefined, to: [...(inOptions?.to ?? []), ...steps] });
        }
        return { old: undefined, before: absent(name, field.type), after: field };
      }
      const place = {
        old: [...parent.old, match.name],
        now: [...parent.now, name],
        inOptions: inOptions && { from: [...inOptions.from, match.name], to: [...inOptions.to, name] },
      };
      if (place.inOptions) this.newPaths.push(place.inOptions);
      this.successors.set(match, field);
      if (match.name !== name) {
        const [from, to] = [this.#named(place.old), this.#named(place.now)];
        const paths = (from.path || to.path) && { fromPath: place.old, path: place.now };
        this.changes.renamed.push({ from: from.name, to: to.name, ...paths });
      }
      const [before, after] = this.#types(match.type, field.type, place);
      const stored = { ...match, name, type: before, physicalName: physicalNameOf(match) };
      return {
        old: match,
        before: holdsNothing(match.type) && !holdsNothing(before) ? absent(name, before) : stored,
        after: { ...field, type: after },
      };
    });
  }

  #named(path: string[]): { name: string; path?: string[] } {
    const name = path.join(".");
    return path.some((step) => step.includes(".")) || this.#dottedColumns.includes(name) ? { name, path } : { name };
  }

  /** The types to read old and new values as. They differ only where the values can't be compared. */
  #types(old: DataType, now: DataType, place: Place): [before: DataType, after: DataType] {
    if (old.kind === "struct" && now.kind === "struct") {
      const fields = this.fields(old.fields, now.fields, place);
      return [
        { kind: "struct", fields: fields.map(({ before }) => before) },
        { kind: "struct", fields: fields.map(({ after }) => after) },
      ];
    }
    if (old.kind === "array" && now.kind === "array") {
      const [before, after] = this.#types(old.element, now.element, place);
      return [
        { kind: "array", element: before },
        { kind: "array", element: after },
      ];
    }
    if (old.kind === "map" && now.kind === "map") {
      const into = (part: string) => ({ old: [...place.old, part], now: [...place.now, part] });
      const keys = this.#types(old.key, now.key, { ...into("key"), inOptions: undefined });
      const values = this.#types(old.value, now.value, { ...into("value"), inOptions: place.inOptions });
      return [
        { kind: "map", key: keys[0], value: values[0] },
        { kind: "map", key: keys[1], value: values[1] },
      ];
    }
    const [from, to] = [describeType(old), describeType(now)];
    if (from !== to) this.changes.retyped.push({ ...this.#named(place.now), from, to });
    if (old.kind === "void" || widens(old, now)) return [now, now];
    // The new type is narrower, so its values fit the old one, and equal values are no change either.
    return writtenAlike(old, now) ? [old, old] : [old, now];
  }
}

export function evolve(old: Field[], now: Field[], matching: Matching): Evolution {
  const evolver = new Evolver(matching, now);
  const columns = evolver.fields(old, now, { old: [], now: [], inOptions: { from: [], to: [] } });
  const newPaths = evolver.newPaths.toSorted((a, b) => a.to.length - b.to.length);
  return { columns, changes: evolver.changes, newPaths, successors: evolver.successors };
}

/** Null when nothing changed. */
export function schemaChangeOf({ changes }: Evolution, now: Field[]): SchemaChange | null {
  if (Object.values(changes).every((list) => list.length === 0)) return null;
  return { ...changes, schema: now.map(({ name, type, nullable }) => ({ name, type: describeType(type), nullable })) };
}
