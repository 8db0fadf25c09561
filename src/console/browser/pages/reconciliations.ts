import { get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { count } from "../format.ts";
import type { Job } from "../resources.ts";
import type { Page } from "../view.ts";
import { badge, card, faultNotice, grid, heading, muted } from "../widgets.ts";
import { downloadButton, jobCounts, jobHeading, jobList, shortName } from "./jobs.ts";

type Pair = NonNullable<NonNullable<Job["summary"]>["pairs"]>[number];

export const reconciliationsPage: Page = (view) => {
  view.title("Reconciliations");
  const ifNone = "None yet. POST /v1/reconciliations checks copies against their sources.";
  const pairNames = ({ summary }: Job) => summary?.pairs?.map(({ name }) => name).join(", ");
  return view.live(async () => [
    heading({ title: "Reconciliations" }),
    await jobList(
      view,
      "reconciliations",
      [
        ["Pairs", (job) => el("span", { class: "clipped" }, pairNames(job))],
        ["Schedule", ({ schedule }) => schedule ?? muted("none")],
      ],
      ifNone,
    ),
  ]);
};

function pairList(job: Job, pairs: Pair[]): Child {
  const keys = ({ counts = {} }: Pair) =>
    Object.entries(counts).map(([status, amount]) => amount > 0 && badge(`${count(amount)} ${status}`));
  return grid("Pairs", pairs, ({ name }) => name, [
    ["Pair", ({ name }) => name, "name"],
    ["Source and copy", ({ source, sink }) => [shortName(source), shortName(sink)]],
    ["Status", ({ status }) => badge(status)],
    ["Keys", keys, "prose"],
    ["Repair rows", ({ repairFile }) => repairFile && downloadButton("reconciliations", job, repairFile, "Download")],
  ]);
}

export const reconciliationPage: Page = (view, id = "") => {
  view.title("Reconciliation");
  return view.live(async () => {
    const job = await get<Job>(path`v1/reconciliations/${id}`);
    const pairs = job.summary?.pairs ?? [];
    const ownFiles = job.files
      .map(({ name }) => name)
      .filter((name) => pairs.every((pair) => pair.repairFile !== name));
    return [
      jobHeading("reconciliations", job, ownFiles),
      pairs.map(({ name, error }) => error && faultNotice(`${name} was not checked`, error)),
      jobCounts(job),
      pairs.length > 0 && card("Pairs", pairList(job, pairs)),
    ];
  });
};
