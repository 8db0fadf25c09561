import { el } from "./dom.ts";
import type { ChangeSet } from "./resources.ts";

const MAX_SHOWN_CHARACTERS = 2000;

const TIME_UNITS = [
  [86_400, "d"],
  [3600, "h"],
  [60, "min"],
] as const;

export function count(amount: number): string {
  return amount.toLocaleString("en-US");
}

export function counted(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** A table that starts before its first commit has the watermark -1. */
export const version = (number: number | null): string => (number === null || number < 0 ? "none" : `v${number}`);

export function duration(seconds: number): string {
  const [size, unit] = TIME_UNITS.find(([size]) => Math.abs(seconds) >= size) ?? [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

export function time(timestamp: string): HTMLElement {
  return el("time", { datetime: timestamp, title: timestamp }, `${timestamp.slice(0, 19).replace("T", " ")} UTC`);
}

export function relativeTime(timestamp: string): HTMLElement {
  const seconds = (Date.now() - Date.parse(timestamp)) / 1000;
  const text = seconds < -0.5 ? `in ${duration(-seconds)}` : `${duration(Math.max(0, seconds))} ago`;
  return el("time", { datetime: timestamp, title: timestamp }, text);
}

/** A value of a user's table. Null and the empty string look unlike any text that a table can hold. */
export function value(cell: unknown, maxCharacters = MAX_SHOWN_CHARACTERS): HTMLElement {
  if (cell === null || cell === undefined) return el("span", { class: "value absent" }, "null");
  if (cell === "") return el("span", { class: "value absent" }, "empty");
  // The spaces let a nested value wrap between its fields. Line breaks within strings are escaped, so they stay.
  const text = typeof cell === "string" ? cell : JSON.stringify(cell, null, 1).replace(/\n */g, " ");
  const cut = text.length - maxCharacters;
  const rest = cut > 0 && el("span", { class: "absent" }, ` and ${counted(cut, "more character")}`);
  return el("span", { class: "value" }, text.slice(0, maxCharacters), rest);
}

/** Who made a commit, as its writer says. Each part has a label, and those that it left out are missing. */
export function authorParts({ author }: ChangeSet): [label: string, text: string][] {
  const { user, job, userMetadata } = author ?? {};
  const jobText = [job?.name ?? job?.id, job?.runId && `run ${job.runId}`].filter(Boolean).join(", ");
  const parts = Object.entries({ User: user, Job: jobText, "User metadata": userMetadata });
  return parts.flatMap(([label, text]) => (text ? [[label, text]] : []));
}

export function capitalized(text: string): string {
  return text.replace(/^./, (letter) => letter.toUpperCase());
}
