import { field, form, input, select } from "../actions.ts";
import { call, faultOf, path } from "../client.ts";
import { type Child, el, patch } from "../dom.ts";
import type { Inspection, Table } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { badge, faultNotice, heading, muted } from "../widgets.ts";

const TYPING_PAUSE_MS = 400;

/** Nothing is ticked for the user: only they know whether a column is unique. */
function looksLikeKey(name: string): boolean {
  return /(^|[_\s])(id|key|uuid|pk)$/i.test(name) || /[a-z](Id|ID|Key)$/.test(name);
}

function keyChoices(columns: Inspection["columns"]): Child {
  const choices = columns.map(({ name, type, partition }) =>
    el(
      "label",
      { class: "choice", "data-key": name },
      el("input", { type: "checkbox", name: "keys", value: name }),
      el("span", {}, name),
      el("small", { class: "clipped", title: type }, type),
      looksLikeKey(name) && badge("likely key", "info"),
      partition && badge("partition"),
    ),
  );
  return el("div", { class: "choices" }, choices);
}

export const registerPage: Page = (view) => {
  view.title("Register a table");
  const waiting = () => muted("The table's columns appear here once its location is filled in.");
  const columns = el("div", { "aria-live": "polite" }, waiting());
  const name = input("name", { required: true, placeholder: "orders" });
  const place = input("location", { required: true, placeholder: "/data/orders or s3://bucket/orders" });
  let suggestedName = "";
  let typing: number | undefined;

  async function inspect(): Promise<void> {
    const location = place.value.trim();
    if (!location) return patch(columns, waiting());
    const content = await call<Inspection>("POST", "v1/inspect", { location }).then(
      (table) => keyChoices(table.columns),
      (error) => faultNotice("No columns could be read", faultOf(error), undefined, "warn"),
    );
    if (location === place.value.trim()) patch(columns, content);
  }

  place.oninput = () => {
    const folder = place.value.split(/[\\/]/).findLast((segment) => segment.trim()) ?? "";
    const isUntouched = name.value === suggestedName;
    suggestedName = folder.trim().replace(/[^\w.-]+/g, "_");
    if (isUntouched) name.value = suggestedName;
    clearTimeout(typing);
    typing = window.setTimeout(inspect, TYPING_PAUSE_MS);
  };

  const start = select("start", [
    ["latest", "Later commits only"],
    ["snapshot", "Today's rows as inserts, then later commits"],
    ["earliest", "All the history that the log still has"],
  ]);
  const keysHint = "With keys, a changed row is an update. Without, it is a delete and an insert.";
  const fields = [
    field("Location", place, "The folder that holds _delta_log, as the service sees it."),
    field("Name", name, "Used in addresses, events and metrics."),
    el("fieldset", { class: "field" }, el("legend", {}, "Keys"), columns, el("small", {}, keysHint)),
    field("Start with", start),
    field("Schedule", input("schedule", { placeholder: "*/5 * * * * *" }), "Optional. Cron, in UTC."),
  ];
  const asked = form("Register", fields, async ({ text, all }) => {
    const body = { name: text("name"), location: text("location"), keys: all("keys"), start: text("start") };
    const table = await call<Table>("POST", "v1/tables", { ...body, schedule: text("schedule") || undefined });
    goTo(path`/tables/${table.name}`);
  });
  view.show(el("div", { class: "narrow" }, heading({ title: "Register a table", trail: [["#/", "Tables"]] }), asked));
  place.focus();
};
