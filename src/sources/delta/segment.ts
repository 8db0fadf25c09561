/** Chooses the log files that rebuild a version. */
import type { FileInfo } from "../../storage/storage.ts";
import type { Checkpoint, Listing } from "./log-folder.ts";

/** A commit, or a compaction file that ends at `version`. */
export interface Link {
  version: number;
  file: FileInfo;
  compacted: boolean;
}

/** A checkpoint, or else the empty table before version 0, and an unbroken chain of files from there. */
export interface Segment {
  checkpoint?: Checkpoint;
  /** The commit of the checkpoint's own version, if it is still there. */
  checkpointCommit?: FileInfo;
  links: Link[];
}

/**
 * For each version from which `target` can be reached, the link to take next. Commits are preferred: they are the
 * record, while a compaction file is a summary that nothing can check.
 */
function linksTowards(listing: Listing, target: number): Map<number, Link> {
  const candidates = [
    ...[...listing.commits].map(([version, file]) => ({ after: version - 1, version, file, compacted: false })),
    ...listing.compactions.map(({ from, to, file }) => ({ after: from - 1, version: to, file, compacted: true })),
  ].sort((a, b) => b.after - a.after || Number(a.compacted) - Number(b.compacted));
  const next = new Map<number, Link>();
  for (const link of candidates) {
    if (link.version <= link.after) continue;
    if (!next.has(link.after) && (link.version === target || next.has(link.version))) next.set(link.after, link);
  }
  return next;
}

/** Every way to rebuild `target`. */
export function* segmentsFor(
  listing: Listing,
  target: number,
  order: "shortest-first" | "longest-first" = "shortest-first",
): Iterable<Segment> {
  const next = linksTowards(listing, target);
  const starts = [undefined, ...listing.checkpoints];
  for (const checkpoint of order === "longest-first" ? starts : starts.toReversed()) {
    const start = checkpoint?.version ?? -1;
    if (start !== target && !next.has(start)) continue;
    const links: Link[] = [];
    for (let link = next.get(start); link; link = next.get(link.version)) links.push(link);
    yield { checkpoint, checkpointCommit: listing.commits.get(start), links };
  }
}

/** The newest commit up to `target` that the listing lacks. */
export function missingCommit(listing: Listing, target: number): number {
  let version = target;
  while (listing.commits.has(version)) version--;
  return version;
}

/** The versions at which a history could start, oldest first. */
export function startingVersions(listing: Listing): number[] {
  const versions = [
    ...(listing.commits.has(0) ? [0] : []),
    ...listing.compactions.filter(({ from }) => from === 0).map(({ to }) => to),
    ...listing.checkpoints.map(({ version }) => version),
  ];
  return [...new Set(versions)].sort((a, b) => a - b);
}
