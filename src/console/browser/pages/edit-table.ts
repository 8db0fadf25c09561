import { form } from "../actions.ts";
import { call, get, path } from "../client.ts";
import { el } from "../dom.ts";
import { declaredOptions, schemaSettings } from "../forms/schema-form.ts";
import { changesIn, contentOf, textSetting } from "../forms/settings.ts";
import type { Table } from "../resources.ts";
import { goTo, type Page } from "../view.ts";
import { heading } from "../widgets.ts";

export const editTablePage: Page = async (view, name = "") => {
  view.title(`Edit ${name}`);
  const address = path`v1/tables/${name}`;
  const [table, options] = await Promise.all([get<Table>(address), declaredOptions("TableOptions")]);
  const names = table.schema.map((column) => column.name);
  const { usual, rare } = schemaSettings(options, table, names);
  const moved = "A table that a catalog now manages can be given its uc:// name, and keeps its cursors.";
  const settings = [
    textSetting("location", { label: "Location", value: table.location, hint: moved }, { required: true }),
    ...usual,
    ...rare,
  ];
  const asked = form("Save", contentOf(settings), async () => {
    await call("PATCH", address, changesIn(settings));
    goTo(path`/tables/${name}`);
    return `${name} was changed`;
  });
  const top = heading({
    title: "Edit the table",
    trail: [
      ["#/", "Tables"],
      [path`#/tables/${name}`, name],
    ],
    below: "New options apply from the next change set on. New keys or columns reload a PostgreSQL mirror.",
  });
  view.show(el("div", { class: "narrow" }, top, asked));
};
