/** Our locations in the spellings of Hadoop, which reads and writes Spark's files. */
import { isLocal, splitRemote } from "../../storage/location.ts";
import { unsupported } from "./errors.ts";

/** Hadoop takes the text as it is, with no percent-decoding. */
export function hadoopPath(location: string): string {
  if (isLocal(location)) return `file:${location}`;
  const { scheme, authority, key } = splitRemote(location);
  if (scheme === "r2") throw unsupported(`reach ${location}; write s3://, and give Spark the endpoint`);
  if (scheme === "az") {
    throw unsupported(
      `reach ${location}, which names no account; write abfss://container@account.dfs.core.windows.net/`,
    );
  }
  return `${scheme === "s3" ? "s3a" : scheme}://${authority}/${key}`;
}

/** The Hadoop path of a data file. Names that Spark would skip without an error are refused. */
export function dataFilePath(location: string): string {
  const name = location.slice(location.lastIndexOf("/") + 1);
  if (/^\.|^_[^=]*$|\._COPYING_$/.test(name))
    throw unsupported(`read ${location}: it takes such a name for a hidden file`);
  return hadoopPath(location);
}

/** Spark reads every path as a pattern. This gives the pattern that matches only the path. */
export function exactPattern(path: string): string {
  const pattern = path.replace(/[\\*?[\]{}]/g, "\\$&");
  // Hadoop follows a pattern name by name, and takes a name with a colon for a URI.
  if (pattern !== path && /:.*:/s.test(path))
    throw unsupported(`read ${path}, which has both a colon and one of \\*?[]{}`);
  return pattern;
}

/** For each Hadoop path, what `_metadata.file_path` gives, from the URIs that Spark lists for the same files. */
export function filePathValues(uris: string[]): Map<string, string> {
  const values = uris.map((uri) => uri.replace(/^file:\/\/\//, "file:/"));
  return new Map(values.map((value) => [decodeURIComponent(value), value]));
}
