/** Starts a reconciliation, or puts it on a schedule. */
import { form, formPage } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { el } from "../dom.ts";
import { otherOptions, type RequestForm, Sides, wholeRequest } from "../forms/datasets.ts";
import {
  choiceSetting,
  contentOf,
  flagSetting,
  folded,
  invalidInput,
  textSetting,
  valuesIn,
} from "../forms/settings.ts";
import type { Job, Listing, Schedule } from "../resources.ts";
import { goTo, type Page } from "../view.ts";

type Request = Job["request"];

const REPAIR_FORMATS: [string, string][] = [
  ["ndjson", "JSON Lines"],
  ["csv", "CSV"],
  ["parquet", "Parquet"],
  ["none", "None"],
];

const BLANK: Request = { pairs: [{ compareColumns: true }], repairFormat: "csv" };

function requestForm(sides: Sides, request: Request): RequestForm {
  const { pairs, options, repairFormat = "ndjson", ...rest } = request;
  const [first, ...others] = [pairs].flat();
  const { name, source, sink, sourceVersion, keys, ignore, updatedAt, compareColumns, ...more } = {
    ...Object(options),
    ...Object(first),
  };
  const isPlain = !(source instanceof Object || sink instanceof Object) && sourceVersion === undefined;
  if (!isPlain || others.length + Object.keys(rest).length > 0) return wholeRequest(request);
  const columns = sides.columns({ keys, ignore });
  const hint = "Optional. The column that says when a row last changed.";
  const pair = [
    sides.dataset("source", "Source", source),
    sides.dataset("sink", "Copy", sink),
    ...columns,
    textSetting("updatedAt", { label: "Updated time", value: updatedAt, hint }),
    flagSetting("compareColumns", { label: "Compare the rows' values too", value: compareColumns }),
  ];
  const repairs = choiceSetting("repairFormat", { label: "Repair rows", value: String(repairFormat) }, REPAIR_FORMATS);
  const json = otherOptions(more, { from: "now-24h" });
  return {
    content: [contentOf([...pair, repairs]), folded("More options", [json], json.read() !== null)],
    read: () => ({ pairs: [{ name, ...valuesIn(pair) }], ...valuesIn([repairs, json]) }),
  };
}

/** Only reconciliations have schedules, so a diff becomes one that compares the values of the same two datasets. */
async function requestOfJob({ job, diff }: Record<string, string>): Promise<Request> {
  if (job) return (await get<Job>(path`v1/reconciliations/${job}`)).request;
  if (!diff) return BLANK;
  const { left, right, options, engine } = (await get<Job>(path`v1/diffs/${diff}`)).request;
  return {
    ...BLANK,
    pairs: [{ source: left, sink: right, compareColumns: true }],
    options,
    ...Object(engine && { engine }),
  };
}

/** The API's PUT would replace that schedule, with all its pairs. */
async function checkNameIsFree(name: unknown): Promise<void> {
  const { items } = await get<Listing<Schedule>>("v1/reconciliation-schedules");
  if (items.some((schedule) => schedule.name === name)) {
    throw invalidInput(`A schedule is named "${name}" already.`, "Choose another name, or edit that schedule.");
  }
}

/** The address may name a `job` or a `diff` to start from, and have `scheduled` to ask for a schedule. */
export const reconciliationFormPage: Page = async (view, scheduleName) => {
  const stored = scheduleName ? await get<Schedule>(path`v1/reconciliation-schedules/${scheduleName}`) : undefined;
  const required = stored !== undefined || view.query.has("scheduled");
  const sides = new Sides();
  const request = requestForm(sides, stored?.request ?? (await requestOfJob(Object.fromEntries(view.query))));
  const hint = `Cron, in UTC, such as 0 3 * * * for each night.${required ? "" : " With none, it runs once, now."}`;
  const cron = textSetting("schedule", { label: "Schedule", value: stored?.schedule, hint }, { required });
  const name = textSetting("name", { label: "Name of the schedule", value: stored?.name }, { required });
  const when = el("div", { class: "pair" }, contentOf(stored ? [cron] : [cron, name]));
  const asked = form(required ? "Save" : "Reconcile", [request.content, when], async () => {
    const [schedule, named] = [cron.read(), name.read()];
    if (!schedule && !named) {
      return goTo(path`/reconciliations/${(await call<Job>("POST", "v1/reconciliations", request.read())).id}`);
    }
    if (!schedule || !named) {
      throw invalidInput("A schedule needs both its times and a name.", "Fill in both, or neither to run it once.");
    }
    if (!stored) await checkNameIsFree(named);
    await call("PUT", path`v1/reconciliation-schedules/${String(named)}`, { ...request.read(), schedule });
    goTo("/reconciliations");
  });
  const title = stored ? `Edit ${stored.name}` : required ? "Check a copy on a schedule" : "Check a copy";
  return sides.drawing(formPage(view, { title, trail: [["#/reconciliations", "Reconciliations"]] }, asked));
};
