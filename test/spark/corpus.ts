/** Other writers' tables that have deletion vectors or column mapping. */
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { commitPlan, eventsOnBoth, IS_SHORT, type Rig, snapshotPlan } from "./rig.ts";

const CORPUS = resolve(import.meta.dirname, "../../../shared/corpus");

interface Entry {
  name: string;
  kind: string;
  features: { columnMapping: string; deletionVectorsUsed: string[]; notableTypes: string[] };
  versions?: { version: number; rows: number; filesPresent: boolean }[];
}

const isMapped = ({ features }: Entry) => features.columnMapping !== "none";
const hasVectors = ({ features }: Entry) => features.deletionVectorsUsed.length > 0;
const isNestedById = ({ features }: Entry) => features.notableTypes.includes("map") && features.columnMapping === "id";

const all = (JSON.parse(readFileSync(`${CORPUS}/manifest.json`, "utf8")) as Entry[])
  .filter(({ kind, versions }) => kind === "readable" && versions?.at(-1)?.filesPresent)
  .filter((entry) => isMapped(entry) || hasVectors(entry));

function firstWith(isWanted: (entry: Entry) => boolean): Entry {
  const entry = all.find(isWanted);
  if (!entry) throw new Error(`The corpus has no table for which ${isWanted} holds`);
  return entry;
}

const tables = IS_SHORT ? [firstWith((entry) => isMapped(entry) && hasVectors(entry)), firstWith(isNestedById)] : all;

/** Each table's last commit that took rows away, which is where deletion vectors come in. */
const deletions = tables.flatMap(({ name, versions = [] }) =>
  versions
    .flatMap((after, index) => {
      const before = versions[index - 1];
      if (!before?.filesPresent || !after.filesPresent || after.rows >= before.rows) return [];
      return { name, version: after.version, growth: after.rows - before.rows };
    })
    .slice(-1),
);

export function corpusTests(rig: () => Rig): void {
  test.each(tables)("the last snapshot of $name", async ({ name, versions = [] }) => {
    const last = versions.at(-1);
    const { events } = await eventsOnBoth(rig(), await snapshotPlan(rig(), `${CORPUS}/tables/${name}`, last?.version));
    expect(events.length).toBe(last?.rows);
  });

  test.each(deletions)("version $version of $name", async ({ name, version, growth }) => {
    const { rows } = await eventsOnBoth(rig(), await commitPlan(rig(), `${CORPUS}/tables/${name}`, version));
    expect(rows.counts.insert - rows.counts.delete).toBe(growth);
  });
}
