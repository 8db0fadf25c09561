/**
 * One entry of `exclude`. It is matched against a field's whole path, in any letter case.
 *
 *   *_email            `*` stands for any text, so this also finds `contact.work_email`
 *   address.street     a path, or a name with a dot in it
 *   `address.street`   only the name. Text in backticks is literal, and the dots beside it are steps of a path
 *   ssn -> `tax_id`    the column that `ssn` matched, under the name that it has been given since
 */

/** In a field's path, the step into a struct, and the step into a struct that lies in arrays or maps. */
const [STEP, STEP_THROUGH] = ["\u0001", "\u0002"];
const ANY_STEP = `[${STEP}${STEP_THROUGH}]`;

const QUOTED = "`(?:[^`]|``)*`";
const RENAMED = new RegExp(`^(.+?) -> (${QUOTED}(?:\\.${QUOTED})*)$`, "s");
/** Delta and `schemaChange` name the steps through arrays and maps, as in `items.element.sku`. */
const TOKENS = new RegExp(`${QUOTED}|(?:\\.(?:element|value))+\\.|.`, "gs");

/** The names that lead to a field. `isItem` is true for a field of an array's items or of a map's entries. */
export type FieldPath = { name: string; isItem: boolean }[];

export interface ExclusionPattern {
  entry: string;
  /** The entry that the user wrote. It differs from `entry` once that has followed a rename. */
  origin: string;
  /** True when it has no `*`, and so is meant for one field. */
  isExact: boolean;
  matches(path: FieldPath): boolean;
  /** Whether it spells out this path, and goes on into something within the field. */
  leadsInto(path: FieldPath): boolean;
}

const escaped = (text: string): string => text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");

const textOf = (path: FieldPath): string =>
  path.map(({ name, isItem }, at) => (at === 0 ? "" : isItem ? STEP_THROUGH : STEP) + name.toLowerCase()).join("");

export const quotedPath = (path: FieldPath): string =>
  path.map(({ name }) => `\`${name.replaceAll("`", "``")}\``).join(".");

export const renamedEntry = (origin: string, path: FieldPath): string => `${origin} -> ${quotedPath(path)}`;

export const originOf = (entry: string): string => RENAMED.exec(entry)?.[1] ?? entry;

export function parsePattern(entry: string): ExclusionPattern {
  const tokens: string[] = (RENAMED.exec(entry)?.[2] ?? entry).toLowerCase().match(TOKENS) ?? [];
  const isQuoted = (token: string) => token.length > 1 && token.startsWith("`");
  const dot = tokens.some(isQuoted) ? ANY_STEP : `[.${STEP}${STEP_THROUGH}]`;
  const sources = tokens.map((token) => {
    if (isQuoted(token)) return escaped(token.slice(1, -1).replaceAll("``", "`"));
    if (token.length > 1) return `(?:${token.replaceAll(".", dot)}|${STEP_THROUGH})`;
    return token === "*" ? "\0" : token === "." ? dot : escaped(token);
  });
  const [first = "", ...rest] = sources.join("").split("\0");
  // Each piece between two stars is taken at its first place and never tried again, so matching takes linear time.
  const middle = rest.slice(0, -1).map((piece, index) => `(?=(.*?${piece}))(?:\\${index + 1})`);
  const whole = new RegExp(`^${first}${middle.join("")}${rest.length > 0 ? `.*${rest.at(-1)}` : ""}$`, "s");
  const literal = tokens.includes("*") ? tokens.slice(0, tokens.indexOf("*")) : tokens;
  const parents = literal.flatMap((token, at) =>
    token.startsWith(".") ? new RegExp(`^${sources.slice(0, at).join("")}$`, "s") : [],
  );
  return {
    entry,
    origin: originOf(entry),
    isExact: rest.length === 0,
    matches: (path) => whole.test(textOf(path)),
    leadsInto: (path) => parents.some((parent) => parent.test(textOf(path))),
  };
}
