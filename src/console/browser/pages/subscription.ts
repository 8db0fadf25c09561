import { type Answers, button, field, forAdmin, input } from "../actions.ts";
import { call, get, path, RequestFailed } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, relativeTime, time } from "../format.ts";
import type { Attempt, Subscription } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { badge, card, empty, facts, faultNotice, grid, heading, link, muted } from "../widgets.ts";
import { SUBSCRIPTIONS_TRAIL, subscriptionStatus } from "./subscriptions.ts";

function controls(address: string, { status }: Subscription): Child {
  const test = async () => {
    const attempt = await call<Attempt>("POST", `${address}/test`);
    if (attempt.error) throw new RequestFailed(attempt.error);
    return `The receiver answered ${attempt.status}`;
  };
  const replay = async ({ text }: Answers) => {
    const from = text("from");
    await call("POST", `${address}/replay`, { from: /^v?\d+$/.test(from) ? Number(from.replace("v", "")) : from });
    return `Replaying from ${from}`;
  };
  const remove = async () => {
    await call("DELETE", address);
    goTo("/subscriptions");
  };
  const isActive = status === "active";
  return forAdmin(
    button("Send a test", test),
    button("Replay", replay, {
      confirm: "The receiver gets every change again, from the place that you name.",
      fields: () => field("From", input("from", { required: true }), 'A version, "earliest" or "snapshot".'),
    }),
    button(isActive ? "Pause" : "Resume", () => call("POST", `${address}/${isActive ? "pause" : "resume"}`)),
    button("Delete", remove, { look: "danger", confirm: "Delete this subscription and its cursor?" }),
  );
}

function trouble(address: string, { error, status }: Subscription): Child {
  const confirm = "Skip this batch? The receiver never gets its events, unless you replay them.";
  const ways = forAdmin(
    button("Retry now", () => call("POST", `${address}/retry`), { look: "primary" }),
    button("Skip the batch", () => call("POST", `${address}/skip`), { confirm }),
  );
  const isActive = status === "active";
  return (
    error &&
    faultNotice(isActive ? "Deliveries are failing" : "Deliveries have stopped", error, ways, isActive ? "warn" : "bad")
  );
}

function attemptList(attempts: Attempt[]): Child {
  if (attempts.length === 0) return empty("Nothing has been sent yet.");
  return grid("Attempts", attempts, (attempt) => attempt.time + attempt.webhookId, [
    ["Time", (attempt) => time(attempt.time)],
    ["Answer", ({ ok, status, error }) => badge(String(status ?? error?.code), ok ? "good" : "bad")],
    ["Sent", ({ version, part }) => (version === null ? "test event" : `v${version}, part ${part}`)],
    ["Events", ({ events }) => count(events), "number"],
    ["Bytes", ({ bytes }) => count(bytes), "number"],
    ["Took", ({ durationMs }) => `${count(durationMs)} ms`, "number"],
    ["Reply", ({ reply, error }) => el("span", { class: "value" }, reply || muted(error?.message ?? "none")), "prose"],
  ]);
}

export const subscriptionPage: Page = (view, id = "") => {
  view.title("Subscription");
  const address = path`v1/subscriptions/${id}`;
  return view.live(async () => {
    const [subscription, attempts] = await Promise.all([
      get<Subscription>(address),
      get<{ items: Attempt[] }>(`${address}/attempts`),
    ]);
    const { table, name, url, cursor, backlog, retry, lastDeliveredAt } = subscription;
    return [
      heading({
        title: name ?? url,
        trail: SUBSCRIPTIONS_TRAIL,
        beside: subscriptionStatus(subscription),
        below: name ? url : subscription.id,
        actions: controls(address, subscription),
      }),
      trouble(address, subscription),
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
      card("Attempts", attemptList(attempts.items)),
    ];
  });
};
