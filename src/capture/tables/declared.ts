/** Tables that a config file or a sync declares. */
import { applyDeclaration, type Fields } from "../../foundation/declarations.ts";
import { hasCode } from "../../foundation/errors.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { isCatalogLocation } from "../../storage/catalog-name.ts";
import { parseLocation } from "../../storage/location.ts";
import { type TableRegistration, TableUpdateSchema } from "./requests.ts";
import type { Tables } from "./tables.ts";

interface Declaring {
  /** The subscriptions of the same file, by name. If the table is new, they will start at its first change set. */
  subscriptions?: string[];
  /** Fields that are stored with the entry, and change nothing in the table. */
  notes?: Fields;
  isCheck?: boolean;
}

export function declarationOf(entry: TableRegistration, notes: Fields = {}): Fields {
  return { ...entry, ...notes, location: parseLocation(entry.location) };
}

/**
 * Registers the table, or applies what differs from the entry that was last applied. So a key that has followed a
 * rename, or an option that was changed through the API, stays as it is until the file changes it.
 */
export function applyDeclaredTable(
  tables: Tables,
  entry: TableRegistration,
  { subscriptions, notes, isCheck }: Declaring,
): Promise<TableRecord> {
  const declaration = declarationOf(entry, notes);
  return applyDeclaration<TableRecord>({
    fields: declaration,
    find: () =>
      tables.get(entry.name).catch((error) => (hasCode(error, "TABLE_NOT_FOUND") ? undefined : Promise.reject(error))),
    create: () => tables.register(entry, { declaration, awaitedSubscriptions: subscriptions ?? null, isCheck }),
    baseline({ declaration: applied, location }) {
      const wasMovedByApi =
        isCatalogLocation(location) &&
        typeof applied?.location === "string" &&
        parseLocation(applied.location) === declaration.location;
      return { ...applied, location: wasMovedByApi ? declaration.location : location };
    },
    change(table, changed) {
      const changeable = changed.filter((field) => field in TableUpdateSchema.properties);
      const update = Object.fromEntries(changeable.map((field) => [field, declaration[field] ?? null]));
      return tables.update(table.name, update, { declaration, isCheck });
    },
  });
}
