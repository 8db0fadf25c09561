/** What the forms of diffs and of reconciliations share. */
import { get } from "../client.ts";
import { type Child, el, patch } from "../dom.ts";
import type { Listing, Table } from "../resources.ts";
import type { Draw } from "../view.ts";
import { boxes, field, fieldset, input, Offer } from "./controls.ts";
import { jsonSetting, type Setting, setting } from "./settings.ts";

type Fields = Record<string, unknown>;

/** The fields of a job's request, and the request that they make. */
export interface RequestForm {
  content: Child;
  read(): Fields;
}

/** For a request that has more than the usual fields can hold, such as several pairs. */
export function wholeRequest(request: Fields): RequestForm {
  const hint = "As JSON. Passwords are hidden here, so type them again.";
  const whole = jsonSetting("request", { label: "Datasets and options", value: request, hint }, {});
  return { content: whole.content, read: () => Object(whole.read()) };
}

export const otherOptions = (value: Fields, example: Fields): Setting =>
  jsonSetting(
    "options",
    { label: "Other options", value: Object.keys(value).length > 0 && value, hint: "As JSON." },
    example,
  );

/** Two datasets, each a location or a registered table, with the keys and the ignored columns of their comparison. */
export class Sides {
  readonly #tables = new Offer<Table>();
  readonly #suggestions: ((table: Table) => void)[] = [];

  dataset(name: string, label: string, value: unknown): Setting {
    const control = input(name, { required: true, value: String(value ?? ""), list: `tables-${name}` });
    const [choices, hint] = [el("datalist", { id: `tables-${name}` }), el("span")];
    const registered = () => {
      const [, table = "", pin = ""] = /^([^@]*)(.*)$/.exec(control.value.trim()) ?? [];
      return { table: this.#tables.find(table), pin };
    };
    const read = () => {
      const { table, pin } = registered();
      return table ? table.location + pin : control.value.trim();
    };
    const explain = () => {
      const { table } = registered();
      const usual = "A registered table, a Delta table's location, a file or a PostgreSQL URL. Add @v3 for a version.";
      const isMasked = /[:=]\*\*\*/.test(control.value);
      control.setCustomValidity(isMasked ? "Type the password again, in the place of ***." : "");
      patch(hint, table ? `The registered table, at ${read()}` : usual);
      if (table) for (const suggest of this.#suggestions) suggest(table);
    };
    control.oninput = explain;
    this.#tables.watch(() => {
      patch(
        choices,
        this.#tables.items.map((table) => el("option", { value: table.name })),
      );
      explain();
    });
    return setting(name, field(label, control, [hint, choices]), read);
  }

  /** A registered table fills these in, until the user does. */
  columns({ keys, ignore }: Fields): Setting[] {
    const list = (name: string, label: string, hint: string, first: unknown, of: (table: Table) => string[]) => {
      const control = boxes(name, label, Array.isArray(first) ? first : []);
      let isUntouched = first === undefined;
      control.element.addEventListener("input", () => {
        isUntouched = false;
      });
      this.#suggestions.push((table) => {
        const isNew = String(control.read()) !== String(of(table));
        if (isUntouched && isNew && !control.element.contains(document.activeElement)) control.fill(of(table));
      });
      return setting(name, fieldset(label, control.element, hint), () =>
        control.read().length > 0 ? control.read() : null,
      );
    };
    return [
      list("keys", "Keys", "The columns that identify a row.", keys, (table) => table.keys),
      list("ignore", "Ignored columns", "These are not compared.", ignore, (table) => [
        ...(table.ignore ?? []),
        ...table.excluded,
      ]),
    ];
  }

  /** Draws the form's page, and keeps the tables that it offers up to date. */
  drawing(page: Child): Draw {
    return async () => {
      this.#tables.set((await get<Listing<Table>>("v1/tables")).items);
      return page;
    };
  }
}
