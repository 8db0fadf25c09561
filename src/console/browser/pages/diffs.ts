import { form, formPage, newLink } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { otherOptions, type RequestForm, Sides, wholeRequest } from "../forms/datasets.ts";
import { choiceSetting, contentOf, folded, valuesIn } from "../forms/settings.ts";
import type { Job } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { type Column, heading } from "../widgets.ts";
import { jobList, shortName } from "./jobs.ts";

const SIDES: Column<Job>[] = [
  ["Left", ({ request }) => shortName(request.left)],
  ["Right", ({ request }) => shortName(request.right)],
];

const KINDS: [string, string][] = [
  ["report", "A deep report, field by field"],
  ["rows", "The rows that differ, and a file of all"],
];

export const diffsPage: Page = (view) => {
  view.title("Diffs");
  return async () => [
    heading({ title: "Diffs", actions: newLink("#/diffs/new", "Compare datasets") }),
    await jobList(view, "diffs", SIDES, "None yet. A diff compares two datasets, or two versions of a table."),
  ];
};

function diffForm(sides: Sides, request: Job["request"]): RequestForm {
  const { left, right, kind = "rows", format = "csv", options, ...rest } = request;
  if (left instanceof Object || right instanceof Object || Object.keys(rest).length > 0) return wholeRequest(request);
  const { keys, ignore, ...others } = Object(options);
  const columns = sides.columns({ keys, ignore });
  const datasets = [sides.dataset("left", "Left", left), sides.dataset("right", "Right", right)];
  const result = choiceSetting("kind", { label: "Result", value: String(kind) }, KINDS);
  const more = otherOptions(others, { comparators: { byColumn: { price: { kind: "numeric", absolute: 0.01 } } } });
  return {
    content: [contentOf([...datasets, ...columns, result]), folded("More options", [more], more.read() !== null)],
    read: () => ({
      ...valuesIn([...datasets, result]),
      format: result.read() === "rows" ? format : undefined,
      options: { ...valuesIn(columns), ...Object(more.read()) },
    }),
  };
}

/** The address may name a `job` to start from, or the `left` and the `right` side. */
export const newDiffPage: Page = async (view) => {
  const { job, left, right } = Object.fromEntries(view.query);
  const sides = new Sides();
  const request = diffForm(
    sides,
    job ? (await get<Job>(path`v1/diffs/${job}`)).request : { left, right, kind: "report" },
  );
  const asked = form("Compare", request.content, async () => {
    goTo(path`/diffs/${(await call<Job>("POST", "v1/diffs", request.read())).id}`);
  });
  return sides.drawing(formPage(view, { title: "Compare datasets", trail: [["#/diffs", "Diffs"]] }, asked));
};
