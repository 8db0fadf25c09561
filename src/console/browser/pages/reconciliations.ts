import type { CheckedPair, Reconciliation } from "../../../compare/reconcile/result.ts";
import { button, forAdmin, newLink } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { count, relativeTime, value } from "../format.ts";
import { scheduleHealth, statusBadges } from "../health.ts";
import type { Job, Listing, Schedule } from "../resources.ts";
import type { Page } from "../view.ts";
import { badge, type Column, card, code, faultNotice, grid, heading, link, muted, named, notice } from "../widgets.ts";
import { downloadButton, jobCounts, jobHeading, jobList, shortName } from "./jobs.ts";

type Pair = NonNullable<NonNullable<Job["summary"]>["pairs"]>[number];

const RESULT_FILE = "reconciliation.json";

const JOB_COLUMNS: Column<Job>[] = [
  ["Pairs", ({ summary }) => el("span", { class: "clipped" }, summary?.pairs?.map(({ name }) => name).join(", "))],
  ["Schedule", ({ schedule }) => (schedule ? el("span", { class: "wrapped" }, schedule) : muted("none"))],
];

function scheduleList(schedules: Schedule[]): Child {
  const lastRun = ({ lastRun: run }: Schedule) =>
    run ? link(path`#/reconciliations/${run.jobId}`, relativeTime(run.finishedAt)) : muted("never");
  const controls = ({ name }: Schedule) => {
    const remove = () => call("DELETE", path`v1/reconciliation-schedules/${name}`);
    const edit = newLink(path`#/reconciliations/schedules/${name}`, "Edit", "");
    return forAdmin(edit, " ", button("Delete", remove, { look: "danger", confirm: `Delete the schedule ${name}?` }));
  };
  return grid("Schedules", schedules, ({ name }) => name, [
    ["Name", ({ name }) => named(null, name)],
    ["Schedule", ({ schedule }) => code(schedule)],
    ["Status", (schedule) => statusBadges(scheduleHealth(schedule))],
    ["Last run", lastRun],
    ["", controls, "snug"],
  ]);
}

export const reconciliationsPage: Page = (view) => {
  view.title("Reconciliations");
  const ifNone = "None yet. A reconciliation checks a copy against its source, key by key.";
  return async () => {
    const { items: schedules } = await get<Listing<Schedule>>("v1/reconciliation-schedules");
    return [
      heading({ title: "Reconciliations", actions: newLink("#/reconciliations/new", "Check a copy") }),
      schedules.length > 0 && card("Schedules", scheduleList(schedules)),
      await jobList(view, "reconciliations", JOB_COLUMNS, ifNone),
    ];
  };
};

function exampleKeys({ name, examples }: CheckedPair, index: number): Child {
  const hasTimes = examples.some(({ sourceUpdatedAt, sinkUpdatedAt }) => (sourceUpdatedAt ?? sinkUpdatedAt) !== null);
  const times: Column<CheckedPair["examples"][number]>[] = [
    ["Updated in the source", ({ sourceUpdatedAt }) => value(sourceUpdatedAt)],
    ["Updated in the copy", ({ sinkUpdatedAt }) => value(sinkUpdatedAt)],
  ];
  const list = grid(`Example keys of ${name}`, examples, () => "", [
    ["Key", ({ key }) => value(key), "wide"],
    ["Status", ({ status }) => badge(status, status === "ahead" ? "plain" : "warn")],
    ...(hasTimes ? times : []),
    ["Columns that differ", ({ changed }) => changed?.join(", "), "prose"],
  ]);
  return el("details", { class: "fold", open: index === 0 }, el("summary", {}, el("strong", {}, name)), list);
}

function pairList(job: Job, pairs: Pair[]): Child {
  const keys = ({ counts = {} }: Pair) =>
    Object.entries(counts).map(([status, amount]) => amount > 0 && badge(`${count(amount)} ${status}`));
  return grid("Pairs", pairs, ({ name }) => name, [
    ["Pair", ({ name }) => named(null, name)],
    ["Source and copy", ({ source, sink }) => [shortName(source), shortName(sink)], "wide"],
    ["Status", ({ status }) => badge(status)],
    ["Keys", keys, "prose"],
    ["Repair rows", ({ repairFile }) => repairFile && downloadButton("reconciliations", job, repairFile, "Download")],
  ]);
}

export const reconciliationPage: Page = (view, id = "") => {
  view.title("Reconciliation");
  const address = path`v1/reconciliations/${id}`;
  let result: Reconciliation | undefined;
  return async () => {
    const job = await get<Job>(address);
    if (job.files.some(({ name }) => name === RESULT_FILE))
      result ??= await get(`${address}/download?file=${RESULT_FILE}`);
    const withExamples = (result?.pairs ?? [])
      .filter((pair) => "examples" in pair)
      .filter((pair) => pair.examples.length > 0);
    const pairs = job.summary?.pairs ?? [];
    const ownFiles = job.files
      .map(({ name }) => name)
      .filter((name) => pairs.every((pair) => pair.repairFile !== name));
    return [
      jobHeading("reconciliations", job, ownFiles),
      pairs.map(({ name, error }) => error && faultNotice(`${name} was not checked`, error)),
      pairs.map(
        ({ name, likelyCause }) =>
          likelyCause && notice("warn", `${name} may not have drifted`, el("p", {}, likelyCause)),
      ),
      jobCounts(job),
      pairs.length > 0 && card("Pairs", pairList(job, pairs)),
      withExamples.length > 0 && card("Example keys", withExamples.map(exampleKeys)),
    ];
  };
};
