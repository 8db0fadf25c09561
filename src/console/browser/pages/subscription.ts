import { button, forAdmin } from "../actions.ts";
import { statusBadges, warningNotices } from "../attention.ts";
import { call, get, path } from "../client.ts";
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, relativeTime, time } from "../format.ts";
import { filterText } from "../forms/filter.ts";
import { destinationOf, listDestinations } from "../forms/subscription-settings.ts";
import type { Attempt, Destination, Subscription } from "../resources.ts";
import type { Page } from "../view.ts";
import { badge, card, code, empty, facts, grid, heading, link, muted, properties } from "../widgets.ts";
import { addressOf, controls, trouble } from "./subscription-actions.ts";
import { SUBSCRIPTIONS_TRAIL } from "./subscriptions.ts";

const BODY_CHARACTERS = 100_000;

/** These follow from options, and end only with them. An operator can clear any other warning. */
const STANDING_WARNINGS = ["FILTER_UNRELIABLE", "MIRROR_INEXACT"];

function bodyButton(subscription: Subscription, { webhookId }: Attempt): Child {
  return button("Body", async () => {
    const text = JSON.stringify(await get(addressOf(subscription) + path`/webhooks/${webhookId}`), null, 2);
    const rest = text.length > BODY_CHARACTERS && `\n… and ${counted(text.length - BODY_CHARACTERS, "more character")}`;
    showDialog(
      `The body of ${webhookId}`,
      el("pre", { class: "document" }, text.slice(0, BODY_CHARACTERS), muted(rest)),
    );
  });
}

function attemptList(subscription: Subscription, attempts: Attempt[]): Child {
  if (attempts.length === 0) return empty("Nothing has been sent yet.");
  const { table, destination } = subscription;
  const sent = (attempt: Attempt) => {
    const { version, part, ok } = attempt;
    if (version === null) return "test";
    const body = !ok && destination === "webhook" && bodyButton(subscription, attempt);
    return el(
      "span",
      { class: "line unbroken" },
      link(path`#/tables/${table}/changesets/${version}`, `v${version}, part ${part}`),
      body,
    );
  };
  return grid("Attempts", attempts, (attempt) => attempt.time + attempt.webhookId, [
    ["Time", (attempt) => time(attempt.time)],
    ["Answer", ({ ok, status, error }) => badge(String(status ?? error?.code ?? "accepted"), ok ? "good" : "bad")],
    ["Sent", sent],
    ["Events", ({ events }) => count(events), "number"],
    ["Bytes", ({ bytes }) => count(bytes), "number"],
    ["Took", ({ durationMs }) => `${count(durationMs)} ms`, "number"],
    ["Reply", ({ reply, error }) => el("span", { class: "value" }, reply || muted(error?.message ?? "none")), "prose"],
  ]);
}

function options(subscription: Subscription, destination: Destination | undefined): Child {
  const { filter, columns, headerNames = [] } = subscription;
  const usual = Object.entries(destination?.options ?? {}).filter(([, shape]) => shape.enum && !shape["x-rare"]);
  const choices = usual.map(([name]) => `${name}: ${subscription[name]}`).join(", ");
  return properties([
    ["Destination", [destination?.label, " ", muted(choices)]],
    ["Filter", filter ? filterText(filter) : muted("none")],
    ["Columns", columns ? code(columns.join(", ")) : muted("all")],
    ["Headers", headerNames.length > 0 && code(headerNames.join(", "))],
  ]);
}

function verificationCard(subscription: Subscription): Child {
  const { verification: last, mirror } = subscription;
  const { verifySchedule }: { verifySchedule?: string } = Object(mirror);
  const verify = async () => {
    await call("POST", `${addressOf(subscription)}/verify`);
    return "The verification has started";
  };
  const counts = Object.entries(last?.counts ?? {}).filter(([, amount]) => amount > 0);
  const content = properties([
    [
      "Last result",
      last
        ? [badge(last.status), " ", link(path`#/reconciliations/${last.jobId}`, relativeTime(last.finishedAt))]
        : muted("never verified"),
    ],
    ["Keys", counts.map(([status, amount]) => `${count(amount)} ${status}`).join(", ")],
    ["Repaired", last?.repairedAt && relativeTime(last.repairedAt)],
    ["Cause", last?.error && [last.error.message, " ", code(last.error.code)]],
    ["Schedule", verifySchedule ? code(verifySchedule) : muted("none")],
  ]);
  return card("Verification", content, forAdmin(button("Verify now", verify)));
}

export const subscriptionPage: Page = (view, id = "") => {
  view.title("Subscription");
  const address = path`v1/subscriptions/${id}`;
  return view.live(async () => {
    const [subscription, attempts, destinations] = await Promise.all([
      get<Subscription>(address),
      get<{ items: Attempt[] }>(`${address}/attempts`),
      listDestinations(),
    ]);
    const { table, name, url, cursor, backlog, retry, lastDeliveredAt, role } = subscription;
    const clear = (warning: string) =>
      !STANDING_WARNINGS.includes(warning) && forAdmin(button("Clear", () => call("DELETE", `${address}/warnings`)));
    return [
      heading({
        title: name ?? url,
        trail: SUBSCRIPTIONS_TRAIL,
        beside: statusBadges(subscription),
        below: name ? url : subscription.id,
        actions: controls(subscription),
      }),
      trouble(subscription),
      warningNotices(subscription, clear),
      facts([
        ["Table", link(path`#/tables/${table}`, table)],
        [
          "Next to send",
          cursor ? link(path`#/tables/${table}/changesets/${cursor.changeSet}`, `v${cursor.version}`) : "nothing",
        ],
        ["Backlog", backlog.events ? counted(backlog.events, "event") : "none"],
        ["Last delivery", lastDeliveredAt ? relativeTime(lastDeliveredAt) : "never"],
        ["Next retry", retry?.nextAttemptAt ? relativeTime(retry.nextAttemptAt) : "none"],
      ]),
      el(
        "div",
        { class: "pair" },
        card("What it sends", options(subscription, destinationOf(destinations, url))),
        role === "copy" && verificationCard(subscription),
      ),
      card("Attempts", attemptList(subscription, attempts.items)),
    ];
  });
};
