import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { cases, commitPlan, eventsOnBoth, type Rig, snapshotPlan } from "./rig.ts";

const CORPUS = resolve(import.meta.dirname, "../../../shared/corpus");

interface Entry {
  name: string;
  kind: string;
  features: { columnMapping: string; deletionVectorsUsed: string[]; notableTypes: string[]; partitioned: boolean };
  versions?: { version: number; rows: number; filesPresent: boolean }[];
}

const readable = (JSON.parse(readFileSync(`${CORPUS}/manifest.json`, "utf8")) as Entry[]).filter(
  ({ kind, versions }) => kind === "readable" && versions?.at(-1)?.filesPresent,
);

const isMapped = ({ features }: Entry) => features.columnMapping !== "none";
const hasVectors = ({ features }: Entry) => features.deletionVectorsUsed.length > 0;
const isNested = ({ features }: Entry) => features.notableTypes.includes("map");
const isShort = (entry: Entry) =>
  isMapped(entry) && (hasVectors(entry) || (isNested(entry) && entry.features.columnMapping === "id"));

export function corpusTests(rig: () => Rig): void {
  const snapshots = cases(
    readable.filter(isShort),
    readable.filter((entry) => !isShort(entry)),
  );
  test.each(snapshots)("the last snapshot of $name", async ({ name, versions = [] }) => {
    const last = versions.at(-1);
    const { events } = await eventsOnBoth(rig(), await snapshotPlan(rig(), `${CORPUS}/tables/${name}`, last?.version));
    expect(events.length).toBe(last?.rows);
  });

  const commits = readable
    .filter((entry) => isMapped(entry) || hasVectors(entry))
    .flatMap((entry) =>
      (entry.versions ?? []).flatMap((after, index, all) => {
        const before = all[index - 1];
        if (!before?.filesPresent || !after.filesPresent) return [];
        const growth = after.rows - before.rows;
        return {
          name: entry.name,
          version: after.version,
          growth,
          inShort: isShort(entry) && index === all.length - 1,
        };
      }),
    );
  const chosen = cases(
    commits.filter(({ inShort }) => inShort),
    commits.filter(({ inShort }) => !inShort),
  );
  test.each(chosen)("version $version of $name", async ({ name, version, growth }) => {
    const { rows } = await eventsOnBoth(rig(), await commitPlan(rig(), `${CORPUS}/tables/${name}`, version));
    expect(rows.counts.insert - rows.counts.delete).toBe(growth);
  });
}
