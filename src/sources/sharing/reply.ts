/** Reads the lines of a reply about a table. Both response formats come out as Delta's own actions. */
import { wholeLines } from "../delta/actions.ts";
import { MAX_TIMESTAMP_MS } from "../delta/commit.ts";
import { unsupportedFeature } from "../delta/errors.ts";
import { isCount, isObject, type JsonObject, parseJson } from "../delta/json-shape.ts";
import { type TableDefinition, tableIdOf } from "../delta/metadata.ts";
import type { Reply } from "../http/http.ts";
import { unavailable } from "./errors.ts";

/** What the header and the first two lines say. */
export interface Head extends TableDefinition {
  version: number;
  tableId: string;
  format: "delta" | "parquet";
}

export interface FileLine {
  id: string;
  isRemoved: boolean;
  /** The fields of Delta's `add` or `remove`, with signed URLs for paths. */
  action: JsonObject;
  vectorId: string | undefined;
  version: number | undefined;
  timestampMs: number | undefined;
  expiresMs: number | undefined;
}

export interface Page<File> {
  head: Head;
  /** Every `metaData` line, the first included. */
  metadata: { version: number | undefined; metaData: JsonObject }[];
  files: File[];
  nextPageToken: string | undefined;
  refreshToken: string | undefined;
}

export interface PageReading<File> {
  what: string;
  masked(message: string): string;
  /** The head of the first page, which later pages need not repeat. */
  first?: Head;
  /** Lines are converted as they come, so that the statistics of a large table are never held at once. */
  fileOf(line: FileLine, head: Head): File;
}

const countIn = (value: unknown) => (isCount(value) ? value : undefined);
const textIn = (value: unknown) => (typeof value === "string" && value !== "" ? value : undefined);
const objectIn = (value: unknown) => (isObject(value) ? value : undefined);

async function* linesOf(body: Reply["body"]): AsyncIterable<JsonObject | undefined> {
  for await (const { bytes } of wholeLines(body)) {
    for (const text of bytes.toString().split("\n")) if (text.trim() !== "") yield objectIn(parseJson(text));
  }
}

/** Undefined for a line that names no data file. */
function fileLineOf(line: JsonObject): (Omit<FileLine, "id"> & { id: string | undefined }) | undefined {
  const wrapper = objectIn(line.file) ?? objectIn(line.add) ?? objectIn(line.remove);
  if (!wrapper) return undefined;
  const wrapped = objectIn(wrapper.deltaSingleAction);
  const action = wrapped ? (objectIn(wrapped.add) ?? objectIn(wrapped.remove)) : { ...wrapper, path: wrapper.url };
  const timestampMs = countIn(wrapper.timestamp);
  return (
    action && {
      id: textIn(wrapper.id),
      isRemoved: wrapped ? action === wrapped.remove : wrapper === line.remove,
      action: { ...action, size: action.size ?? wrapper.size },
      vectorId: textIn(wrapper.deletionVectorFileId),
      version: countIn(wrapper.version),
      timestampMs: timestampMs !== undefined && timestampMs < MAX_TIMESTAMP_MS ? timestampMs : undefined,
      expiresMs: countIn(wrapper.expirationTimestamp),
    }
  );
}

function protocolOf(wrapper: JsonObject): Pick<Head, "protocol" | "format"> {
  if (isObject(wrapper.deltaProtocol)) return { protocol: wrapper.deltaProtocol, format: "delta" };
  // This format has no place for what a later version may need, such as a deletion vector.
  if (wrapper.minReaderVersion === 1) return { protocol: wrapper, format: "parquet" };
  const feature = `minReaderVersion ${Number(wrapper.minReaderVersion)}`;
  throw unsupportedFeature(
    feature,
    `The sharing server answers in the parquet format with ${feature}, and only 1 is defined for that format.`,
    "Ask the provider for a server that answers in the delta format.",
  );
}

export function versionIn(reply: Reply, what: string): number {
  const text = reply.header("delta-table-version")?.trim() ?? "";
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw unavailable(what, "gave no Delta-Table-Version header");
}

/** A reply that is cut short, or ends in an error, throws: its files would pass for all the files. */
export async function readPage<File>(reply: Reply, reading: PageReading<File>): Promise<Page<File>> {
  const { what, masked, first, fileOf } = reading;
  const [metadata, files]: [Page<File>["metadata"], File[]] = [[], []];
  let head = first;
  let protocol: Pick<Head, "protocol" | "format"> | undefined;
  let end: JsonObject | undefined;
  for await (const line of linesOf(reply.body)) {
    if (!line) throw unavailable(what, "sent a line that is not a JSON object");
    end = objectIn(line.endStreamAction) ?? end;
    const failure = end?.errorMessage ?? line.errorMessage;
    if (typeof failure === "string") throw unavailable(what, `ended its reply with an error (${masked(failure)})`);
    if (isObject(line.protocol)) protocol ??= protocolOf(line.protocol);
    if (isObject(line.metaData)) {
      const metaData = objectIn(line.metaData.deltaMetadata) ?? line.metaData;
      metadata.push({ version: countIn(line.metaData.version), metaData });
      head ??= protocol && { ...protocol, metaData, tableId: tableIdOf(metaData), version: versionIn(reply, what) };
    }
    const file = fileLineOf(line);
    if (!file) continue;
    if (!head) break;
    if (file.id === undefined) throw unavailable(what, "named a file with no id");
    files.push(fileOf({ ...file, id: file.id }, head));
  }
  if (!head) throw unavailable(what, "gave a reply that does not start with the table's protocol and metadata");
  const promisesEnd = /includeendstreamaction\s*=\s*true/i.test(reply.header("delta-sharing-capabilities") ?? "");
  if (promisesEnd && !end) throw unavailable(what, "broke off its reply before the last line");
  return { head, metadata, files, nextPageToken: textIn(end?.nextPageToken), refreshToken: textIn(end?.refreshToken) };
}
