/** Reads text as numbers. No type is chosen that would make one value of two different numbers. */
import { duckDb } from "../../engine/duckdb/dialect.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { exactDigits } from "../../model/common-type.ts";
import type { DataType } from "../../model/data-types.ts";
import { plainNumber } from "../json/normal-json.ts";
import type { Rewrite } from "../typed-dataset.ts";
import {
  allMatch,
  anyCase,
  asText,
  type Candidate,
  exampleOf,
  type Family,
  firstFitting,
  hasCell,
  matches,
  SPACES,
  type Spelled,
  type Spelling,
  type TextColumn,
  trimmed,
  withValue,
} from "./text-column.ts";
import { textFunction } from "./text-table.ts";

const INTEGER = "-?(?:0|[1-9]\\d*)";
const WHOLE: Spelling = { form: "whole", pattern: INTEGER };
/** As Python and JavaScript print a double. With no point and no sign, 1e5 is as likely to be a code. */
const SHORTEST: Spelling = {
  form: "shortest",
  pattern: `${INTEGER}(?:\\.0|\\.\\d*[1-9](?:e[-+]?\\d{1,3})?|e[-+]\\d{1,3})?`,
};
/** A guess must not make one key of 1.1 and 1.10, or of 1e3 and 1000. */
const KEY: Spelling = { pattern: `${SPACES}${INTEGER}(?:\\.00?)?${SPACES}`, normal: trimmed };
const IP_ADDRESS = "\\s*([12]?\\d?\\d\\.){3}[12]?\\d?\\d\\s*";

function fixedPoint({ first = "" }: TextColumn): Spelling {
  const decimals = Math.min(first.split(".")[1]?.length || 1, 38);
  return { form: `${decimals} decimals`, pattern: `${INTEGER}\\.\\d{${decimals}}` };
}

/** 007, +4930123 and 1. are codes, unless the user says that they are numbers. */
function withSeparator(separator: "." | ",", allowsCodes: boolean): Spelling & { pattern: string } {
  const grouping = `[${separator === "." ? "," : "."}'’\u00a0\u202f]`;
  const whole = `(?:${allowsCodes ? "\\d+" : "0|[1-9]\\d*"}|[1-9]\\d{0,2}(?:${grouping}\\d{3})+)`;
  const fraction = `[${separator}]\\d+`;
  const number = `[-−${allowsCodes ? "+" : ""}]?(?:${whole}(?:${fraction}${allowsCodes ? `|[${separator}]` : ""})?|${fraction})(?:[eE][-+]?\\d{1,3})?`;
  return {
    pattern: `${SPACES}(?:${number}|${anyCase("nan|[-+]?inf(?:inity)?")})${SPACES}`,
    normal: (text) =>
      `replace(replace(lower(${duckDb.replaceAll(text, `[ \t]|${grouping}`, "")}), ',', '.'), '−', '-')`,
  };
}

/** Whether some column of the file shows a decimal comma. Between commas, "1,5" is as likely to be a list. */
async function hasDecimalCommas({ table, siblings }: TextColumn): Promise<boolean> {
  const proof = matches("v", table.delimiter === "," ? ".*\\.\\d{3},.*" : ".*,.*");
  for (const other of siblings) {
    const fits = await allMatch(other, withSeparator(",", false).pattern);
    if (fits && !(await allMatch(other, withSeparator(".", false).pattern)) && (await hasCell(other, proof)))
      return true;
  }
  return false;
}

async function spellingOf(column: TextColumn, isSure: boolean): Promise<Spelling | undefined> {
  if (await allMatch(column, INTEGER)) return WHOLE;
  if (column.holds === "number") return { form: "number" };
  if (column.isKey && !isSure) return firstFitting(column, [KEY]);
  const { delimiter, options } = column.table;
  const allowsCodes = column.declared !== undefined;
  const point = await firstFitting(column, [fixedPoint(column), SHORTEST, withSeparator(".", allowsCodes)]);
  const comma = column.holds === "unknown" ? await firstFitting(column, [withSeparator(",", allowsCodes)]) : undefined;
  if (!comma) return point;

  const given = options.decimalSeparator;
  const expectsCommas = delimiter === ";" || given === ",";
  const hasComma = await hasCell(column, "contains(v, ',')");
  if (!point && !hasComma) {
    const isAddress = !column.declared && (await hasCell(column, matches("v", IP_ADDRESS)));
    return (expectsCommas || isSure) && !isAddress ? comma : undefined;
  }
  // Where both spellings fit, any separator is in doubt. Where only commas do, a cell such as 2.125 is.
  const example = await exampleOf(column, matches("v", point ? ".*[.,].*" : "\\D*\\d+\\.\\d{3}\\s*"));
  if (!example || (!point && expectsCommas)) return point ?? comma;
  if (point && !hasComma && delimiter !== ";") {
    // Where commas or tabs separate the cells, 1.234 is what nearly every program writes for a fraction.
    const other = column.partner?.table;
    if (!given && !(await hasDecimalCommas(column))) return point;
    if (given === "," && delimiter === "," && other?.delimiter === ";" && other.options.decimalSeparator === ",")
      return { ...point, note: `${column.title} keeps its decimal point: "decimalSeparator" is for the other side.` };
  }
  if (point && given) return given === "." ? point : comma;
  if (point && !(await hasCell(column, "contains(v, '.')")) && (await hasDecimalCommas(column))) return comma;
  const ambiguity = new DeltaCdcError({
    code: "AMBIGUOUS_NUMBER",
    message: `${column.title} is ambiguous: ${example} may have a decimal or a thousands separator.`,
    remedy: 'Set "decimalSeparator" (--decimal-separator) to "." or ",", or read it as a string with "types" (--type).',
  });
  return { ...comma, ambiguity };
}

/** DuckDB's casts to exact types fail on some exponents. */
const withoutExponent = textFunction("plain_number", plainNumber);

function exactly(type: DataType, expand?: Rewrite): Candidate {
  const cast: Rewrite = (number) => `TRY_CAST(${number} AS ${duckDb.typeName(type)})`;
  const unrounded = (number: string) => {
    const fits = (text: string) => `strlen(${text}) - instr(${number}, '.') <= ${exactDigits(type)?.scale}`;
    return `CASE WHEN NOT contains(${number}, '.') OR ${fits(number)} THEN ${cast(number)}
      WHEN ${fits(`rtrim(${number}, '0')`)} THEN ${cast(number)} END`;
  };
  const convert = (number: string, { form }: Spelling) => {
    if (form === WHOLE.form) return cast(number);
    const expanded = expand ? withValue(expand(number), unrounded) : "NULL";
    return `CASE WHEN contains(${number}, 'e') THEN ${expanded} ELSE ${unrounded(number)} END`;
  };
  const scale = exactDigits(type)?.scale;
  return { type, convert, print: asText, forms: ["number", scale ? `${scale} decimals` : "whole"] };
}

/** DuckDB's cast misprints a few powers of two, which its JSON writer gets right. */
const shortest = (value: string) => [asText(`to_json(${value})`), asText(value)];
const inDigits = (count: number) => (value: string) => [`printf('%.${count - 1}e', ${value})`];
/** How programs print doubles: with the fewest digits, as C's %.17g does, and as NumPy's savetxt does. */
const PRINTERS = [shortest, inDigits(17), inDigits(19)];

/** Holds the numbers that are what one of `printers` gives for the nearest floating-point number. */
function printedBy(type: DataType, printers: typeof PRINTERS): Candidate {
  const { kind } = type;
  const digits: Rewrite = (number) => `trim(regexp_replace(${number}, 'e.*|\\D', '', 'g'), '0')`;
  const isShort = kind === "double" && printers.includes(shortest);
  const convert = (number: string) => {
    const value = `TRY_CAST(${number} AS ${kind})`;
    const printed = printers.flatMap((print) => print(value));
    return `CASE ${isShort ? `WHEN strlen(${number}) <= 15 AND NOT contains(${number}, 'e') THEN ${value}` : ""}
      WHEN ${number} = ${printed[0]} THEN ${value} WHEN ${digits(number)} IN (${printed.map(digits)}) THEN ${value} END`;
  };
  return {
    type,
    convert,
    print: (value) => asText(`to_json(${value})`),
    forms: isShort ? ["number", "shortest"] : [],
  };
}

async function decimalsIn({ column, spelling }: Spelled): Promise<number> {
  const fixed = spelling.form === WHOLE.form ? 0 : Number.parseInt(spelling.form ?? "", 10);
  if (!Number.isNaN(fixed)) return fixed;
  const [found] = await column.session.rows(`
    SELECT max(strlen(rtrim(split_part(split_part(n, 'e', 1), '.', 2), '0'))
      - coalesce(TRY_CAST(split_part(n, 'e', 2) AS INTEGER), 0)) AS scale
    FROM (SELECT ${spelling.normal?.("v") ?? "v"} AS n FROM ${column.values})`);
  return Number(found?.scale);
}

async function* candidates(group: Spelled[], preferred?: DataType): AsyncIterable<Candidate> {
  const { column } = group[0] as Spelled;
  const expand = withoutExponent(column.session);
  if (preferred?.kind === "float" || preferred?.kind === "double") {
    // Whoever declares a floating-point type asks for rounding.
    if (column.declared) yield { type: preferred, convert: (number) => `TRY_CAST(${number} AS ${preferred.kind})` };
    const widened = (value: string) => shortest(`CAST(${value} AS DOUBLE)`);
    yield printedBy(preferred, preferred.kind === "double" ? PRINTERS : [...PRINTERS, inDigits(9), widened]);
  } else if (preferred) yield exactly(preferred, expand);
  yield exactly({ kind: "long" }, expand);

  let scale = 0;
  for (const spelled of group) scale = Math.max(scale, await decimalsIn(spelled));
  const decimal = (precision: number): DataType => ({ kind: "decimal", precision, scale });
  // The fractions of JSON and Excel stay numbers in output, which decimals would not.
  const wantsDouble = !preferred && group.some(({ column }) => column.holds === "number");
  if (scale > 0 && scale < 18 && !wantsDouble) yield exactly(decimal(18), expand);
  if (scale === 0 || group.every(({ spelling }) => spelling.form?.endsWith("decimals"))) yield exactly(decimal(38));
  // One printer must fit all, or 0.1 would equal 0.10000000000000001.
  for (const printer of PRINTERS) yield printedBy({ kind: "double" }, [printer]);
  if (scale <= 38) yield exactly(decimal(38), expand);
}

export const NUMBERS: Family = {
  name: "numbers",
  has: (type) => exactDigits(type) !== undefined || type.kind === "float" || type.kind === "double",
  anyPattern: `${withSeparator(".", false).pattern}|${withSeparator(",", false).pattern}`,
  spellingOf,
  candidates,
};
