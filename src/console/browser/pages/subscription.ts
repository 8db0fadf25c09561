import { button, forAdmin } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { destinationOf } from "../declared.ts";
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, relativeTime, time, version } from "../format.ts";
import { filterText } from "../forms/filter.ts";
import { chosenOptions } from "../forms/schema-form.ts";
import { statusBadges, subscriptionHealth } from "../health.ts";
import type { Attempt, Subscription, Table } from "../resources.ts";
import type { Page } from "../view.ts";
import {
  badge,
  card,
  causes,
  code,
  empty,
  facts,
  grid,
  heading,
  link,
  muted,
  properties,
  warningNotices,
} from "../widgets.ts";
import { addressOf, controls, isSigned, trouble } from "./subscription-actions.ts";
import { backlogText, SUBSCRIPTIONS_TRAIL } from "./subscriptions.ts";
import { lastCommitText } from "./tables.ts";

const BODY_CHARACTERS = 100_000;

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
  if (attempts.length === 0) return empty("There are none.");
  const sent = (attempt: Attempt) => {
    const { version, changeSet, part, ok } = attempt;
    if (version === null) return muted("no rows");
    const text = subscription.role === "copy" ? `v${version}` : `v${version}, part ${part}`;
    const what = changeSet ? link(path`#/tables/${subscription.table}/changesets/${changeSet}`, text) : text;
    return el(
      "span",
      { class: "line unbroken" },
      what,
      !ok && isSigned(subscription) && bodyButton(subscription, attempt),
    );
  };
  return grid("Attempts", attempts, (attempt) => attempt.time + attempt.webhookId, [
    ["Time", (attempt) => time(attempt.time)],
    ["Answer", ({ ok, status, error }) => badge(String(status ?? error?.code ?? "accepted"), ok ? "good" : "bad")],
    ["Sent", sent],
    ["Events", ({ events }) => count(events), "number"],
    ["Bytes", ({ bytes }) => count(bytes), "number"],
    ["Took", ({ durationMs }) => `${count(durationMs)} ms`, "number"],
    [
      "Reply",
      ({ reply, error }) => el("span", { class: "value" }, reply || muted(error?.message ?? "none")),
      "prose wide",
    ],
  ]);
}

function options(subscription: Subscription): Child {
  const { url, filter, columns, headerNames = [] } = subscription;
  const destination = destinationOf(url);
  return properties([
    ["Destination", destination?.label],
    ["Filter", filter ? filterText(filter) : muted("none")],
    ["Columns", columns ? code(columns.join(", ")) : muted("all")],
    ["Headers", headerNames.length > 0 && code(headerNames.join(", "))],
    ...chosenOptions(destination?.options ?? {}, subscription),
  ]);
}

function verificationCard(subscription: Subscription): Child {
  const { verification: last } = subscription;
  const verify = async () => {
    await call("POST", `${addressOf(subscription)}/verify`);
    return "The verification has started";
  };
  const counts = Object.entries(last?.counts ?? {}).filter(([, amount]) => amount > 0);
  const result = last && [
    last.repairedAt ? badge("drifted, and repaired") : badge(last.status),
    " ",
    link(path`#/reconciliations/${last.jobId}`, relativeTime(last.finishedAt)),
  ];
  const content = properties([
    ["Last result", result ?? muted("never verified")],
    ["Keys", !last?.error && counts.map(([status, amount]) => `${count(amount)} ${status}`).join(", ")],
    ["Repaired", last?.repairedAt && relativeTime(last.repairedAt)],
    ["Cause", last?.error && causes([last.error], true)],
  ]);
  return card("Verification", content, forAdmin(button("Verify now", verify)));
}

export const subscriptionPage: Page = (view, id = "") => {
  const address = path`v1/subscriptions/${id}`;
  return async () => {
    const [subscription, attempts] = await Promise.all([
      get<Subscription>(address),
      get<{ items: Attempt[] }>(`${address}/attempts`),
    ]);
    const { name, url, retry, lastDeliveredAt, deliveredVersion, role, warnings } = subscription;
    const table = await get<Table>(path`v1/tables/${subscription.table}`);
    view.title(name ?? "Subscription");
    const clear = (warning: (typeof warnings)[number]) =>
      warning.clearable &&
      forAdmin(button("Clear", () => call("DELETE", address + path`/warnings?code=${warning.code}`)));
    return [
      heading({
        title: name ?? url,
        trail: SUBSCRIPTIONS_TRAIL,
        beside: statusBadges(subscriptionHealth(subscription, [table])),
        below: [link(path`#/tables/${table.name}`, table.name), name ? ` → ${url}` : ` · ${subscription.id}`],
        actions: controls(subscription),
      }),
      trouble(subscription),
      warningNotices(warnings, clear),
      facts([
        ["The table's last commit", lastCommitText(table)],
        [role === "copy" ? "The copy holds" : "Delivered through", version(deliveredVersion)],
        ["Backlog", backlogText(subscription)],
        ["Last delivery", lastDeliveredAt ? relativeTime(lastDeliveredAt) : "never"],
        ["Next retry", retry?.nextAttemptAt ? relativeTime(retry.nextAttemptAt) : "none"],
      ]),
      el(
        "div",
        { class: "pair cards" },
        card("What it sends", options(subscription)),
        role === "copy" && verificationCard(subscription),
      ),
      card("Attempts", attemptList(subscription, attempts.items)),
    ];
  };
};
