/** Which column of the mirror holds which column of the Delta table. It is stored with the mirror's position. */
import { createHash } from "node:crypto";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import { describeType, type Field } from "../../model/data-types.ts";
import type { Condition } from "../../model/event-query.ts";
import { evolve } from "../../model/schema-evolution.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { MirrorOptions, StoredOptions } from "../../state/subscriptions/model.ts";
import type { PendingChangeSet } from "../destination.ts";
import { earlierName, testsSameColumn } from "../earlier-names.ts";
import { MAX_NAME_BYTES } from "./address.ts";
import { isWidenedInPlace } from "./column-types.ts";

export interface MirrorColumn extends Field {
  /** Its name in PostgreSQL. */
  target: string;
}

export interface Layout {
  columns: MirrorColumn[];
  /** The targets of the key columns, in order. */
  keys: string[];
  /** Targets whose columns the Delta table has dropped. They are no longer written. */
  retired: string[];
  /** The subscription's conditions, with columns named as in `columns`. */
  where: Condition[];
  /** A digest of the options that choose rows and columns. When it changes, the mirror is loaded again. */
  selection: string;
  /** The choices that let its rows differ from the table's. When one is taken back, the mirror is loaded again. */
  inexact?: string[];
  /** A digest of the Delta table's capture options when the mirror was last loaded, where they are known. */
  loadedUnder?: string;
}

/** Every PostgreSQL table has these already. */
const SYSTEM_COLUMNS = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

const digestOf = (text: string): string => createHash("sha256").update(text).digest("hex");

export function selectionOf({ filter, columns, bindings }: StoredOptions): string {
  return digestOf(JSON.stringify([filter, columns, bindings.filter.columns, bindings.columns.columns])).slice(0, 16);
}

export function inexactChoices({ nullKeys, nulCharacters }: MirrorOptions): string[] {
  return Object.entries({ nullKeys, nulCharacters }).flatMap(([name, choice]) => (choice === "pause" ? [] : name));
}

export const captureDigestOf = (options: CaptureOptions): string => digestOf(JSON.stringify(options)).slice(0, 16);

/** The name, cut to leave room for the suffix. */
export function withSuffix(name: string, suffix: string): string {
  const characters = [...name].slice(0, MAX_NAME_BYTES);
  while (Buffer.byteLength(characters.join("") + suffix) > MAX_NAME_BYTES) characters.pop();
  return characters.join("") + suffix;
}

function targetOf(name: string, { unfitNames }: MirrorOptions): string {
  const isReserved = SYSTEM_COLUMNS.includes(name);
  const isTooLong = Buffer.byteLength(name) > MAX_NAME_BYTES;
  if (!isReserved && !isTooLong && !name.includes("\0")) return name;
  const renamed = isReserved ? `${name}_` : withSuffix(name.replaceAll("\0", "_"), `_${digestOf(name).slice(0, 8)}`);
  if (unfitNames === "rename") return renamed;
  const problem = isReserved ? "is reserved" : isTooLong ? `is over ${MAX_NAME_BYTES} bytes` : "holds a NUL";
  throw new DeltaCdcError({
    code: "MIRROR_NAME_UNFIT",
    message: `PostgreSQL can't have the column ${JSON.stringify(name)}: its name ${problem}.`,
    remedy: `Set mirror.unfitNames to "rename", which calls it "${renamed}", or leave it out of "columns". Then resume.`,
  });
}

export function noKeys(table: string): DeltaCdcError {
  return new DeltaCdcError({
    code: "TABLE_HAS_NO_KEYS",
    message: `A mirror needs a primary key, and the table "${table}" has no keys.`,
    remedy: 'Give the table keys. A mirror that exists already then needs a replay from "snapshot".',
  });
}

/** The layout for a change set's rows. Keys are mirrored whatever the subscription's `columns`. */
export function layoutFor(pending: PendingChangeSet, choices: MirrorOptions, selection: string): Layout {
  const { changeSet, filter } = pending;
  if (changeSet.keys.length === 0) throw noKeys(changeSet.table);
  const chosen = pending.columns && [...changeSet.keys, ...pending.columns];
  const columns = changeSet.columns
    .filter(({ name }) => chosen?.some((other) => sameName(other, name)) ?? true)
    .map(({ name, type, physicalName }) => ({
      name,
      type,
      physicalName,
      nullable: true,
      target: targetOf(name, choices),
    }));
  const keys = changeSet.keys.map((key) => targetOf(key, choices));
  return { columns, keys, retired: [], where: filter?.where ?? [], selection, inexact: inexactChoices(choices) };
}

/** For each wanted column, the one that it was before: by physical name, and else by name. */
export function predecessors(old: Layout, wanted: Layout): (MirrorColumn | undefined)[] {
  const { columns } = evolve(old.columns, wanted.columns, "identity-then-name");
  return columns.map((column) => old.columns.find((candidate) => candidate === column.old));
}

/**
 * For each wanted column, the target that holds its values so far, or undefined for a new column. Gives "reload" when
 * no ALTER TABLE can make the rows that the commit leaves alone right.
 */
export function sourcesForCommit(old: Layout, wanted: Layout, { changeSet }: PendingChangeSet) {
  const { schemaChange } = changeSet;
  const { added = [], renamed = [], retyped = [] } = schemaChange ?? {};
  // Fields that swap names, or are dropped and added again, can leave their column's type as it was, but not its values.
  const paths = [...added.map(({ name }) => name), ...renamed.map(({ to }) => to)];
  const hasNewField = wanted.columns.some(({ name }) => paths.some((path) => path.startsWith(`${name}.`)));
  // A wider type can move rows across a condition with no event: the float 0.1 is above the double 0.1.
  const hasNewCondition = wanted.where.some(
    ({ column }, index) =>
      retyped.some(({ name }) => sameName(name, column)) ||
      !testsSameColumn(old.where[index]?.column, column, schemaChange),
  );
  if (hasNewField || hasNewCondition) return "reload";

  const sources: (string | undefined)[] = [];
  for (const { name, type } of wanted.columns) {
    const earlier = earlierName(name, schemaChange);
    const was = old.columns.find((column) => column.name === earlier);
    const fits = was
      ? describeType(was.type) === describeType(type) || isWidenedInPlace(was.type, type)
      : earlier === undefined;
    if (!fits) return "reload";
    sources.push(was?.target);
  }
  const keysBefore = wanted.keys.map((key) => sources[wanted.columns.findIndex(({ target }) => target === key)]);
  const keepsKeys = keysBefore.length === old.keys.length && keysBefore.every((key, index) => key === old.keys[index]);
  const hasIncomparableValues = changeSet.columns.some(({ beforeType }) => beforeType);
  return keepsKeys && !hasIncomparableValues && !changeSet.optionsChange ? sources : "reload";
}
