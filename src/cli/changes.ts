import { type Command, Option } from "commander";
import type { Bound } from "../changes/plan/plan-range.ts";
import { splitPin } from "../datasets/dataset.ts";
import { DeltaCdcError, hasCode } from "../foundation/errors.ts";
import { parseExactJson } from "../foundation/exact-json.ts";
import { type ChangeEvent, type ChangesOptions, changeLines } from "../library/changes.ts";
import type { SchemaChange } from "../model/change-set.ts";
import { CAPTURE_OPTIONS, TABLE_CHOICES } from "../model/table-options.ts";
import type { Author } from "../model/table-version.ts";
import { catalogLagWarning } from "../sources/sources.ts";
import { repeatable, writeOutput } from "./compare-flags.ts";
import { eventLines } from "./event-lines.ts";
import { afterProgress, type Progress, startProgress } from "./progress.ts";
import { addSchemaFlags } from "./remote/schema-flags.ts";
import { paint, printable, terminalWidth, wantsColour } from "./text-table.ts";
import { addWorkspaceFlags } from "./workspace-flags.ts";

interface ChangesFlags {
  from?: Bound;
  to?: Bound;
  snapshot?: boolean;
  net?: boolean;
  follow?: boolean;
  where?: string[];
  format?: "text" | "ndjson" | "cdf" | "debezium";
  longsAsStrings?: boolean;
}

const COLOURS = { insert: "green", update: "yellow", delete: "red" } as const;

const bound = (text: string): Bound => (/^[-v]?\d+$/.test(text) ? Number(text.replace("v", "")) : text);

function describeEvent(event: ChangeEvent, withTime: boolean): string {
  const time = withTime ? `${event.timestamp.replace(/\.\d+Z$/, "Z")}  ` : "";
  return eventLines(
    `v${event.version}  ${time}${paint(event.op, wantsColour() ? COLOURS[event.op] : undefined)}  `,
    event,
    terminalWidth(),
  );
}

function describeAuthor(version: number, { user, job, userMetadata }: Author): string {
  const parts = [
    user && `by ${user}`,
    job && `in the job ${job.name ?? job.id}`,
    userMetadata && `with the note ${JSON.stringify(userMetadata)}`,
  ];
  return `${paint(printable(`v${version}  was made ${parts.filter(Boolean).join(" ")}`), wantsColour() ? "dim" : undefined)}\n`;
}

/** `authors` has those of the versions that have not been printed yet. */
async function* asText(
  blocks: AsyncIterable<Buffer>,
  withTime: boolean,
  authors: Map<number, Author>,
): AsyncGenerator<Buffer> {
  const describe = (event: ChangeEvent) => {
    const author = authors.get(event.version);
    authors.delete(event.version);
    return (author ? describeAuthor(event.version, author) : "") + describeEvent(event, withTime);
  };
  for await (const block of blocks) {
    const lines = block.toString().split("\n").slice(0, -1);
    yield Buffer.from(lines.map((line) => describe(parseExactJson(line) as ChangeEvent)).join(""));
  }
}

/** On standard error, so that the output stays one event a line. */
function noteSchemaChange({ added, dropped, renamed, retyped }: SchemaChange, version: number): void {
  const notes = [
    ...added.map(({ name, type }) => `added ${name} ${type}`),
    ...dropped.map(({ name }) => `dropped ${name}`),
    ...renamed.map(({ from, to }) => `renamed ${from} to ${to}`),
    ...retyped.map(({ name, from, to }) => `retyped ${name} from ${from} to ${to}`),
  ];
  console.error(`Version ${version} changed the schema: ${printable(notes.join(", "))}.`);
}

function whereOf(given: string[] = []): Record<string, string> {
  const conditions = given.map((text) => /^([^=]+)=(.*)$/s.exec(text)?.slice(1) ?? [text]);
  const misfit = conditions.find(([column], index) => conditions.findIndex(([other]) => other === column) < index);
  const bare = conditions.find((condition) => condition.length < 2);
  if (!misfit && !bare) return Object.fromEntries(conditions);
  throw new DeltaCdcError({
    code: "INVALID_FILTER",
    message: bare
      ? `"${bare[0]}" is not COLUMN=VALUE.`
      : `--where names "${misfit?.[0]}" twice, and a row must meet every --where.`,
    remedy: "Give each column once, as in: --where region=eu --where id=5",
  });
}

/** `table@v3` is how the commands that compare name a version, so it is a natural thing to try here. */
function explainPin(error: unknown, location: string): unknown {
  const { table, pin } = splitPin(location);
  if (!pin || !hasCode(error, "NOT_A_DELTA_TABLE", "TABLE_MISSING")) return error;
  const [command, version] = [`delta-cdc changes ${table}`, /^v(\d+)$/i.exec(pin)?.[1]];
  return new DeltaCdcError({
    code: "NOT_A_DELTA_TABLE",
    message: `changes reads a range of versions, so its table takes no "@${pin}".`,
    remedy: version
      ? `For the changes of that version: ${command} --from ${version} --to ${version}. Add --snapshot for all its rows.`
      : `For the changes since that time: ${command} --from "${pin}". For the rows at that time: --to "${pin}" --net.`,
  });
}

async function* besideProgress(progress: Progress, content: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for await (const bytes of content) {
    progress.clear();
    yield bytes;
  }
}

/** A value with a stray quote or sign finds nothing, which must not pass for a row that never changed. */
async function* notingNoMatch(progress: Progress, where: Record<string, string>, lines: AsyncIterable<Buffer>) {
  let hasMatch = false;
  for await (const bytes of lines) {
    hasMatch ||= bytes.length > 0;
    yield bytes;
  }
  const wanted = Object.entries(where).map(([column, text]) => `${JSON.stringify(text)} in ${column}`);
  if (!hasMatch && wanted.length > 0) progress.note(`No event of the range has ${wanted.join(" and ")}.`);
}

async function printChanges(location: string, flags: ChangesFlags, options: ChangesOptions & { signal: AbortSignal }) {
  const { from, to, snapshot, net, follow, longsAsStrings } = flags;
  const { format = process.stdout.isTTY ? "text" : "ndjson" } = flags;
  const where = whereOf(flags.where);
  const progress = startProgress();
  if (from === "latest" && !follow && !snapshot)
    progress.note("--from latest is later commits only. Add --follow to wait for them.");
  let isWaiting = false;
  const authors = new Map<number, Author>();
  const lines = changeLines(location, {
    ...options,
    ...{ from, to, snapshot, net, follow, where, longsAsStrings },
    format: format === "cdf" || format === "debezium" ? format : "event",
    onSchemaChange(change, version) {
      progress.clear();
      noteSchemaChange(change, version);
    },
    onReset: (version) =>
      progress.note(`Version ${version} is a reset: the table has no history, so these rows replace all earlier ones.`),
    onCommit: ({ version, author }) => author && flags.where && format === "text" && authors.set(version, author),
    onLateStart: (version) =>
      progress.note(
        `Starting with all the rows of version ${version}, the oldest whose log and files are still there.`,
      ),
    onProgress: (version, last) => progress.step(`Reading version ${version} of ${last}`),
    onRetry: ({ code, message }) => progress.note(`${code}: ${message} Trying again.`),
    onCaughtUp(version) {
      progress.stop();
      if (!isWaiting && process.stderr.isTTY)
        progress.note(`Waiting for commits after version ${version}. Ctrl-C ends it.`);
      isWaiting = true;
    },
  });
  const found = notingNoMatch(progress, where, lines);
  const output = format === "text" ? asText(found, Boolean(flags.where || follow), authors) : found;
  // A program that reads a long output may write to the same terminal at any moment, so the line would garble it.
  const keepsProgress = process.stdout.isTTY || flags.where;
  try {
    await writeOutput((keepsProgress ? besideProgress : afterProgress)(progress, output), undefined);
  } catch (error) {
    if (!(follow && options.signal.aborted)) throw explainPin(error, location);
  } finally {
    progress.stop();
  }
}

export function define(command: Command): void {
  command
    .argument(
      "<location>",
      "The table's folder or object-store URL, a name such as uc://main.sales.orders, or PROFILE#share.schema.table.",
    )
    .option("--where <COLUMN=VALUE>", "Only the rows that have or had this value; repeat it for several.", repeatable)
    .option("--follow", "Go on with each new commit, until Ctrl-C.")
    .option(
      "--from <N|TIME|latest>",
      "The first version, a time such as 2026-03-01T09:00Z or now-1h, or latest for later commits only. Without it, a snapshot of the oldest version that can be read comes first.",
      bound,
    )
    .option("--to <N|TIME>", "The last version. Without it, the newest.", bound)
    .option("--snapshot", "Give the first version as inserts of all its rows.")
    .option("--net", "Give only the net change of the whole range.")
    .addOption(
      new Option("--format <FORMAT>", "Without it, text on a terminal and ndjson in a pipe.").choices([
        "text",
        "ndjson",
        "cdf",
        "debezium",
      ]),
    )
    .option("--longs-as-strings", "Write 64-bit integers as strings.");
  const { allowCatalogManaged } = TABLE_CHOICES.properties;
  const readTableFlags = addSchemaFlags(command, { ...CAPTURE_OPTIONS.properties, allowCatalogManaged });
  const readWorkspaceFlags = addWorkspaceFlags(command);
  command.action(async (location: string, flags: ChangesFlags) => {
    const options: ChangesOptions = readTableFlags();
    const warning = catalogLagWarning(location, options.allowCatalogManaged);
    if (warning) console.error(`${warning.code}: ${warning.message}\n${warning.remedy}`);
    await printChanges(location, flags, { ...options, ...readWorkspaceFlags() });
  });
}
