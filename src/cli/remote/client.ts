/** Calls the REST API of a running service for the `tables` and `subscriptions` commands. */
import { type Command, Option } from "commander";
import { request } from "undici";
import { kindOf } from "../../foundation/error-codes/registry.ts";
import { DeltaCdcError, messageOf } from "../../foundation/errors.ts";
import { writeOutput } from "../compare-flags.ts";

export type Method = "GET" | "POST" | "PATCH" | "DELETE";

interface ServiceFlags {
  url?: string;
  json?: boolean;
}

function invalidSetting(message: string, remedy: string): DeltaCdcError {
  return new DeltaCdcError({ code: "INVALID_SETTING", message, remedy });
}

function serviceUrl(given = `127.0.0.1:${process.env.DELTA_CDC_PORT || 8080}`): URL {
  const text = given.includes("://") ? given : `http://${given}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.username + url.password + url.search === "") return url;
  // The text is not quoted: it may be a destination's URL, with its password.
  throw invalidSetting(
    "--url (DELTA_CDC_URL) is not the address of a delta-cdc service.",
    "Write it as http://host:8080, with no user or query. A subscription's own URL is an argument, or --destination.",
  );
}

function authorization(): Record<string, string> {
  const token = (process.env.DELTA_CDC_TOKEN || process.env.DELTA_CDC_READ_TOKEN)?.trim();
  if (!token) return {};
  if (/^[!-~]+$/.test(token)) return { authorization: `Bearer ${token}` };
  throw invalidSetting("The token has a space or a character that is not ASCII.", "Check DELTA_CDC_TOKEN.");
}

/** An error of the service, as the command's own. */
export function remoteError({
  code,
  message,
  remedy,
}: {
  code: string;
  message: string;
  remedy: string;
}): DeltaCdcError {
  return new DeltaCdcError({ code, kind: kindOf(code), message, remedy });
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export class ServiceClient {
  readonly url: URL;
  readonly wantsJson: boolean;

  /** Reads the flags that `addServiceFlags` gave the command's parent. */
  constructor(command: Command) {
    const { url, json = false } = command.optsWithGlobals<ServiceFlags>();
    this.url = serviceUrl(url || undefined);
    this.wantsJson = json;
  }

  /** Throws the service's own error. It waits as long as the answer takes, as a sync may take hours. */
  async call<Answer>(method: Method, path: string, body?: object): Promise<Answer> {
    const headers = { ...authorization(), ...(body && { "content-type": "application/json" }) };
    const options = { method, headers, body: body && JSON.stringify(body), headersTimeout: 0 };
    const { status, text } = await request(this.url.href.replace(/\/$/, "") + path, options)
      .then(async (response) => ({ status: response.statusCode, text: await response.body.text() }))
      .catch((error: unknown) => {
        throw this.#unreachable(`can't be reached: ${messageOf(error) || Object(error).code}`);
      });
    const answer = status === 204 ? {} : parsed(text);
    if (status < 300 && answer instanceof Object) return answer as Answer;
    const { code, detail, remedy }: Record<string, unknown> = Object(answer);
    if (typeof code !== "string" || typeof detail !== "string") {
      throw this.#unreachable(`answered with the status ${status}, and not as delta-cdc does`);
    }
    const advice = status === 401 ? "Set DELTA_CDC_TOKEN to the service's token." : String(remedy);
    throw remoteError({ code, message: detail, remedy: advice });
  }

  /** Every item of a list, over all its pages. */
  async list<Item>(path: string, query: Record<string, string> = {}): Promise<Item[]> {
    const items: Item[] = [];
    for (let cursor: string | null | undefined = ""; typeof cursor === "string"; ) {
      const search = new URLSearchParams({ ...query, ...(cursor && { cursor }) });
      const page: { items: Item[]; next?: string | null } = await this.call("GET", `${path}?${search}`);
      if (!Array.isArray(page.items)) throw this.#unreachable("did not answer as delta-cdc does");
      items.push(...page.items);
      cursor = page.next;
    }
    return items;
  }

  /** Prints the answer as JSON if that was asked for, and else as `describe` has it. */
  print<Answer>(answer: Answer, describe: (answer: Answer) => string): Promise<void> {
    return writeOutput([this.wantsJson ? `${JSON.stringify(answer, null, 2)}\n` : describe(answer)], undefined);
  }

  #unreachable(cause: string): DeltaCdcError {
    return new DeltaCdcError({
      code: "SERVICE_UNREACHABLE",
      message: `The service at ${this.url.href} ${cause}.`,
      remedy: "Start it with `delta-cdc serve`, or give its address in --url (DELTA_CDC_URL).",
    });
  }
}

/** For the command that holds the subcommands, so that the flags may stand before or after their names. */
export function addServiceFlags(command: Command): Command {
  return command
    .enablePositionalOptions(false)
    .addOption(new Option("--url <url>", "the service's address (default: http://127.0.0.1:8080)").env("DELTA_CDC_URL"))
    .option("--json", "print the API's answer as JSON")
    .option("--config <file>", "taken as by every command, and not read: the service has its own connections")
    .configureHelp({ showGlobalOptions: true })
    .addHelpText("afterAll", "\nThe token comes from DELTA_CDC_TOKEN, or else from DELTA_CDC_READ_TOKEN.");
}
