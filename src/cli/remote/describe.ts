/** Tables and subscriptions as text. Errors and warnings are printed whole, under whatever has them. */
import type { Static } from "typebox";
import type * as tableSchemas from "../../api/tables/schemas.ts";
import type { AttemptView, SubscriptionView } from "../../delivery/subscriptions/schemas.ts";
import { forServiceCommand } from "../remedies.ts";
import { type Colour, fitLine, formatTable, paint, printable, terminalWidth, wantsColour } from "../text-table.ts";

export type Table = Static<typeof tableSchemas.Table>;
export type Subscription = SubscriptionView;
export type Attempt = AttemptView;

type Troubled = Pick<Table | Subscription, "status" | "error" | "warnings">;

const count = (number: number, noun: string) => `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
const toSeconds = (time: string) => time.replace(/\.\d+Z$/, "Z");

export const nameOf = ({ name, id }: Subscription) => name ?? id;

const statusOf = ({ status, error }: Troubled) => (status === "active" && error ? "retrying" : status);

function colourOf({ status, error, warnings }: Troubled): Colour {
  return error ? "red" : status !== "active" || warnings.length > 0 ? "yellow" : "green";
}

function troubles(
  name: string,
  { error, warnings, id, table }: Omit<Troubled, "status"> & { id?: string; table?: string },
): string {
  const names = id ? { "{id}": name, "{name}": table } : { "{name}": name };
  const all = [
    ...(error ? [{ ...error, level: "Error" }] : []),
    ...warnings.map((one) => ({ ...one, level: "Warning" })),
  ];
  const lines = all.map(({ level, code, message, remedy }) => {
    const label = paint(level, wantsColour() ? (level === "Error" ? "red" : "yellow") : undefined);
    return `\n${label} in ${printable(`${name}: ${code}: ${message}`)}\n  ${printable(forServiceCommand(remedy, names))}\n`;
  });
  return lines.join("");
}

function valueText(value: unknown): string {
  if (Array.isArray(value) && value.every((item) => typeof item === "string")) return value.join(", ");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** One field a line, leaving out those that are not set. Only `schema` is cut to the width: the rest may be copied. */
function fieldLines(fields: Record<string, unknown>): string {
  const set = Object.entries(fields).filter(
    ([, value]) => ![undefined, null].includes(value as null) && !["", "{}"].includes(valueText(value)),
  );
  const width = Math.max(...set.map(([name]) => name.length));
  return set
    .map(
      ([name, value]) =>
        `${fitLine(`${name.padEnd(width)}  ${valueText(value)}`, name === "schema" ? terminalWidth() : Infinity)}\n`,
    )
    .join("");
}

const lagOf = ({ lag }: Table) =>
  lag.versions === 0 ? "none" : `${count(lag.versions, "version")}, ${Math.round(lag.seconds)} s`;

export function describePurge(name: string, purged: tableSchemas.Purged): string {
  const { version, changeSets, jobs, stoppedSubscriptions, warnings } = purged;
  const removed = `${count(changeSets, "change set")} and ${count(jobs, "job")}`;
  const stopped = stoppedSubscriptions.map(
    (one) => `The subscription ${printable(one)} lost changes, and waits for \`delta-cdc subscriptions replay\`.\n`,
  );
  const through = version === null ? "" : ` through version ${version}`;
  return `Purged ${printable(name)}${through}: ${removed}.\n${stopped.join("")}${troubles(name, { error: null, warnings })}`;
}

export function describeTable(table: Table): string {
  const {
    name,
    location,
    status: _status,
    error: _error,
    warnings: _warnings,
    lag: _lag,
    schema,
    createdAt,
    ...rest
  } = table;
  const columns = `${count(schema.length, "column")}: ${schema.map((column) => `${column.name} ${column.type}`).join(", ")}`;
  const fields = { name, location, status: statusOf(table), ...rest, lag: lagOf(table), schema: columns };
  return fieldLines({ ...fields, createdAt: toSeconds(createdAt) }) + troubles(name, table);
}

export function listTables(tables: Table[]): string {
  if (tables.length === 0)
    return "There are no tables. Add one with: delta-cdc tables add NAME LOCATION --key COLUMN\n";
  const rows = tables.map((table) => ({
    cells: [table.name, statusOf(table), String(table.watermark ?? ""), lagOf(table), table.keys.join(", ")],
    rest: table.location,
    colour: [undefined, colourOf(table)],
  }));
  const list = formatTable(["name", "status", "watermark", "lag", "keys", "location"], rows, { maxCellWidth: 128 });
  return list + tables.map((table) => troubles(table.name, table)).join("");
}

function backlogOf({ backlog, backfilling }: Subscription): string {
  return (backlog.changeSets === 0 ? "none" : count(backlog.events, "event")) + (backfilling ? ", backfilling" : "");
}

function verificationOf({ verification }: Subscription): string | undefined {
  if (!verification) return undefined;
  const { status, finishedAt, counts, error } = verification;
  const found = Object.entries(counts ?? {}).flatMap(([name, keys]) => (keys ? `${keys} ${name}` : []));
  return [`${status} at ${toSeconds(finishedAt)}`, ...found, ...(error ? [error.message] : [])].join(", ");
}

export function describeSubscription(subscription: Subscription): string {
  const {
    error: _error,
    warnings: _warnings,
    backfilling: _backfilling,
    cursor,
    retry,
    secret,
    ...rest
  } = subscription;
  const next = retry?.nextAttemptAt ? `, next at ${toSeconds(retry.nextAttemptAt)}` : "";
  const fields = {
    ...rest,
    status: statusOf(subscription),
    verification: verificationOf(subscription),
    backlog: backlogOf(subscription),
    lastDeliveredAt: rest.lastDeliveredAt && toSeconds(rest.lastDeliveredAt),
    createdAt: toSeconds(rest.createdAt),
    cursor: cursor && `version ${cursor.version}, event ${cursor.position}`,
    retry: retry && `${count(retry.attempts, "attempt")} since ${toSeconds(retry.since)}${next}`,
    secret,
  };
  const reminder = secret ? "\nThe secret is shown only now. The receiver needs it to check signatures.\n" : "";
  return fieldLines(fields) + reminder + troubles(nameOf(subscription), subscription);
}

export function listSubscriptions(subscriptions: Subscription[]): string {
  if (subscriptions.length === 0)
    return "There are no subscriptions. Add one with: delta-cdc subscriptions add TABLE URL\n";
  const rows = subscriptions.map((one) => ({
    cells: [nameOf(one), one.table, statusOf(one), backlogOf(one)],
    rest: one.url,
    colour: [undefined, undefined, colourOf(one)],
  }));
  const list = formatTable(["name", "table", "status", "backlog", "destination"], rows, { maxCellWidth: 128 });
  return list + subscriptions.map((one) => troubles(nameOf(one), one)).join("");
}

export function listAttempts(attempts: Attempt[]): string {
  if (attempts.length === 0) return "There are no attempts yet.\n";
  const rows = attempts.map(({ time, ok, version, events, status, durationMs, error, reply }) => ({
    cells: [
      toSeconds(time),
      ok ? "ok" : "failed",
      ...[version ?? "test", events, status ?? "", durationMs].map(String),
    ],
    rest: reply || error?.message,
    colour: [undefined, ok ? ("green" as const) : ("red" as const)],
  }));
  const list = formatTable(["time", "result", "version", "events", "status", "ms", "answer"], rows);
  // The list cuts each answer to the terminal's width.
  const [{ error, reply }] = attempts as [Attempt];
  if (!error) return list;
  const answer = reply && `  It answered: ${printable(reply)}\n`;
  return list + troubles("the latest attempt", { error, warnings: [] }) + answer;
}
