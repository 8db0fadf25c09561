/** What `delta-cdc sync` prints for people. */
import type { SyncResult, TableResult } from "../sync/results.ts";
import { type Colour, formatTable, printable } from "./text-table.ts";

type Wording = (remedy: string) => string;

const HEADER = ["table", "status", "version", "keys", "inserted", "updated", "deleted", "time", ""];
const COLOURS: Record<TableResult["status"], Colour | undefined> = {
  synced: undefined,
  unchanged: "dim",
  held: "yellow",
  missing: "yellow",
  failed: "red",
};

const counted = (count: number): string => count.toLocaleString("en-US");
const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)}s`;

function versionsOf({ status, fromVersion, version }: TableResult): string {
  return status === "synced" ? `${fromVersion ?? "none"} → ${version}` : String(version ?? "none");
}

function causeOf({ error, schemaChanges }: TableResult): string {
  return error ? `${error.code}: ${error.message}` : schemaChanges.join(", ");
}

export const errorLines = (
  subject: string,
  { code, message, remedy }: { code: string; message: string; remedy: string },
  worded: Wording,
) => `${printable(`${subject}${code}: ${message}`)}\n${printable(worded(remedy))}\n`;

/** A line for each table. Causes are never cut short, since they are what a person has to act on. */
export function summaryOf({ tables, dryRun }: SyncResult, worded: Wording): string {
  if (tables.length === 0) return "";
  const hasSeveral = new Set(tables.map(({ sync }) => sync)).size > 1;
  const nameOf = ({ sync, table }: TableResult) => (hasSeveral ? `${sync}.${table}` : table);
  const rows = tables.map((one) => ({
    cells: [
      nameOf(one),
      dryRun && one.status === "synced" ? "would sync" : one.status,
      versionsOf(one),
      one.keys.join(",") || "-",
      ...[one.inserted, one.updated, one.deleted].map(counted),
      seconds(one.durationMs),
    ],
    rest: causeOf(one),
    colour: COLOURS[one.status],
  }));
  const remedies = new Map<string, string[]>();
  for (const one of tables) {
    if (!one.error) continue;
    const remedy = worded(one.error.remedy);
    remedies.set(remedy, [...(remedies.get(remedy) ?? []), nameOf(one)]);
  }
  return [
    formatTable(HEADER, rows, { maxWidth: Infinity }),
    ...[...remedies].map(([remedy, names]) => `\n${printable(`${names.join(", ")}: ${remedy}`)}\n`),
    dryRun ? "\nThis was a dry run. Nothing was written.\n" : "",
  ].join("");
}

/** For `--follow`, where lines come one by one. */
export function lineOf(one: TableResult, worded: Wording): string {
  const counts = `${counted(one.inserted)} inserted, ${counted(one.updated)} updated, ${counted(one.deleted)} deleted`;
  const parts = [new Date().toISOString(), one.table, one.status, versionsOf(one)];
  const details = one.status === "synced" ? [counts, seconds(one.durationMs)] : [];
  return `${printable([...parts, ...details, causeOf(one), one.error && worded(one.error.remedy)].filter(Boolean).join("  "))}\n`;
}
