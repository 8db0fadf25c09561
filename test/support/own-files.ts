/** Searches all that a service has written for a value, whether it is stored plainly or compressed. */
import { readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { parquetReadObjects } from "hyparquet";
import { compressors } from "hyparquet-compressors";

async function decoded(bytes: Buffer): Promise<string> {
  if (bytes.subarray(0, 4).toString() !== "PAR1") return "";
  const rows = await parquetReadObjects({ file: new Uint8Array(bytes).buffer, compressors });
  return JSON.stringify(rows, (_, value) => (typeof value === "bigint" ? String(value) : value));
}

/** The files under the folder that hold the text, by their relative paths. SQLite's free pages and log are searched too. */
export async function filesWith(folder: string, text: string): Promise<string[]> {
  const found: string[] = [];
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    // Closing the lock file would release this process's lock on it.
    if (!entry.isFile() || entry.name.includes("lock")) continue;
    const bytes = readFileSync(path);
    if (bytes.includes(text) || (await decoded(bytes)).includes(text)) found.push(relative(folder, path));
  }
  return found;
}
