/** Replays the JSON commits of a Delta table in a folder. It shares no code with src/. */
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export interface FileAction {
  path: string;
  size?: number;
  partitionValues?: Record<string, string | null>;
  dataChange: boolean;
  stats?: string;
  deletionVector?: { storageType: string; pathOrInlineDv: string } | null;
}

export interface Version {
  version: number;
  timestamp: number;
  protocol: { minReaderVersion: number };
  metaData: { id: string; schemaString: string; partitionColumns: string[] };
  setsMetadata: boolean;
  files: FileAction[];
  /** `was` is the `add` that a `remove` undoes. */
  changes: { kind: "add" | "remove"; action: FileAction; was?: FileAction }[];
}

const keyOf = ({ path, deletionVector }: FileAction) => `${path} ${deletionVector?.pathOrInlineDv}`;

export function readVersions(folder: string): Version[] {
  const versions: Version[] = [];
  const live = new Map<string, FileAction>();
  for (let version = 0; ; version++) {
    const path = join(folder, "_delta_log", `${String(version).padStart(20, "0")}.json`);
    if (!existsSync(path)) return versions;
    const next = { ...versions.at(-1), version, setsMetadata: false, changes: [] } as unknown as Version;
    for (const line of readFileSync(path, "utf8").trim().split("\n")) {
      const { commitInfo, protocol, metaData, add, remove } = JSON.parse(line);
      if (commitInfo) next.timestamp = commitInfo.inCommitTimestamp ?? commitInfo.timestamp;
      if (protocol) next.protocol = protocol;
      if (metaData) Object.assign(next, { metaData, setsMetadata: true });
      if (add) next.changes.push({ kind: "add", action: add });
      if (remove) next.changes.push({ kind: "remove", action: remove, was: live.get(keyOf(remove)) });
      if (add) live.set(keyOf(add), add);
      if (remove) live.delete(keyOf(remove));
    }
    versions.push({ ...next, files: [...live.values()] });
  }
}

export const pathOf = (folder: string, uri: string) => resolve(folder, decodeURIComponent(uri.replace(/^file:/, "")));

const Z85 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";

/** Where a deletion vector that is not inline is stored. */
export function vectorPathOf(
  folder: string,
  { storageType, pathOrInlineDv }: { storageType: string; pathOrInlineDv: string },
) {
  if (storageType === "p") return pathOf(folder, pathOrInlineDv);
  const words = pathOrInlineDv.slice(-20).match(/.{5}/g) ?? [];
  const numbers = words.map((word) => [...word].reduce((sum, character) => sum * 85 + Z85.indexOf(character), 0));
  const hex = numbers.map((number) => number.toString(16).padStart(8, "0")).join("");
  const uuid = hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  return join(folder, pathOrInlineDv.slice(0, -20), `deletion_vector_${uuid}.bin`);
}
