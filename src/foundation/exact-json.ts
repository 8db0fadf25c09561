/** JSON whose numbers keep every digit. `JSON.parse` rounds them from 16 digits on, and can't show their text on Node.js 20. */
import { randomUUID } from "node:crypto";
import { printParseErrorCode, visit } from "jsonc-parser";

export type JsonValue = null | boolean | number | bigint | string | JsonValue[] | { [name: string]: JsonValue };

/** Python's json module writes these words as numbers. */
const NUMBER_WORDS = /(?<![\w.+-])(?:NaN|-?Infinity)(?![\w.])/g;

/**
 * Parses JSON, and leaves it to `toNumber` to make a value of each number's text, which may also be NaN or Infinity.
 * It is several times slower than `JSON.parse`, so callers use that for text whose numbers are all safe.
 */
export function parseJsonWithNumbers(text: string, toNumber: (written: string) => unknown): unknown {
  // The parser sees digits in place of each word, at the same offsets. Values are then read from the real text.
  const standard = text.replace(NUMBER_WORDS, (word) => "1".repeat(word.length));
  const stringAt = (parsed: string, offset: number, length: number): string =>
    standard === text ? parsed : JSON.parse(text.slice(offset, offset + length));
  const top: unknown[] = [];
  const open: object[] = [top];
  let name = "";
  const add = (value: unknown): void => {
    const parent = open[open.length - 1] as unknown[] | Record<string, unknown>;
    if (Array.isArray(parent)) parent.push(value);
    else if (name !== "__proto__") parent[name] = value;
    else Object.defineProperty(parent, name, { value, enumerable: true, writable: true, configurable: true });
  };
  const begin = (container: object): void => {
    add(container);
    open.push(container);
  };
  visit(
    standard,
    {
      onObjectBegin: () => begin({}),
      onArrayBegin: () => begin([]),
      onObjectEnd: () => open.pop(),
      onArrayEnd: () => open.pop(),
      onObjectProperty(parsed, offset, length) {
        name = stringAt(parsed, offset, length);
      },
      onLiteralValue(value: unknown, offset, length) {
        if (typeof value === "number") add(toNumber(text.slice(offset, offset + length)));
        else add(typeof value === "string" ? stringAt(value, offset, length) : value);
      },
      onError(code, offset) {
        throw new SyntaxError(`${printParseErrorCode(code)} in JSON at position ${offset}`);
      },
    },
    { disallowComments: true },
  );
  return top[0];
}

/** Sixteen digits that are neither a fraction nor the start of a string. V8 finds them sooner without a quantifier. */
const LONG_INTEGER = new RegExp(`(?<![\\d."])${"\\d".repeat(16)}`);

function numberOrBigint(written: string): number | bigint {
  const number = Number(written);
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(written) ? number : BigInt(written);
}

/** An integer that a number can't hold becomes a bigint. */
export function parseExactJson(text: string): JsonValue {
  return LONG_INTEGER.test(text) ? (parseJsonWithNumbers(text, numberOrBigint) as JsonValue) : JSON.parse(text);
}

/** The parser for the lines of this text. One search of all of it is quicker than one of each line. */
export function exactParserFor(text: string): (line: string) => JsonValue {
  return LONG_INTEGER.test(text) ? parseExactJson : JSON.parse;
}

/** Marks the strings that stand for bigints. No data can hold it, as it is new in each process and never written out. */
const MARK = `bigint-${randomUUID()}:`;

/** Like `JSON.stringify`, but writes a bigint as a plain integer. */
export function stringifyExactJson(value: unknown, indent?: number): string {
  const text = JSON.stringify(value, (_, inner) => (typeof inner === "bigint" ? `${MARK}${inner}` : inner), indent);
  return text.replace(new RegExp(`"${MARK}(-?\\d+)"`, "g"), "$1");
}
