/** What an operator can do with a table. */
import type { Purged } from "../../../api/tables/schemas.ts";
import { button, editLinkFor, forAdmin, newLink } from "../actions.ts";
import { call, path, RequestFailed } from "../client.ts";
import { showDialog } from "../dialog.ts";
import { type Child, el } from "../dom.ts";
import { counted, version } from "../format.ts";
import { flagSetting, listSetting } from "../forms/settings.ts";
import { riskOf } from "../health.ts";
import type { Fault, Table } from "../resources.ts";
import { goTo } from "../view.ts";
import { faultNotice, link, notice, warningNotices } from "../widgets.ts";

const TROUBLES = {
  blocked: "This table is blocked",
  active: "Capture is failing, and will be tried again",
  paused: "This table has changed while it was paused",
};

/** These routes answer 200 also when capture fails. */
async function catchUp(name: string, action: "sync" | "resync", body?: object): Promise<string> {
  const { error, watermark } = await call<Table>("POST", path`v1/tables/${name}/${action}`, body);
  if (error) throw new RequestFailed(error);
  return `${name} is at ${version(watermark)}`;
}

function resyncButton({ name, keys, error }: Table): Child {
  // Without a key column, the old keys would block it again.
  const needsKeys = error?.code === "KEY_DROPPED";
  const fields = () => [
    ...(needsKeys
      ? [listSetting("keys", { label: "New keys", value: keys, hint: "As the newest version names them." })]
      : []),
    flagSetting("reset", { label: "Send a reset in any case" }),
  ];
  const confirm = "Jump to the latest version? Consumers get the net changes if they can be derived, else a reset.";
  return button("Resync", (values) => catchUp(name, "resync", { ...(needsKeys && { keys: [] }), ...values }), {
    confirm,
    fields,
  });
}

function purgeButton({ name }: Table): Child {
  const purge = async () => {
    const { changeSets, jobs, stoppedSubscriptions, warnings } = await call<Purged>(
      "POST",
      path`v1/tables/${name}/purge`,
    );
    const removed = `Removed ${counted(changeSets, "change set")} and ${counted(jobs, "job")}`;
    if (warnings.length + stoppedSubscriptions.length === 0) return removed;
    const stopped = stoppedSubscriptions.map((one) =>
      notice(
        "warn",
        "A subscription has stopped",
        el("p", {}, link(path`#/subscriptions/${one}`, one), " lost changes, and waits for Replay or Reload."),
      ),
    );
    return showDialog(removed, el("div", { class: "form" }, warningNotices(warnings), stopped), "");
  };
  const confirm = `Erase all that the service holds of the past rows of ${name}: its change sets, its subscriptions' attempts and the jobs that read it? That can't be undone, and a stream that is behind loses those changes. The Delta table is not touched.`;
  return button("Purge", purge, { look: "danger", confirm });
}

export function controls(table: Table): Child {
  const { name, status } = table;
  const address = path`v1/tables/${name}`;
  const isPaused = status === "paused";
  const remove = async () => {
    await call("DELETE", address);
    goTo("/");
    return `${name} was deleted`;
  };
  const confirm = `Delete ${name}, with its change sets and subscriptions? The Delta table is not touched. A table that the config file declares comes back.`;
  return forAdmin(
    !isPaused && button("Sync now", () => catchUp(name, "sync")),
    button(isPaused ? "Resume" : "Pause", () => call("PATCH", address, { status: isPaused ? "active" : "paused" })),
    newLink(path`#/tables/${name}/edit`, "Edit", ""),
    newLink(path`#/diffs/new?left=${name}`, "Compare", ""),
    resyncButton(table),
    purgeButton(table),
    button("Delete", remove, { look: "danger", confirm }),
  );
}

export function trouble(table: Table): Child {
  const { status, error, warnings } = table;
  const risk = riskOf(table);
  const editLink = (fault: Fault) => editLinkFor(fault, table.name);
  const isBlocked = status === "blocked";
  return [
    error && faultNotice(TROUBLES[status], error, editLink(error), isBlocked ? "bad" : "warn"),
    risk && faultNotice("Its changes are at risk", risk, null, "warn"),
    warningNotices(warnings, editLink),
  ];
}
