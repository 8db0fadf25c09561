/** `delta-cdc subscriptions wait`, for the step of a pipeline that needs the destination to be current. */
import type { Static } from "typebox";
import type { waitedSchema } from "../../api/subscriptions/routes.ts";
import { duration } from "../../settings/define.ts";
import { startProgress } from "../progress.ts";
import { printable } from "../text-table.ts";
import type { ServiceClient } from "./client.ts";
import { invalidFlags } from "./request-body.ts";

type Waited = Static<ReturnType<typeof waitedSchema>>;

/** Shorter than the idle timeouts of common proxies. */
const SECONDS_PER_REQUEST = 15;

/** A bare number is seconds. */
export function timeoutMs(text: string): number {
  const { read, expected } = duration({ help: "", min: 1 });
  const ms = read(/^[\d.]+$/.test(text) ? `${text}s` : text);
  if (ms === undefined) throw invalidFlags("--timeout is not a time.", `Give ${expected}.`);
  return ms;
}

function describe({ reached, version, subscription: { status, deliveredVersion, error } }: Waited): string {
  if (reached) return `The destination has version ${version}.`;
  const cause = error
    ? ` ${error.code}: ${error.message}`
    : status === "active"
      ? ""
      : ` The subscription is ${status}.`;
  const goal = version === null ? "the newest version" : `version ${version}`;
  return printable(
    `The destination does not have ${goal} yet. It was last given ${deliveredVersion ?? "none"}.${cause}`,
  );
}

export async function waitForVersion(
  service: ServiceClient,
  path: string,
  flags: { version?: number; timeout?: number },
): Promise<void> {
  const deadlineMs = Date.now() + (flags.timeout ?? Infinity);
  const progress = startProgress();
  let waited: Waited | undefined;
  try {
    do {
      const version = waited?.version ?? flags.version;
      const wait = Math.min(SECONDS_PER_REQUEST, Math.max(0, deadlineMs - Date.now()) / 1000);
      waited = await service.call<Waited>("GET", `${path}/wait?wait=${wait}&version=${version ?? ""}`);
      progress.step(describe(waited));
    } while (!waited.reached && Date.now() < deadlineMs);
  } finally {
    progress.stop();
  }
  await service.print(waited, (answer) => `${describe(answer)}\n`);
  if (!waited.reached) process.exitCode = 1;
}
