/** `delta-cdc subscriptions …`: the subscriptions of a running service. */

import type { Command } from "commander";
import { DESTINATION_TYPES } from "../../destinations/registry.ts";
import { wholeNumber } from "../compare-flags.ts";
import { printable } from "../text-table.ts";
import { addServiceFlags, type Method, ServiceClient } from "./client.ts";
import { type Attempt, describeSubscription, listAttempts, listSubscriptions, type Subscription } from "./describe.ts";
import {
  addUnsetFlag,
  type BodyFlags,
  confirm,
  defined,
  givenFields,
  requestBody,
  resourceName,
  versionOrWord,
} from "./request-body.ts";
import { fromVariable } from "./schema-flags.ts";
import { addSubscriptionFlags, type ReadFields } from "./subscription-flags.ts";
import { verifyMirror } from "./verify.ts";
import { timeoutMs, waitForVersion } from "./wait.ts";

interface Flags extends BodyFlags {
  table?: string;
  name?: string;
  start?: string;
  secretEnv?: string;
  destination?: string;
  from?: string;
  commit?: boolean;
  overlapSeconds?: number;
  wait?: boolean;
  version?: number;
  timeout?: number;
  yes?: boolean;
}

/** `path` is the subscription's, in the API. */
type Action = (service: ServiceClient, path: string, flags: Flags) => Promise<void>;

const ALL = "/v1/subscriptions";
async function send(service: ServiceClient, method: Method, path: string, body?: object): Promise<void> {
  await service.print(await service.call<Subscription>(method, path, body), describeSubscription);
}

const post =
  (action: string, bodyOf?: (flags: Flags) => object): Action =>
  (service, path, flags) =>
    send(service, "POST", `${path}/${action}`, bodyOf?.(flags));

async function list({ table }: Flags, command: Command): Promise<void> {
  const service = new ServiceClient(command);
  const items = await service.list<Subscription>(ALL, table === undefined ? {} : { table });
  await service.print({ items, next: null }, () => listSubscriptions(items));
}

async function add(table: string, url: string, flags: Flags, command: Command, readFields: ReadFields): Promise<void> {
  const service = new ServiceClient(command);
  const own = { table, url, name: flags.name, start: versionOrWord(flags.start) };
  const given = await givenFields(flags);
  const body = requestBody(given, { ...own, ...(await readFields(service, table, given)) });
  const { secret, ...created } = await service.call<Subscription>("POST", ALL, body);
  // A secret that was kept off the command line stays out of the output too.
  await service.print(body.secret === undefined ? { ...created, secret } : created, describeSubscription);
}

async function change(service: ServiceClient, path: string, flags: Flags, readFields: ReadFields): Promise<void> {
  const current = await service.call<Subscription>("GET", path);
  const given = await givenFields(flags);
  const fields = await readFields(service, current.table, { ...current, ...given });
  await send(service, "PATCH", path, requestBody(given, { url: flags.destination, ...fields }));
}

const rotateSecret: Action = async (service, path, flags) => {
  const body = defined({
    secret: flags.secretEnv && fromVariable(flags.secretEnv),
    overlapSeconds: flags.overlapSeconds,
  });
  const { secret, ...rotated } = await service.call<Subscription>("POST", `${path}/rotate-secret`, body);
  await service.print(body.secret === undefined ? { ...rotated, secret } : rotated, describeSubscription);
};

const attempts: Action = async (service, path) =>
  service.print(await service.call<{ items: Attempt[] }>("GET", `${path}/attempts`), ({ items }) =>
    listAttempts(items),
  );

const test: Action = async (service, path) => {
  const attempt = await service.call<Attempt>("POST", `${path}/test`);
  await service.print(attempt, () => listAttempts([attempt]));
  if (!attempt.ok) process.exitCode = 1;
};

const remove: Action = async (service, path, flags) => {
  const { id, name, table } = await service.call<Subscription>("GET", path);
  await confirm(`Remove the subscription ${printable(`${name ?? id} to ${table}`)}?`, flags);
  await service.call("DELETE", path);
  await service.print({ removed: id }, () => `Removed ${printable(name ?? id)}.\n`);
};

export function define(command: Command): void {
  const parent = addServiceFlags(command);
  const onOne = (name: string, description: string, act: Action) =>
    parent
      .command(name)
      .description(description)
      .argument("<subscription>", "its name or id", resourceName)
      .action((id: string, flags: Flags, command: Command) =>
        act(new ServiceClient(command), `${ALL}/${encodeURIComponent(id)}`, flags),
      );

  parent
    .command("list")
    .description("List the subscriptions, with their errors and warnings")
    .option("--table <name>", "only those to this table")
    .action(list);
  onOne("show", "Show a subscription", (service, path) => send(service, "GET", path));
  const adding = parent
    .command("add")
    .description("Send a table's changes to a destination")
    .argument("<table>", "the table's name", resourceName)
    .argument("<destination>", DESTINATION_TYPES.map(({ exampleUrl }) => exampleUrl).join(", "))
    .option("--name <name>", "to use in place of its id")
    .option("--start <where>", "latest, earliest, snapshot or a version (default: by the destination)");
  const readNew = addSubscriptionFlags(adding);
  adding.action((table: string, url: string, flags: Flags) => add(table, url, flags, adding, readNew));
  const changing = onOne("change", "Change a subscription; a list replaces the one before", (...given) =>
    change(...given, readChanges),
  ).option("--destination <url>", "where to send from now on");
  const readChanges = addSubscriptionFlags(addUnsetFlag(changing, "any option, such as filter"), ["secret"]);
  onOne("pause", "Stop sending, and keep the cursor", post("pause"));
  onOne("resume", "Go on from the cursor", post("resume"));
  onOne(
    "replay",
    "Send again from an earlier version",
    post("replay", ({ from }) => ({ from: versionOrWord(from) })),
  ).requiredOption("--from <where>", "a version, snapshot, earliest or latest");
  onOne("verify", "Compare a copy with its table; exits with 1 when they differ", (service, path, flags) =>
    verifyMirror(service, path, flags.wait !== false),
  ).option("--no-wait", "only start the job");
  onOne("wait", "Wait until the destination has a version; exits with 1 when the time is up", waitForVersion)
    .option("--version <number>", "the version (default: the table's newest)", wholeNumber)
    .option("--timeout <time>", "the longest wait, such as 30s or 10m (default: none)", timeoutMs);
  onOne("attempts", "List the latest attempts to deliver", attempts);
  onOne("test", "Try the destination; exits with 1 when that fails", test);
  onOne("retry", "Try the failing batch now", post("retry"));
  onOne("approve", "Let through the deletes for which a copy is held", post("approve"));
  onOne(
    "skip",
    "Give up the failing batch",
    post("skip", ({ commit }) => ({ scope: commit ? "change-set" : "batch" })),
  ).option("--commit", "give up the rest of its commit too");
  onOne("rotate-secret", "Sign with a new secret, and for a while with the old one too", rotateSecret)
    .option("--secret-env <variable>", "the variable that holds the signing secret (default: a new one)")
    .option("--overlap-seconds <count>", "how long the old secret signs too (default: a day)", wholeNumber);
  onOne("clear-warnings", "Clear the warnings that a skip or a replay left", (service, path) =>
    send(service, "DELETE", `${path}/warnings`),
  );
  onOne("remove", "Delete a subscription", remove).option("-y, --yes", "do not ask first");
}
