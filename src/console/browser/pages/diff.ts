import type { FieldTally, Outcome, Report, Tally } from "../../../compare/report/result.ts";
import { get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { capitalized, count, counted, value } from "../format.ts";
import type { DiffRows, Job } from "../resources.ts";
import { columnSwitch, rowGrid } from "../rows/grid.ts";
import type { Page } from "../view.ts";
import { badge, card, code, empty, facts, grid, muted, pager } from "../widgets.ts";
import { datasetName, jobCounts, jobHeading } from "./jobs.ts";

const OUTCOME_NAMES: [Outcome, string][] = [
  ["different", "different"],
  ["leftOnly", "left only"],
  ["rightOnly", "right only"],
];
/** The HTML report that can be downloaded has them all. */
const EXAMPLES_SHOWN = 10;

function examples(label: string, tally: Tally, outcomes = OUTCOME_NAMES): Child {
  const rows = outcomes.flatMap(([outcome, name]) =>
    tally.examples[outcome].slice(0, EXAMPLES_SHOWN).map((example) => ({ name, ...example })),
  );
  const side = (tag: "del" | "ins", shown: unknown) => shown !== undefined && el(tag, { class: "side" }, value(shown));
  return (
    rows.length > 0 &&
    grid(label, rows, () => "", [
      ["Key", ({ key }) => value(key), "third wide"],
      ["Outcome", ({ name }) => muted(name)],
      ["Left", ({ left }) => side("del", left), "third"],
      ["Right", ({ right }) => side("ins", right), "third"],
    ])
  );
}

function fieldSection(field: FieldTally, index: number): Child {
  const counts = OUTCOME_NAMES.map(
    ([outcome, name]) => field[outcome] > 0 && badge(`${count(field[outcome])} ${name}`, "warn"),
  );
  const summary = el(
    "summary",
    {},
    code(field.path),
    muted(field.type),
    counts,
    muted(`${count(field.identical)} identical`),
  );
  return el("details", { class: "fold", open: index === 0 }, summary, examples(field.path, field));
}

function reportSections({ records, fields, arrays, schemaDifferences }: Report): Child {
  const differing = fields.filter((field) => OUTCOME_NAMES.some(([outcome]) => field[outcome] > 0));
  const unpaired = examples("Rows on one side", records, OUTCOME_NAMES.slice(1));
  const types = grid("Schema differences", schemaDifferences, (difference) => difference.path, [
    ["Field", (difference) => [code(difference.path), difference.ignored && badge("ignored")]],
    ["Left", ({ leftType }) => leftType ?? muted("absent"), "prose"],
    ["Right", ({ rightType }) => rightType ?? muted("absent"), "prose"],
  ]);
  const items = grid("Array items", arrays, (array) => array.path, [
    ["Array", (array) => code(array.path)],
    ["Identical", ({ identical }) => count(identical), "number"],
    ["Different", ({ different }) => count(different), "number"],
    ["Left only", ({ leftOnly }) => count(leftOnly), "number"],
    ["Right only", ({ rightOnly }) => count(rightOnly), "number"],
  ]);
  return [
    facts([
      ["Identical rows", count(records.identical)],
      ...OUTCOME_NAMES.map(([outcome, name]): [string, Child] => [capitalized(name), count(records[outcome])]),
      ["Repeated keys", count(records.repeatedKeys.count)],
    ]),
    schemaDifferences.length > 0 && card("Schema differences", types),
    card(
      "Fields that differ",
      differing.length > 0 ? differing.map(fieldSection) : empty("In the rows that could be paired, none does."),
      muted(`${count(differing.length)} of ${counted(fields.length, "field")}`),
    ),
    arrays.length > 0 && card("Array items", items),
    unpaired && card("Rows on one side", unpaired),
  ];
}

function rowsCard({ id, summary }: Job, { items, columns, keys }: DiffRows, showsAll: boolean): Child {
  const rows = { rows: items, columns, keys, showsAll };
  const { change = 0, insert = 0, delete: deleted = 0 } = summary?.counts ?? {};
  const total = change + insert + deleted;
  const rest =
    items.length < total && muted(`The first ${count(items.length)} of ${count(total)}. The file has them all.`);
  const columnsAddress = (all: boolean) => path`#/diffs/${id}?columns=${all ? "all" : ""}`;
  return items.length > 0 && card("Rows that differ", [rowGrid(rows), pager(rest)], columnSwitch(rows, columnsAddress));
}

export const diffPage: Page = (view, id = "") => {
  view.title("Diff");
  const address = path`v1/diffs/${id}`;
  let report: Report | undefined;
  let rows: DiffRows | undefined;
  return async () => {
    const job = await get<Job>(address);
    const fileNames = job.files.map(({ name }) => name);
    if (fileNames.includes("report.json")) report ??= await get(`${address}/download?file=report.json`);
    if (job.kind === "rows" && job.status === "succeeded") rows ??= await get(`${address}/rows`);
    const sides = facts([
      ["Left", datasetName(job.request.left)],
      ["Right", datasetName(job.request.right)],
    ]);
    return [
      jobHeading("diffs", job, fileNames),
      el("div", { class: "sides" }, sides),
      report ? reportSections(report) : jobCounts(job),
      rows && rowsCard(job, rows, view.query.get("columns") === "all"),
    ];
  };
};
