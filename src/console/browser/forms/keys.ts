/** Chooses a table's keys, and checks that they are unique. */
import { button } from "../actions.ts";
import { call } from "../client.ts";
import { declared } from "../declared.ts";
import { type Child, el, patch } from "../dom.ts";
import type { Inspection } from "../resources.ts";
import { badge, faultNotice, notice } from "../widgets.ts";
import type { Offer } from "./controls.ts";
import { namesSetting, type Setting } from "./settings.ts";

export interface KeyColumn {
  name: string;
  type: string;
  partition?: boolean;
}

/** Nothing is ticked for the user: only they know whether a column will stay unique. */
function looksLikeKey(name: string): boolean {
  return /(^|[_\s])(id|key|uuid|pk)$/i.test(name) || /[a-z](Id|ID|Key)$/.test(name);
}

const describe = ({ name, type, partition }: KeyColumn): Child => [
  el("small", { class: "clipped", title: type }, type),
  looksLikeKey(name) && badge("likely key", "info"),
  partition && badge("partition"),
];

export function keysSetting(columns: Offer<KeyColumn>, location: Setting, value?: string[]): Setting {
  const keys = namesSetting(
    "keys",
    { label: "Keys", value, hint: declared.table.keys?.description },
    columns,
    describe,
  );
  const outcome = el("div", { class: "outcome" });
  const question = () => JSON.stringify({ location: location.read(), keys: keys.read() });
  /** By the question that each answers, so that none is ever shown for other keys or another table. */
  const verdicts = new Map<string, () => Child>();
  const draw = () => patch(outcome, verdicts.get(question())?.());
  const check = async () => {
    const asked = question();
    verdicts.delete(asked);
    draw();
    const found = keys.read() ? await call<Inspection>("POST", "v1/inspect", JSON.parse(asked)) : undefined;
    verdicts.set(asked, () => {
      if (!found) return notice("warn", "Tick the keys first");
      const [warning] = found.warnings ?? [];
      if (warning) return faultNotice("These keys repeat", warning, undefined, "warn");
      return notice("good", `No key repeats by ${found.keys?.join(", ")}, at version ${found.latestVersion}`);
    });
    draw();
  };
  for (const { content } of [keys, location]) content.addEventListener("input", draw);
  keys.content.append(el("div", { class: "line" }, button("Check that they are unique", check)), outcome);
  return keys;
}
