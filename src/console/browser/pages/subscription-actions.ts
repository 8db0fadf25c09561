/** What an operator can do with a subscription. */
import { button, editLinkFor, forAdmin, newLink } from "../actions.ts";
import { call, parseJson, path, RequestFailed } from "../client.ts";
import { destinationOf } from "../declared.ts";
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import { count, counted, value } from "../format.ts";
import { choiceSetting, numberSetting, textSetting } from "../forms/settings.ts";
import { waitsForTable } from "../health.ts";
import type { Attempt, Fault, Subscription } from "../resources.ts";
import { goTo } from "../view.ts";
import { faultNotice, link } from "../widgets.ts";
import { secretNotice } from "./subscriptions.ts";

type Values = Record<string, unknown>;

const SKIP_SCOPES: [string, string][] = [
  ["batch", "The batch that fails"],
  ["change-set", "The rest of its commit"],
];

export const addressOf = ({ id }: Subscription): string => path`v1/subscriptions/${id}`;

/** A destination that has a secret signs messages, whose bodies the service can show. */
export const isSigned = ({ url }: Subscription): boolean => destinationOf(url)?.options.secret !== undefined;

function resendButtons(subscription: Subscription): Child {
  const replay = async (from: string) => {
    const body = { from: /^v?\d+$/.test(from) ? Number(from.replace("v", "")) : from };
    await call("POST", `${addressOf(subscription)}/replay`, body);
    return from === "snapshot" ? "Reloading" : `Replaying from ${from}`;
  };
  const isCopy = subscription.role === "copy";
  const reload = isCopy
    ? "Make the copy's rows equal to the table's? That repairs any drift."
    : "Send all of today's rows as a reset, which replaces what the consumer holds?";
  return [
    button("Reload", () => replay("snapshot"), { confirm: reload }),
    !isCopy &&
      button("Replay", ({ from }) => replay(String(from)), {
        confirm: "The destination gets every change again, from the place that you name.",
        fields: () => [
          textSetting("from", { label: "From", hint: 'A version, "earliest" or "latest".' }, { required: true }),
        ],
      }),
  ];
}

function secretButton(subscription: Subscription): Child {
  const rotate = async ({ secret: given, hours }: Values) => {
    const body = { secret: given, overlapSeconds: Math.round(Number(hours) * 3600) };
    const { secret = "" } = await call<Subscription>("POST", `${addressOf(subscription)}/rotate-secret`, body);
    showDialog("The new secret", el("div", { class: "form" }, secretNotice(secret)));
  };
  const overlap = {
    label: "Hours of overlap",
    value: 24,
    hint: "How long the old secret signs too. 0 revokes it at once.",
  };
  const fields = () => [
    textSetting("secret", { label: "Secret", hint: "Optional. With none, one is made." }, { placeholder: "whsec_…" }),
    numberSetting("hours", overlap, { min: 0, max: 720, step: "any", required: true }),
  ];
  return button("New secret", rotate, { confirm: "Sign webhooks with a new secret?", fields });
}

export function controls(subscription: Subscription): Child {
  const { id, status } = subscription;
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
    button("Test", test),
    resendButtons(subscription),
    isSigned(subscription) && secretButton(subscription),
    button(isActive ? "Pause" : "Resume", () => call("POST", `${address}/${isActive ? "pause" : "resume"}`)),
    button("Delete", remove, {
      look: "danger",
      confirm:
        "Delete this subscription? What the destination holds stays there. One that the config file declares comes back.",
    }),
  );
}

/** The approval names the deletes that the user saw, so it can't let more through. */
function heldDeletes(address: string, error: Fault): Child {
  const [rows, of] = [Number(error.details?.rows), Number(error.details?.of)];
  const keys = parseJson<unknown[] | null>(String(error.details?.keys ?? "")) ?? [];
  const caption = keys.length < rows ? `The keys of ${count(keys.length)} of them:` : "Their keys:";
  const examples = el(
    "ul",
    { class: "keys", "aria-label": "Keys that would be deleted" },
    keys.map((key) => el("li", {}, value(key))),
  );
  const approve = async () => {
    await call("POST", `${address}/approve`, { rows });
    return "Approved";
  };
  const confirm = `Delete ${count(rows)} of the copy's ${counted(of, "row")}?`;
  const shown = el(
    "div",
    { class: "held" },
    el("p", {}, el("b", {}, `${counted(rows, "row")} would be deleted. `), keys.length > 0 && caption),
    examples,
  );
  return faultNotice("This copy is held, because of its deletes", error, [
    shown,
    forAdmin(button("Approve", approve, { look: "danger", confirm })),
  ]);
}

export function trouble(subscription: Subscription): Child {
  const { error, status, role, retry, table } = subscription;
  const address = addressOf(subscription);
  if (!error) return null;
  if (waitsForTable(subscription)) {
    return faultNotice(
      "It waits for its table",
      error,
      link(path`#/tables/${table}`, "Open the table", { class: "button" }),
      "warn",
    );
  }
  if (error.code === "TOO_MANY_DELETES") return heldDeletes(address, error);
  const isActive = status === "active";
  const skip = button("Skip", (values) => call("POST", `${address}/skip`, values), {
    confirm: "The destination never gets these events, unless you replay them.",
    fields: () => [choiceSetting("scope", { label: "What to skip" }, SKIP_SCOPES)],
  });
  const remedies = forAdmin(
    isActive && button("Retry now", () => call("POST", `${address}/retry`), { look: "primary" }),
    role === "stream" && error.code !== "CURSOR_EXPIRED" && skip,
    editLinkFor(error, table, subscription.id),
  );
  const failing = role === "copy" ? "This copy is held at its version, and tries again" : "Deliveries are failing";
  return faultNotice(
    isActive ? failing : "Deliveries have stopped",
    error,
    retry && remedies,
    isActive && role === "stream" ? "warn" : "bad",
  );
}
