/** What an operator can do with a subscription. */
import { type Answers, button, field, forAdmin, input, newLink, select } from "../actions.ts";
import { call, path, RequestFailed } from "../client.ts";
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import type { Attempt, Subscription } from "../resources.ts";
import { goTo } from "../view.ts";
import { faultNotice } from "../widgets.ts";
import { secretNotice } from "./subscriptions.ts";

export const addressOf = ({ id }: Subscription): string => path`v1/subscriptions/${id}`;

function replayButton(subscription: Subscription): Child {
  const replay = async ({ text }: Answers) => {
    const from = text("from") || "snapshot";
    const body = { from: /^v?\d+$/.test(from) ? Number(from.replace("v", "")) : from };
    await call("POST", `${addressOf(subscription)}/replay`, body);
    return `Replaying from ${from}`;
  };
  if (subscription.role === "copy") {
    return button("Reload", replay, { confirm: "Replace the copy's rows with the table's? That repairs any drift." });
  }
  return button("Replay", replay, {
    confirm: "The destination gets every change again, from the place that you name.",
    fields: () => field("From", input("from", { required: true }), 'A version, "earliest" or "snapshot".'),
  });
}

function secretButton(subscription: Subscription): Child {
  const rotate = async ({ text }: Answers) => {
    const body = { secret: text("secret") || undefined, overlapSeconds: Math.round(Number(text("overlap")) * 3600) };
    const { secret = "" } = await call<Subscription>("POST", `${addressOf(subscription)}/rotate-secret`, body);
    showDialog("The new secret", el("div", { class: "form" }, secretNotice(secret)));
  };
  const overlap = { type: "number", min: 0, max: 720, step: "any", value: 24, required: true };
  const fields = () => [
    field("Secret", input("secret", { placeholder: "whsec_…" }), "Optional. With none, one is made."),
    field("Hours of overlap", input("overlap", overlap), "How long the old secret signs too. 0 revokes it at once."),
  ];
  return button("New secret", rotate, { confirm: "Sign webhooks with a new secret?", fields });
}

export function controls(subscription: Subscription): Child {
  const { id, status, destination } = subscription;
  const address = addressOf(subscription);
  const test = async () => {
    const attempt = await call<Attempt>("POST", `${address}/test`);
    if (attempt.error) throw new RequestFailed(attempt.error);
    return attempt.status === null ? "The destination can be reached" : `The receiver answered ${attempt.status}`;
  };
  const remove = async () => {
    await call("DELETE", address);
    goTo("/subscriptions");
  };
  const isActive = status === "active";
  return forAdmin(
    newLink(path`#/subscriptions/${id}/edit`, "Edit", ""),
    button(destination === "webhook" ? "Send a test" : "Test", test),
    replayButton(subscription),
    destination === "webhook" && secretButton(subscription),
    button(isActive ? "Pause" : "Resume", () => call("POST", `${address}/${isActive ? "pause" : "resume"}`)),
    button("Delete", remove, { look: "danger", confirm: "Delete this subscription and its cursor?" }),
  );
}

export function trouble(subscription: Subscription): Child {
  const { error, status, role } = subscription;
  const address = addressOf(subscription);
  const isActive = status === "active";
  const scopes: [string, string][] = [
    ["batch", "The batch that fails"],
    ["change-set", "The rest of its commit"],
  ];
  const skip = button("Skip", ({ text }) => call("POST", `${address}/skip`, { scope: text("scope") }), {
    confirm: "The destination never gets these events, unless you replay them.",
    fields: () => field("What to skip", select("scope", scopes)),
  });
  const remedies = forAdmin(
    button("Retry now", () => call("POST", `${address}/${isActive ? "retry" : "resume"}`), { look: "primary" }),
    role === "stream" && skip,
    error?.code === "TOO_MANY_DELETES" &&
      button("Approve", () => call("POST", `${address}/approve`), {
        look: "danger",
        confirm: "Delete these rows from the copy?",
      }),
  );
  const title = isActive ? "Deliveries are failing" : "Deliveries have stopped";
  return error && faultNotice(title, error, remedies, isActive ? "warn" : "bad");
}
