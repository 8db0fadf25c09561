/** Reads the small files that people write by hand: options, settings and lists of pairs. */
import { createReadStream } from "node:fs";
import { buffer, text } from "node:stream/consumers";
import { stripComments } from "jsonc-parser";
import { DeltaCdcError, hasCode, messageOf } from "./errors.ts";
import { decodeText } from "./text-encoding.ts";

const MAX_CONFIG_BYTES = 4 << 20;
/** The parser needs up to about 1 kB for each name, value and mark, so a file's size alone does not bound its memory. */
const MAX_TOKENS = 200_000;

export function invalidConfig(path: string, cause: string, remedy = "Correct the file."): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_CONFIG", message: `${path} ${cause}.`, remedy });
}

async function readBytes(path: string): Promise<Buffer> {
  try {
    return await buffer(createReadStream(path, { end: MAX_CONFIG_BYTES }));
  } catch (error) {
    throw new DeltaCdcError({
      code: hasCode(error, "ENOENT") ? "FILE_NOT_FOUND" : "INVALID_CONFIG",
      message: hasCode(error, "ENOENT") ? `${path} does not exist.` : `${path} can't be read: ${messageOf(error)}.`,
      remedy: "Give the path of a file that this user may read.",
      cause: error,
    });
  }
}

/** The file's text, with line feeds for line ends. */
export async function readConfigText(path: string): Promise<string> {
  const bytes = await readBytes(path);
  if (bytes.length > MAX_CONFIG_BYTES)
    throw invalidConfig(path, "is larger than 4 MiB", "Check that it is the right file.");
  return (await text(decodeText(path, [bytes]))).replace(/\r\n?/g, "\n");
}

/** Parses a JSON or YAML file. Messages name the line but never quote it, since it may hold a password. */
export async function readConfigFile(path: string): Promise<unknown> {
  const [written, { Lexer, parseDocument }] = await Promise.all([readConfigText(path), import("yaml")]);
  const text = /\.jsonc?$/i.test(path) ? stripComments(written, " ") : written;
  const lineAt = (offset: number) => text.slice(0, offset).split("\n").length;
  let tokens = 0;
  for (const token of new Lexer().lex(text)) {
    // Each escape in a string can be a fault of its own.
    tokens += token.split("\\", MAX_TOKENS).length;
    if (tokens > MAX_TOKENS) throw invalidConfig(path, "holds too many names and values", "Shorten it.");
  }
  // The parser keeps an error for every fault, and their stack traces would be most of its memory.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  // JSON is YAML too, and this parser refuses the repeated names that JSON.parse would drop in silence.
  const document = parseDocument(text, { prettyErrors: false, merge: true });
  Error.stackTraceLimit = stackTraceLimit;
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) {
    const kind = fault.code.toLowerCase().replaceAll("_", " ");
    const remedy = "Correct that line. In pasted text, look for a code fence, a no-break space or typographic quotes.";
    throw invalidConfig(path, `is not valid JSON or YAML: ${kind} on line ${lineAt(fault.pos[0])}`, remedy);
  }
  if (document.contents === null) throw invalidConfig(path, "is empty");
  try {
    return document.toJS();
  } catch (error) {
    throw invalidConfig(path, `is not valid YAML: ${messageOf(error)}`);
  }
}
