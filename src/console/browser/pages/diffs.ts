import { field, form, input, namesIn, newLink, select } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { relativeTime } from "../format.ts";
import type { Job, Listing } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { badge, card, empty, grid, heading, link, pager } from "../widgets.ts";

export const DIFFS_TRAIL: [string, string][] = [["#/diffs", "Diffs"]];

export function datasetName(dataset: unknown): string {
  if (typeof dataset === "string") return dataset;
  return String(Reflect.get(Object(dataset), "location") ?? JSON.stringify(dataset));
}

export function kindName({ kind }: Job): string {
  return kind === "report" ? "Deep report" : "Row diff";
}

export function jobStatus({ status, summary }: Job): Child {
  if (summary?.equal === undefined) return badge(status);
  return summary.equal ? badge("equal", "good") : badge("different", "warn");
}

function jobList(jobs: Job[]): Child {
  if (jobs.length === 0) return empty("None yet. A diff compares two datasets, or two versions of a table.");
  const side = (dataset: unknown) =>
    el("span", { class: "clipped tail", title: datasetName(dataset) }, el("bdi", {}, datasetName(dataset)));
  return grid("Diffs", jobs, ({ id }) => id, [
    ["Kind", (job) => link(path`#/diffs/${job.id}`, kindName(job), { class: "name" })],
    ["Left", ({ request }) => side(request.left)],
    ["Right", ({ request }) => side(request.right)],
    ["Result", jobStatus],
    ["Started", ({ createdAt }) => relativeTime(createdAt)],
  ]);
}

export const diffsPage: Page = (view) => {
  view.title("Diffs");
  const cursor = view.query.get("cursor");
  return view.live(async () => {
    const page = await get<Listing<Job>>(`v1/diffs?limit=50${cursor ? path`&cursor=${cursor}` : ""}`);
    return [
      heading({ title: "Diffs", actions: newLink("#/diffs/new", "Compare datasets") }),
      card("Recent diffs", [jobList(page.items), pager(page.next && link(path`#/diffs?cursor=${page.next}`, "Older"))]),
    ];
  });
};

export const newDiffPage: Page = (view) => {
  view.title("Compare datasets");
  const left = input("left", { required: true, placeholder: "/data/orders@v3" });
  const kind = select("kind", [
    ["report", "A deep report, field by field"],
    ["rows", "The rows, as a CSV file"],
  ]);
  const fields = [
    field("Left", left, "A Delta table, at a version or time if you like; or Parquet, CSV or JSON Lines."),
    field("Right", input("right", { required: true, placeholder: "/data/orders" })),
    field("Keys", input("keys"), "The columns that identify a row, with commas between."),
    field("Ignore", input("ignore"), "Columns that are not compared."),
    field("Result", kind),
  ];
  const asked = form("Compare", fields, async ({ text }) => {
    const options = { keys: namesIn(text("keys")), ignore: namesIn(text("ignore")) };
    const format = text("kind") === "rows" ? "csv" : undefined;
    const body = { left: text("left"), right: text("right"), kind: text("kind"), format, options };
    goTo(path`/diffs/${(await call<Job>("POST", "v1/diffs", body)).id}`);
  });
  view.show(el("div", { class: "narrow" }, heading({ title: "Compare datasets", trail: DIFFS_TRAIL }), asked));
  left.focus();
};
