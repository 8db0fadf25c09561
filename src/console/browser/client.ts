/** Calls the API with the user's token. Addresses are relative, so the console also works under a path prefix. */
import { el } from "./dom.ts";
import type { Fault, Listing } from "./resources.ts";

const TOKEN_KEY = "delta-cdc-token";
/** A connection that has gone silent must not stop a page for good. */
const READ_TIMEOUT_MS = 120_000;

export const session = { role: "read", tokenRequired: false };

export class RequestFailed extends Error {
  readonly fault: Fault;

  constructor(fault: Fault) {
    super(fault.message);
    this.fault = fault;
  }
}

export function faultOf(error: unknown): Fault {
  if (error instanceof RequestFailed) return error.fault;
  return { code: "CONSOLE_ERROR", message: String(error), remedy: "Reload the page." };
}

/** It lasts as long as the tab, and is never put in an address. */
export function keepToken(token: string | null): void {
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** A template for addresses that escapes every value put in it. */
export function path(texts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: texts }, ...values.map(encodeURIComponent));
}

function unreachable(message: string): RequestFailed {
  return new RequestFailed({ code: "UNREACHABLE", message, remedy: "Check that the service is running." });
}

async function send(method: string, address: string, body?: unknown, signal?: AbortSignal): Promise<Response> {
  const headers = new Headers({ accept: "application/json" });
  if (hasToken()) headers.set("authorization", `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  if (body !== undefined) headers.set("content-type", "application/json");
  const reply = await fetch(address, { method, headers, body: JSON.stringify(body), signal }).catch(() => undefined);
  if (!reply) throw unreachable("The service does not answer.");
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => undefined);
  if (!problem?.code) throw unreachable(`The answer was HTTP ${reply.status}.`);
  throw new RequestFailed({ ...problem, message: problem.detail });
}

const exactJson: JSON & { rawJSON?(text: string): unknown } = JSON;

/** Older browsers round large numbers as they parse, and must ask for longs as strings. */
export const KEEPS_DIGITS = exactJson.rawJSON !== undefined;

/** A number that a double would change stays as its text, which `JSON.stringify` writes back. */
function keepDigits(_name: string, value: unknown, context?: { source?: string }): unknown {
  const source = typeof value === "number" ? context?.source : undefined;
  return source === undefined || source === String(value) ? value : (exactJson.rawJSON?.(source) ?? value);
}

/** No text gives null. */
export function parseJson<Value = unknown>(text: string): Value {
  return JSON.parse(text || "null", keepDigits);
}

export async function call<Reply>(
  method: string,
  address: string,
  body?: unknown,
  signal?: AbortSignal,
): Promise<Reply> {
  const reply = await send(method, address, body, signal);
  return parseJson(await reply.text().catch(() => Promise.reject(unreachable("The answer was cut off."))));
}

export function get<Reply>(address: string, timeoutMs = READ_TIMEOUT_MS): Promise<Reply> {
  return call("GET", address, undefined, AbortSignal.timeout(timeoutMs));
}

/** Every page of a list. */
export async function getAll<Item>(address: string): Promise<Item[]> {
  const items: Item[] = [];
  for (let cursor: string | null = ""; cursor !== null; ) {
    const page: Listing<Item> = await get(`${address}?limit=1000${cursor && path`&cursor=${cursor}`}`);
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

/** A link can't carry the token, so with one the file passes through memory. */
export async function download(address: string, fileName: string): Promise<void> {
  const href = hasToken() ? URL.createObjectURL(await (await send("GET", address)).blob()) : address;
  el("a", { href, download: fileName }).click();
  if (href !== address) setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
