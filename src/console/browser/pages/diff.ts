import type { FieldTally, Outcome, Report, Tally } from "../../../diff/report.ts";
import { button, forAdmin } from "../actions.ts";
import { call, download, get, path } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { capitalized, count, counted, time, value } from "../format.ts";
import type { Job } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { badge, card, code, empty, facts, faultNotice, grid, heading, muted, notice } from "../widgets.ts";
import { DIFFS_TRAIL, datasetName, jobStatus, kindName } from "./diffs.ts";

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
      ["Key", ({ key }) => value(key), "third"],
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

function controls(address: string, { status, files }: Job): Child {
  const remove = async () => {
    await call("DELETE", address);
    goTo("/diffs");
  };
  const isUnderWay = status === "queued" || status === "running";
  return [
    files.map(({ name }) => button(`Download ${name}`, () => download(address + path`/download?file=${name}`, name))),
    forAdmin(
      isUnderWay
        ? button("Cancel", () => call("POST", `${address}/cancel`))
        : button("Delete", remove, { look: "danger", confirm: "Delete this diff and its files?" }),
    ),
  ];
}

function rowCounts({ summary }: Job): Child {
  const counts = Object.entries(summary?.counts ?? {});
  return counts.length > 0 && facts(counts.map(([name, amount]) => [capitalized(name), count(amount)]));
}

export const diffPage: Page = (view, id = "") => {
  view.title("Diff");
  const address = path`v1/diffs/${id}`;
  let report: Report | undefined;
  return view.live(async () => {
    const job = await get<Job>(address);
    if (job.files.some(({ name }) => name === "report.json"))
      report ??= await get(`${address}/download?file=report.json`);
    const sides = [job.request.left, job.request.right].map(datasetName);
    return [
      heading({
        title: kindName(job),
        trail: DIFFS_TRAIL,
        beside: jobStatus(job),
        below: [time(job.createdAt), job.step && ` · ${job.step}`],
        actions: controls(address, job),
      }),
      el(
        "div",
        { class: "sides" },
        facts([
          ["Left", sides[0]],
          ["Right", sides[1]],
        ]),
      ),
      job.error && faultNotice("The diff did not finish", job.error),
      job.notices.map((text) => notice("warn", text)),
      report ? reportSections(report) : rowCounts(job),
    ];
  });
};
