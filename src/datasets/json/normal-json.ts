/** Gives the same text for JSON of equal value. Nothing is rounded, and 1e30 equals the 31 digits that PostgreSQL prints. */
import { objectJson } from "../../engine/parquet/variant.ts";
import { parseJsonWithNumbers } from "../../foundation/exact-json.ts";
import { type TextShape, textFunction } from "../text/text-table.ts";

/** Beyond the range of doubles, a number keeps its exponent. */
const MAX_ZEROS = 400;

/** A number with no exponent and no needless zeros. Other text, such as NaN, stays as it is. */
export function plainNumber(written: string): string {
  const [, sign, whole = "", fraction = "", exponent = 0] = /^(?:\+|(-))?(\d*)\.?(\d*)(?:e(.+))?$/i.exec(written) ?? [];
  if (whole + fraction === "") return written;
  const rest = (whole + fraction).replace(/^0+/, "");
  const digits = rest.replace(/(?<!0)0+$/, "");
  const point = rest.length - fraction.length + Number(exponent);
  if (digits === "") return "0";
  if (Math.abs(point) > MAX_ZEROS) return `${sign ?? ""}0.${digits}e${point}`;
  if (point <= 0) return `${sign ?? ""}0.${"0".repeat(-point)}${digits}`;
  return `${sign ?? ""}${digits.slice(0, point).padEnd(point, "0")}${digits.slice(point).replace(/^./, ".$&")}`;
}

/** Whether the shortest print of the nearest double is the same number. */
export const survivesAsDouble = (written: string) => plainNumber(String(Number(written))) === plainNumber(written);

/** Parses for `normalText`. A number that a double would round is held as a function, since no JSON value is one. */
export const parseExactly = (json: string): unknown =>
  parseJsonWithNumbers(json, (written) => {
    if (/[NI]/.test(written)) return written;
    return survivesAsDouble(written) ? Number(written) : () => written;
  });

export function normalText(value: unknown): string {
  if (typeof value === "function") return plainNumber(value());
  if (Array.isArray(value)) return `[${value.map(normalText).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  return objectJson(Object.entries(value).map(([key, item]) => [key, normalText(item)]));
}

/** Text that is not JSON is taken as a JSON string. */
export const normalJson = textFunction("normal_json", (json) => {
  try {
    return normalText(parseExactly(json));
  } catch (error) {
    if (error instanceof SyntaxError) return JSON.stringify(json);
    throw error;
  }
});

/** A column of JSON text, compared as one value. `normal` is a call of `normalJson`. */
export function variantShape(normal: (text: string) => string): TextShape {
  return { kind: "typed", type: { kind: "variant" }, convert: (text) => `nullif(${normal(text)}, 'null')` };
}
