/** What the pages of diffs and of reconciliations share. */
import { button, forAdmin, newLink } from "../actions.ts";
import { call, download, get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { capitalized, count, relativeTime, time } from "../format.ts";
import type { Job, Listing } from "../resources.ts";
import { goTo, type View } from "../view.ts";
import { badge, type Column, card, empty, facts, faultNotice, grid, heading, link, notice, pager } from "../widgets.ts";

type Collection = "diffs" | "reconciliations";

const KIND_NAMES: Record<Job["kind"], string> = {
  rows: "Row diff",
  report: "Deep report",
  reconciliation: "Reconciliation",
};

/** The counts of a row diff. Those of a reconciliation read well as they are. */
const COUNT_NAMES: Record<string, string> = { change: "changed", delete: "deleted", insert: "inserted" };

export function datasetName(dataset: unknown): string {
  if (typeof dataset === "string") return dataset;
  return String(Reflect.get(Object(dataset), "location") ?? JSON.stringify(dataset));
}

export function shortName(dataset: unknown): HTMLElement {
  return el("span", { class: "clipped tail", title: datasetName(dataset) }, el("bdi", {}, datasetName(dataset)));
}

const hasFailedPair = (summary: Job["summary"]) => summary?.pairs?.some(({ status }) => status === "failed");

/** A reconciliation's result has the words of its pairs and of its schedule. */
function jobStatus({ kind, status, summary }: Job): Child {
  if (!summary) return badge(status);
  if (hasFailedPair(summary)) return badge("incomplete", "bad");
  if (kind === "reconciliation") return badge(summary.equal ? "matched" : "drifted");
  return summary.equal ? badge("equal", "good") : badge("different", "warn");
}

export async function jobList(view: View, collection: Collection, columns: Column<Job>[], ifNone: string) {
  const cursor = view.query.get("cursor") ?? "";
  const { items, next } = await get<Listing<Job>>(path`v1/${collection}?limit=50&cursor=${cursor}`);
  const list = grid(capitalized(collection), items, ({ id }) => id, [
    ["Kind", ({ id, kind }) => link(path`#/${collection}/${id}`, KIND_NAMES[kind], { class: "name" })],
    ...columns,
    ["Result", jobStatus],
    ["Started", ({ createdAt }) => relativeTime(createdAt)],
  ]);
  const older = pager(next && link(path`#/${collection}?cursor=${next}`, "Older"));
  return card(`Recent ${collection}`, items.length > 0 ? [list, older] : empty(ifNone));
}

export function downloadButton(collection: Collection, { id }: Job, name: string, label = `Download ${name}`) {
  return button(label, () => download(path`v1/${collection}/${id}/download?file=${name}`, name));
}

/** A password is never stored, so a job that had one is run again from its form. */
function repeatControls(collection: Collection, { id, request }: Job): Child {
  const start = (address: string, body?: object) => async () =>
    goTo(path`/${collection}/${(await call<Job>("POST", address, body)).id}`);
  if (typeof request.subscription === "string") {
    return [
      button("Run again", start(path`v1/subscriptions/${request.subscription}/verify`)),
      newLink(path`#/subscriptions/${request.subscription}/edit`, "Schedule", ""),
    ];
  }
  const form = path`#/${collection}/new?job=${id}`;
  const hasPassword = /[:=]\*\*\*/.test(JSON.stringify(request));
  return [
    hasPassword
      ? newLink(form, "Run again", "")
      : [button("Run again", start(`v1/${collection}`, request)), newLink(form, "Change", "")],
    newLink(path`#/reconciliations/new?${collection === "diffs" ? "diff" : "job"}=${id}&scheduled`, "Schedule", ""),
  ];
}

export function jobHeading(collection: Collection, job: Job, fileNames: string[]): Child {
  const address = path`v1/${collection}/${job.id}`;
  const remove = async () => {
    await call("DELETE", address);
    goTo(`/${collection}`);
  };
  const end =
    job.status === "queued" || job.status === "running"
      ? button("Cancel", () => call("POST", `${address}/cancel`))
      : [
          repeatControls(collection, job),
          button("Delete", remove, { look: "danger", confirm: "Delete this job and its files?" }),
        ];
  return [
    heading({
      title: KIND_NAMES[job.kind],
      trail: [[`#/${collection}`, capitalized(collection)]],
      beside: jobStatus(job),
      below: [time(job.createdAt), job.step && ` · ${job.step}`],
      actions: [fileNames.map((name) => downloadButton(collection, job, name)), forAdmin(end)],
    }),
    job.error && faultNotice("It did not finish", job.error),
    job.notices.map((text) => notice("warn", text)),
  ];
}

/** A job with a failed pair shows no totals, since "Missing 0" would say that nothing is missing. */
export function jobCounts({ summary }: Job): Child {
  if (hasFailedPair(summary)) return null;
  const counts = Object.entries(summary?.counts ?? {});
  return (
    counts.length > 0 && facts(counts.map(([name, amount]) => [capitalized(COUNT_NAMES[name] ?? name), count(amount)]))
  );
}
