/**
 * Keeps the values of table rows out of the log, and all but keys out of the state. Values reach an error in three ways:
 *
 * - Our own message names one. It is then also in `details.key` or `details.value`, exactly as the message has it.
 * - A file's path has partition values, as in `country=NO/part-0.parquet`.
 * - Another program's message quotes one, with nothing to mark it.
 */

const HIDDEN = "…";

type Details = Record<string, string | number>;

interface Explained {
  code?: string;
  message: string;
  remedy?: string;
  details?: Details;
}

/** Writers escape `/`, `=` and `"` in a partition folder's name, but not spaces. */
const PARTITION_VALUE = /(?<=(?:^|[/"])[^/=?&\s"]+=)[^/\n]*(?=\/)/g;

export const withoutPartitionValues = (text: string): string => text.replace(PARTITION_VALUE, HIDDEN);

/** A value may hold quotes itself, so all goes from the first quote to the last, or to the end if there is no other. */
export function withoutQuotes(text: string): string {
  return withoutPartitionValues(text.replace(/(?:"|(?<!\p{L})')(?:.*(?:"|'(?!t\b))|.*)/su, HIDDEN));
}

/** For a message that may quote any value: its first line, without quoted text and numbers. */
export function withoutLiterals(text: string): string {
  const [line = ""] = withoutQuotes(text).split("\n");
  return line.replace(/(?<=^|[\s(=[{,])[-+]?\d[\w.:+-]*(?<![.:])|(?<=Cannot convert ).*(?= to a BigInt)/g, HIDDEN);
}

function withoutDetails<Fault extends Explained>(fault: Fault, names: string[]): Fault {
  const { code, message, remedy, details = {} } = fault;
  const hidden = names.flatMap((name) => (details[name] ? [[name, String(details[name])] as const] : []));
  const clean = (text: string) =>
    withoutPartitionValues(hidden.reduce((rest, [name, value]) => rest.replaceAll(value, `[${name}]`), text));
  const kept = Object.entries(details).flatMap(([name, value]) => {
    if (names.includes(name)) return [];
    return [[name, typeof value === "string" && name !== "key" ? withoutPartitionValues(value) : value]];
  });
  return {
    ...fault,
    // An error with no known cause has the message of whatever threw it.
    message: clean(code === "INTERNAL_ERROR" ? withoutLiterals(message) : message),
    ...(remedy !== undefined && { remedy: clean(remedy) }),
    ...(fault.details && { details: Object.fromEntries(kept) }),
  };
}

/** An error as the state may hold it: it names no value but a key. */
export const storableFault = <Fault extends Explained>(fault: Fault): Fault => withoutDetails(fault, ["value"]);

/** An error as the log may show it: it names no value. */
export const loggableFault = <Fault extends Explained>(fault: Fault): Fault => withoutDetails(fault, ["key", "value"]);
