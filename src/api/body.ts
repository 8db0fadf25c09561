/** Reads request bodies: JSON or nothing. */
import type { Readable } from "node:stream";
import type { FastifyRequest } from "fastify";
import { DeltaCdcError, messageOf } from "../foundation/errors.ts";
import type { Api } from "./route.ts";
import { bodyTooLarge, MAX_BODY_BYTES, UnfinishedBodies } from "./unfinished-bodies.ts";

const MAX_BODY_DEPTH = 64;

export function notJson(contentType: string | undefined): DeltaCdcError {
  return new DeltaCdcError({
    code: "UNSUPPORTED_MEDIA_TYPE",
    message: `The body must be JSON, but it was sent ${contentType ? `as ${contentType}` : "without a content type"}.`,
    remedy: "Send the header Content-Type: application/json. With curl, add -H 'Content-Type: application/json'.",
  });
}

/** Later code walks bodies recursively and merges them into other objects, which is safe only after this. */
function checkStructure(value: unknown, depth: number): void {
  if (typeof value !== "object" || value === null) return;
  if (depth > MAX_BODY_DEPTH) throw new Error(`it nests deeper than ${MAX_BODY_DEPTH} levels`);
  if (Object.hasOwn(value, "__proto__")) throw new Error('it has a field named "__proto__"');
  for (const inner of Object.values(value)) checkStructure(inner, depth + 1);
}

function parseJson(bytes: Buffer): unknown {
  try {
    // The decoder drops a byte-order mark, which PowerShell puts in files that are then sent with `curl -d @file`.
    const value: unknown = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
    checkStructure(value, 1);
    return value;
  } catch (error) {
    // V8 quotes the text around a syntax error, which may be a secret.
    const reason = messageOf(error).replace(/, (\.\.\.)?".*is not valid JSON$/s, "");
    throw new DeltaCdcError({
      code: "INVALID_JSON",
      message: `The body can't be read as JSON: ${reason}.`,
      remedy: "Send one JSON object in UTF-8, with names and strings in double quotes.",
    });
  }
}

export function acceptJsonBodies(api: Api): void {
  api.removeAllContentTypeParsers();
  const jsonTypes = /^application\/(merge-patch\+)?json\s*(;|$)/i;
  const bodies = new UnfinishedBodies();
  api.addContentTypeParser("*", async (request: FastifyRequest, stream: Readable) => {
    if (Number(request.headers["content-length"]) > MAX_BODY_BYTES) throw bodyTooLarge();
    const bytes = await bodies.collect(stream);
    if (bytes.length === 0) return undefined;
    const contentType = request.headers["content-type"];
    if (!jsonTypes.test(contentType ?? "")) throw notJson(contentType);
    return parseJson(bytes);
  });
}
