/** Checks where webhooks go, and the extra headers that go with them. No message here repeats a header's value. */

import { DeltaCdcError } from "../../foundation/errors.ts";
import { MAX_URL_CHARACTERS } from "../context.ts";
import { webhookError } from "./errors.ts";
import { MAX_HEADER_CHARACTERS, MAX_HEADERS } from "./options.ts";

const HEADER_NAME = /^[!#$%&'*+.^_`|~0-9a-z-]{1,128}$/i;
const HEADER_VALUE = /^[\t\x20-\x7e]*$/;
/** Ours, and those that decide how a request is framed or routed. */
const RESERVED_HEADER =
  /^(webhook-.*|content-(type|length|encoding)|user-agent|host|connection|keep-alive|transfer-encoding|te|trailer|upgrade|expect|proxy-.*)$/i;

function invalidUrl(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_URL", message, remedy });
}

export function parseWebhookUrl(text: string): URL {
  const url = URL.canParse(text) && !/[\s\p{Cc}]/u.test(text) ? new URL(text) : undefined;
  if (!url || !["http:", "https:"].includes(url.protocol) || text.length > MAX_URL_CHARACTERS) {
    throw invalidUrl(
      `A webhook URL is an http or https URL without spaces, of at most ${MAX_URL_CHARACTERS} characters.`,
      "Write it like https://example.com/hooks/orders.",
    );
  }
  if (url.username || url.password) {
    throw invalidUrl(
      "The webhook URL holds a user name or password, which listings would show.",
      'Give them as {"headers": {"Authorization": "Basic …"}}, whose values are kept secret.',
    );
  }
  return url;
}

function headerProblem(name: string, value: string, earlier: Set<string>): string | undefined {
  if (!HEADER_NAME.test(name)) return "A header's name is not an HTTP token of at most 128 characters.";
  if (RESERVED_HEADER.test(name)) return `The header ${name} is set by delta-cdc itself.`;
  if (earlier.has(name.toLowerCase())) return `The header ${name} is given twice.`;
  if (value.length > MAX_HEADER_CHARACTERS || !HEADER_VALUE.test(value)) {
    return `The value of the header ${name} is not one line of at most ${MAX_HEADER_CHARACTERS} ASCII characters.`;
  }
  return earlier.size >= MAX_HEADERS ? `There are more than ${MAX_HEADERS} extra headers.` : undefined;
}

export function checkHeaders(headers: Record<string, string>): void {
  const earlier = new Set<string>();
  for (const [name, value] of Object.entries(headers)) {
    const message = headerProblem(name, value, earlier);
    if (message) {
      throw webhookError({ code: "INVALID_HEADER", message, remedy: "Change or remove it." });
    }
    earlier.add(name.toLowerCase());
  }
}
