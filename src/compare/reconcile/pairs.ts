/** Resolves each pair's name, options, window and source version, before any data is read. */

import {
  type Dataset,
  describeDataset,
  isDatabaseLocation,
  splitPin,
  withReadOptions,
} from "../../datasets/dataset.ts";
import { asCodedError, invalidOptions } from "../../foundation/errors.ts";
import { parseTime } from "../../foundation/parse-time.ts";
import { inEntry } from "../compare-options.ts";
import type { Pair, ReconcileOptions, ReconciliationRequest } from "./options.ts";

/** Both ends are included. */
export interface Window {
  fromMs?: number;
  toMs?: number;
}

export interface SettledPair {
  name: string;
  /** The name without characters that are unsafe in a file name. Unique in any letter case. */
  fileStem: string;
  source: Dataset;
  sink: Dataset;
  options: ReconcileOptions & { keys: string[] };
  window: Window;
}

const MAX_STEM_CHARACTERS = 80;

function windowOf(name: string, { from, to, updatedAt }: ReconcileOptions, nowMs: number): Window {
  const [fromMs, toMs] = [from, to].map((text) => (text === undefined ? undefined : parseTime(text, nowMs)));
  if (fromMs !== undefined && toMs !== undefined && fromMs > toMs) {
    throw invalidOptions(`The window of "${name}" starts at ${from}, after its end at ${to}.`, "Swap the two times.");
  }
  // Such a pair is checked whole, so that one window can be given for a file with pairs of both kinds.
  return updatedAt === undefined ? {} : { fromMs, toMs };
}

function pinned(name: string, source: Dataset, version: number | undefined): Dataset {
  if (version === undefined) return source;
  const { location, ...read } = withReadOptions(source);
  if (isDatabaseLocation(location)) {
    const message = `"${name}" has a source version, but its source is not a Delta table.`;
    throw invalidOptions(message, "Leave the version out.");
  }
  return { ...read, location: `${splitPin(location).table.replace(/(?<=.)\/+$/, "")}@v${version}` };
}

function ownName(source: Dataset): string {
  const shown = describeDataset(source);
  const name = isDatabaseLocation(shown)
    ? new URLSearchParams(shown.slice(shown.indexOf("?") + 1)).get("table")
    : splitPin(shown)
        .table.split(/[/\\]/)
        .findLast((part) => part !== "")
        ?.replace(/\.(csv|tsv|parquet|jsonl|ndjson|json)(\.gz)?$/i, "");
  return name?.slice(0, MAX_STEM_CHARACTERS) || "pair";
}

function uniqueName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let number = 2; taken.has(name.toLowerCase()); number++) name = `${wanted}-${number}`;
  taken.add(name.toLowerCase());
  return name;
}

function givenNames(pairs: Pair[]): Set<string> {
  const names = new Set<string>();
  for (const { name } of pairs) {
    if (name === undefined) continue;
    if (uniqueName(name, names) !== name) throw invalidOptions(`Two pairs are named "${name}".`, "Rename one of them.");
  }
  return names;
}

/**
 * Throws for a mistake in the request itself, so that it is found before hours of work on the pairs before it.
 * `file` is where the pairs were listed, for messages.
 */
export function settlePairs(
  { pairs, options: shared }: ReconciliationRequest,
  nowMs = Date.now(),
  file?: string,
): SettledPair[] {
  const at = <T>(entry: string, read: () => T): T => {
    try {
      return read();
    } catch (error) {
      throw file === undefined ? error : inEntry(`${file}, ${entry}`, asCodedError(error));
    }
  };
  const names = at("pairs", () => givenNames(pairs));
  const stems = new Set<string>();
  const settle = ({ name: given, source, sink, sourceVersion, ...rest }: Pair): SettledPair => {
    const name = given ?? uniqueName(ownName(source), names);
    const own = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined));
    const { keys = [], ...options }: ReconcileOptions = { ...shared, ...own, read: { ...shared?.read, ...rest.read } };
    if (keys.length === 0) throw invalidOptions(`The pair "${name}" has no keys.`, 'Name its primary keys in "keys".');
    return {
      name,
      fileStem: uniqueName(name.replace(/[^\w-]+/g, "_").slice(0, MAX_STEM_CHARACTERS), stems),
      source: pinned(name, source, sourceVersion),
      sink,
      options: { ...options, keys },
      window: windowOf(name, options, nowMs),
    };
  };
  return pairs.map((pair, index) => at(`pairs[${index}]`, () => settle(pair)));
}
