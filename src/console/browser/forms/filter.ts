/** A subscription's filter, in words and as a form. */
import { type Child, el } from "../dom.ts";
import { OPS, type Subscription } from "../resources.ts";
import type { RowColumn } from "../rows/changes.ts";
import { code } from "../widgets.ts";
import { boxes, fieldset, Offer, offerSelect, select } from "./controls.ts";
import { groupSetting, namesSetting, type Setting, setting } from "./settings.ts";
import { typedText, typedValue } from "./typed-values.ts";

type Filter = NonNullable<Subscription["filter"]>;
type Condition = NonNullable<Filter["where"]>[number];

const OPERATORS: Condition["operator"][] = ["=", "!=", "<", "<=", ">", ">=", "in", "is-null", "is-not-null"];

const inWords = (operator: string) => operator.replaceAll("-", " ");

export function filterText({ ops, changedColumns, where = [] }: Filter): Child {
  const conditions = where.map(({ column, operator, value }) =>
    code([column, inWords(operator), JSON.stringify(value)].join(" ").trim()),
  );
  const parts = [
    ...(ops ? [`only ${ops.map((op) => `${op}s`).join(" and ")}`] : []),
    ...(changedColumns ? [["updates that change ", code(changedColumns.join(", "))]] : []),
    ...conditions,
  ];
  return parts.map((part, index) => el("div", {}, index > 0 && "and ", part));
}

function conditionRow(columns: Offer<RowColumn>, first?: Condition): { element: HTMLElement; read(): unknown } {
  const column = Object.assign(offerSelect("column", columns, first?.column), { ariaLabel: "Column" });
  const operators = OPERATORS.map((one): [string, string] => [one, inWords(one)]);
  const operator = select("operator", operators, first?.operator, "Operator");
  const operands = boxes("value", "Value", [first?.value ?? []].flat().map(typedText));
  const remove = el("button", { type: "button", onclick: () => element.remove() }, "Remove");
  const element = el("div", { class: "condition" }, column, operator, operands.element, remove);
  const read = () => {
    const typed = { column: column.value, operator: operator.value };
    if (typed.operator.startsWith("is-")) return typed;
    const one = (text: string) => {
      const value = typedValue(text, columns.find(typed.column)?.type);
      // The service reads a number as a double, and takes a long beyond that as text.
      return typeof value === "object" && Number.isSafeInteger(Number(text)) === false ? text.trim() : value;
    };
    // Other operators show only the first box, and there an empty one is the empty text.
    const single = operands.element.querySelector("input")?.value ? operands.read()[0] : "";
    return { ...typed, value: typed.operator === "in" ? operands.read().map(one) : one(single ?? "") };
  };
  return { element, read };
}

function conditionsSetting(columns: Offer<RowColumn>, first: Condition[] = []): Setting {
  const rows = first.map((condition) => conditionRow(columns, condition));
  const list = el(
    "div",
    { class: "conditions" },
    rows.map(({ element }) => element),
  );
  const add = () => {
    const row = conditionRow(columns);
    rows.push(row);
    list.appendChild(row.element).querySelector("select")?.focus();
  };
  const adder = el("div", { class: "line" }, el("button", { type: "button", onclick: add }, "Add a condition"));
  const hint = 'A row must meet them all. With "in", each value has a box of its own.';
  return setting("where", fieldset("Only rows where", [list, adder], hint), () => {
    const kept = rows.filter(({ element }) => element.parentNode === list);
    return kept.length > 0 ? kept.map(({ read }) => read()) : null;
  });
}

export function filterSetting(filter: Filter | null | undefined, columns: Offer<RowColumn>): Setting {
  const kinds = new Offer(OPS.map((name) => ({ name })));
  const ofChanges = [
    namesSetting("ops", { label: "Only these kinds of change", value: filter?.ops }, kinds),
    namesSetting("changedColumns", { label: "Only updates that change", value: filter?.changedColumns }, columns),
  ];
  // These would make a copy inexact, so its form shows them only once they have a value.
  for (const { content } of ofChanges) content.classList.add("for-streams");
  return groupSetting("filter", [conditionsSetting(columns, filter?.where), ...ofChanges]);
}
