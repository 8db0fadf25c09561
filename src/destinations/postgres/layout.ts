/** Which column of the mirror holds which column of the Delta table. It is stored with the mirror's position. */
import { createHash } from "node:crypto";
import { sameName } from "../../foundation/names.ts";
import { alteredColumns, alteredFields } from "../../model/altered-fields.ts";
import type { SchemaChange } from "../../model/change-set.ts";
import { describeType, type Field } from "../../model/data-types.ts";
import type { Condition } from "../../model/event-query.ts";
import { evolve } from "../../model/schema-evolution.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { CopyChange } from "../copy.ts";
import { checkNamesDiffer, nameInCopy } from "../copy-options.ts";
import { copiedColumns } from "../copy-rows.ts";
import { MAX_NAME_BYTES } from "./address.ts";
import { isWidenedInPlace } from "./column-types.ts";
import { mirrorError, ReloadNeeded } from "./errors.ts";
import type { MirrorChoices, PostgresOptions } from "./options.ts";

export const DELETED_AT = "_deleted_at";

export interface MirrorColumn extends Field {
  /** Its name in PostgreSQL. */
  target: string;
}

export interface Layout {
  columns: MirrorColumn[];
  /** The targets of the key columns, in order. */
  keys: string[];
  /** The columns that the mirror made, and no longer writes. */
  retired: string[];
  /** The subscription's conditions, with columns named as in `columns`. */
  where: Condition[];
  /** The choices that let its rows differ from the table's. When one is taken back, the mirror is loaded again. */
  inexact?: string[];
  /** Deleted rows stay, marked in `DELETED_AT`. */
  softDelete?: boolean;
}

/** Every PostgreSQL table has these already. */
const SYSTEM_COLUMNS = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

const digestOf = (text: string): string => createHash("sha256").update(text).digest("hex");

export const targetsOf = ({ columns }: Layout): string[] => columns.map(({ target }) => target);

/** SQL that is true for a row, under the alias `mirror`, that the table has. */
export const isLive = ({ softDelete }: Layout): string => (softDelete ? `mirror.${DELETED_AT} IS NULL` : "true");

export function inexactChoices({ nullKeys, nulCharacters }: MirrorChoices): string[] {
  return Object.entries({ nullKeys, nulCharacters }).flatMap(([name, choice]) => (choice === "pause" ? [] : name));
}

/** The name, cut to leave room for the suffix. */
export function withSuffix(name: string, suffix: string): string {
  const characters = [...name].slice(0, MAX_NAME_BYTES);
  while (Buffer.byteLength(characters.join("") + suffix) > MAX_NAME_BYTES) characters.pop();
  return characters.join("") + suffix;
}

function targetOf(column: string, options: PostgresOptions): string {
  const name = nameInCopy(column, options);
  const isReserved = SYSTEM_COLUMNS.includes(name);
  const isTooLong = Buffer.byteLength(name) > MAX_NAME_BYTES;
  if (!isReserved && !isTooLong && !name.includes("\0")) return name;
  const renamed = isReserved ? `${name}_` : withSuffix(name.replaceAll("\0", "_"), `_${digestOf(name).slice(0, 8)}`);
  if (options.mirror.unfitNames === "rename") return renamed;
  const problem = isReserved ? "is reserved" : isTooLong ? `is over ${MAX_NAME_BYTES} bytes` : "holds a NUL";
  throw mirrorError({
    code: "MIRROR_NAME_UNFIT",
    message: `PostgreSQL can't have the column ${JSON.stringify(name)}: its name ${problem}.`,
    remedy: `Set \`mirror.unfitNames\` to "rename", which calls it "${renamed}", or choose a name with \`rename\`, or leave it out.`,
  });
}

/** The layout for a change set's rows. */
export function layoutFor(change: CopyChange, options: PostgresOptions): Layout {
  const { changeSet, filter } = change;
  const { softDelete, mirror } = options;
  const columns = copiedColumns(change).map(({ name, type, physicalName }) => ({
    name,
    type,
    physicalName,
    nullable: true,
    target: targetOf(name, options),
  }));
  checkNamesDiffer(softDelete ? [...columns, { name: DELETED_AT, target: DELETED_AT }] : columns);
  const keys = changeSet.keys.map((key) => targetOf(key, options));
  return { columns, keys, retired: [], where: filter?.where ?? [], inexact: inexactChoices(mirror), softDelete };
}

/** For each wanted column, the one that it was before: by physical name, and else by name. */
export function predecessors(old: Layout, wanted: Layout): (MirrorColumn | undefined)[] {
  const { columns } = evolve(old.columns, wanted.columns, "identity-then-name");
  return columns.map((column) => old.columns.find((candidate) => candidate === column.old));
}

/** The name that a column had before a change. Undefined when it is new. */
function earlierName(name: string, change: SchemaChange | null): string | undefined {
  const { added, renamed } = alteredColumns(change);
  return added.includes(name) ? undefined : (renamed.find(({ to }) => to === name)?.from ?? name);
}

/**
 * For each wanted column, the target that holds its values so far, or undefined for a new column. Throws `ReloadNeeded`
 * when no ALTER TABLE can make right the rows that the change leaves alone.
 */
export function sourcesForChange(old: Layout, wanted: Layout, changeSet: ChangeSet): (string | undefined)[] {
  const { schemaChange } = changeSet;
  const reload = new ReloadNeeded(`version ${changeSet.version} changes the columns in a way that no ALTER TABLE can`);
  const { added, renamed } = alteredFields(schemaChange);
  // Fields that swap names, or are dropped and added again, can leave their column's type as it was, but not its values.
  const nested = [...added, ...renamed.map(({ to }) => to)].filter((steps) => steps.length > 1);
  const hasNewField = wanted.columns.some(({ name }) => nested.some(([column]) => column === name));
  // A wider type can move rows across a condition with no event: the float 0.1 is above the double 0.1.
  const hasNewCondition = wanted.where.some(
    ({ column }, index) =>
      alteredColumns(schemaChange).retyped.some((name) => sameName(name, column)) ||
      (earlierName(column, schemaChange) ?? "") !== old.where[index]?.column,
  );
  if (hasNewField || hasNewCondition) throw reload;

  const sources: (string | undefined)[] = [];
  for (const { name, type } of wanted.columns) {
    const earlier = earlierName(name, schemaChange);
    const was = old.columns.find((column) => column.name === earlier);
    const fits = was
      ? describeType(was.type) === describeType(type) || isWidenedInPlace(was.type, type)
      : earlier === undefined;
    if (!fits) throw reload;
    sources.push(was?.target);
  }
  const keysBefore = wanted.keys.map((key) => sources[wanted.columns.findIndex(({ target }) => target === key)]);
  const keepsKeys = keysBefore.length === old.keys.length && keysBefore.every((key, index) => key === old.keys[index]);
  const hasIncomparableValues = changeSet.columns.some(({ beforeType }) => beforeType);
  if (!keepsKeys || hasIncomparableValues) throw reload;
  return sources;
}
