/** How each table, subscription, sync and schedule stands. Every status that the console shows is decided here. */
import { path } from "./client.ts";
import type { Child } from "./dom.ts";
import { count, duration } from "./format.ts";
import type { Fault, Schedule, Subscription, Sync, Table } from "./resources.ts";
import { badge, type Tone } from "./widgets.ts";

/** The worst comes first. */
const LEVELS = ["stopped", "failing", "warned", "fine"] as const;
type Level = (typeof LEVELS)[number];

const TONES: Record<Level, Tone> = { stopped: "bad", failing: "warn", warned: "warn", fine: "plain" };

/** A word for a state, how bad that is, and its cause. */
type Finding = [word: string, level: Level, fault?: Fault | null];

export interface Health {
  name: string;
  /** What it is, for a list that has several kinds. */
  kind: string;
  href: string;
  /** The first is its status. */
  findings: Finding[];
}

export const rankOf = ({ findings }: Health): number => Math.min(...findings.map(([, level]) => LEVELS.indexOf(level)));

export const needsAttention = (health: Health): boolean => LEVELS[rankOf(health)] !== "fine";

export const faultsOf = ({ findings }: Health): Fault[] => findings.flatMap(([, , fault]) => fault ?? []);

export const statusOf = ({ findings }: Health): string | undefined => findings[0]?.[0];

export function statusBadges(health: Health): Child {
  const levels = new Map(health.findings.map(([word, level]) => [word, level]));
  // Green is only for what has nothing wrong with it.
  const fine = (word: string) => (needsAttention(health) ? badge(word, "plain") : badge(word));
  return [...levels].map(([word, level]) => (level === "fine" ? fine(word) : badge(word, TONES[level])));
}

const warned = (warnings: Fault[]): Finding[] => warnings.map((fault) => ["warning", "warned", fault]);

/** The same point at which the alert DeltaCdcLagNearRetention fires. */
export function riskOf({ name, status, lag }: Table): Fault | null {
  if (lag.versions === 0 || lag.seconds <= lag.retentionSeconds / 2) return null;
  const left = lag.retentionHeadroomSeconds;
  const when = left > 0 ? `In ${duration(left)}, VACUUM or log cleanup may` : "VACUUM or log cleanup may now";
  return {
    code: "LAG_NEAR_RETENTION",
    message: `A commit of "${name}" has waited ${duration(lag.seconds)}. ${when} remove what it needs, and its changes are then lost.`,
    remedy: `${status === "paused" ? "Resume the table" : "Let the table catch up"}, or hold off its VACUUM.`,
  };
}

export function tableHealth(table: Table): Health {
  const { name, status, error, warnings } = table;
  const risk = riskOf(table);
  const findings: Finding[] = [
    status === "blocked"
      ? [status, "stopped", error]
      : error
        ? [status === "active" ? "retrying" : status, "failing", error]
        : [status, "fine"],
    ...(risk ? [["at risk", "failing", risk] satisfies Finding] : []),
    ...warned(warnings),
  ];
  return { name, kind: "Table", href: path`#/tables/${name}`, findings };
}

/** True when a subscription's error is that of its table, and nothing is wrong with the subscription itself. */
export const waitsForTable = ({ error, retry }: Subscription): boolean =>
  !!error && !retry && error.code !== "CURSOR_EXPIRED";

function deliveryOf(subscription: Subscription, table: Table | undefined): Finding {
  const { status, error, role } = subscription;
  if (waitsForTable(subscription)) return [status === "active" ? "waiting" : status, "failing", error];
  if (status !== "active") return [status, error || status === "disabled" ? "stopped" : "fine", error];
  if (!error) return [table?.status === "paused" ? "table paused" : status, "fine"];
  return role === "copy" ? ["held", "stopped", error] : ["retrying", "failing", error];
}

function driftText(counts: Record<string, number> | null): string {
  const drifted = Object.entries(counts ?? {}).filter(
    ([status, keys]) => keys > 0 && status !== "matched" && status !== "ahead",
  );
  return drifted.map(([status, keys]) => `${count(keys)} ${status}`).join(", ");
}

function verificationOf({ verification }: Subscription): Finding[] {
  if (verification?.status === "failed") return [["not verified", "warned", verification.error]];
  if (verification?.status !== "drifted" || verification.repairedAt) return [];
  const message = `The last verification found keys that differ: ${driftText(verification.counts)}.`;
  return [
    ["drifted", "failing", { code: "", message, remedy: "A reload repairs them by itself while the copy is active." }],
  ];
}

export function subscriptionHealth(subscription: Subscription, tables: Table[]): Health {
  const { id, name, url, table, backfilling, warnings } = subscription;
  const findings: Finding[] = [
    deliveryOf(
      subscription,
      tables.find((one) => one.name === table),
    ),
    ...(backfilling ? [["loading", "fine"] satisfies Finding] : []),
    ...verificationOf(subscription),
    ...warned(warnings),
  ];
  return { name: name ?? url, kind: `Subscription to ${table}`, href: path`#/subscriptions/${id}`, findings };
}

export function scheduleHealth({ name, lastRun }: Schedule): Health {
  const findings = (lastRun?.pairs ?? []).flatMap(({ name: pair, counts }): Finding[] => {
    const fault = (message: string) => ({ code: "", message, remedy: "" });
    if (!counts) return [["failed", "stopped", fault(`The last run could not check "${pair}".`)]];
    return driftText(counts)
      ? [["drifted", "failing", fault(`In "${pair}", the last run found keys that differ: ${driftText(counts)}.`)]]
      : [];
  });
  if (findings.length === 0) findings.push([lastRun ? "matched" : "not run yet", "fine"]);
  return {
    name,
    kind: "Schedule",
    href: lastRun ? path`#/reconciliations/${lastRun.jobId}` : "#/reconciliations",
    findings,
  };
}

/** The errors of a sync's tables that no subscription shows, as when a table could not be registered. */
export function memberFault(
  { error, subscription }: Sync["tables"][number],
  subscriptions: Subscription[],
): Fault | null {
  return error && subscriptions.find(({ name }) => name === subscription && name)?.error?.code !== error.code
    ? error
    : null;
}

export function syncHealth({ name, error, notes, tables }: Sync, subscriptions: Subscription[]): Health {
  const findings: Finding[] = [
    ...(error ? [["failing", "stopped", error] satisfies Finding] : []),
    ...tables.flatMap((member): Finding[] => {
      const fault = memberFault(member, subscriptions);
      return fault ? [["failing", "stopped", { ...fault, message: `${member.table}: ${fault.message}` }]] : [];
    }),
    ...warned(notes.map((message) => ({ code: "", message, remedy: "Check its spelling in the config file." }))),
  ];
  return { name, kind: "Sync", href: "#/syncs", findings: findings.length > 0 ? findings : [["active", "fine"]] };
}
