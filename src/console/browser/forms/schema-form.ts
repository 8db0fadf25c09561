/** Makes the fields of a form, and the list of what was chosen, from declared options. */
import type { OptionShape } from "../../../foundation/options.ts";
import { leavesOf, type Shapes } from "../declared.ts";
import { type Child, el } from "../dom.ts";
import { code } from "../widgets.ts";
import { field, type Offer } from "./controls.ts";
import {
  changesIn,
  choiceSetting,
  flagSetting,
  groupSetting,
  invalidInput,
  jsonSetting,
  listSetting,
  namesSetting,
  numberSetting,
  type Setting,
  setting,
  textSetting,
} from "./settings.ts";

interface FormContext {
  /** The resource that is being edited, if there is one. */
  current?: object;
  /** Those of its table. */
  columns?: Offer<{ name: string }>;
  /** The fields that were made before, which are used again for an option that is declared alike. */
  made?: Map<string, Setting>;
}

/** One "name: value" on each line. The service never shows a secret map, so the form can replace it but not amend it. */
function mapSetting(name: string, label: string, hint: string, value: unknown, isSecret: boolean): Setting {
  const shown = Object.entries(Object(value)).map(([key, text]) => `${key}: ${text}`);
  const attributes = { name, rows: 2, spellcheck: "false", placeholder: "name: value" };
  const lines = el("textarea", attributes, shown.join("\n"));
  const clear = el("input", { type: "checkbox", name: `no-${name}` });
  const isHidden = isSecret && value === undefined;
  const content = field(
    label,
    lines,
    `${hint} Write one on each line.${isHidden ? " New ones replace all the old." : ""}`,
  );
  if (isHidden) content.append(el("label", { class: "line" }, clear, "Remove them all"));
  return setting(name, content, () => {
    const given = lines.value.split("\n").filter((line) => line.trim());
    const entries = given.map((line, index) => {
      const [, key, text] = /^([^:]+):(.*)$/.exec(line) ?? [];
      if (key) return [key.trim(), text?.trim()];
      throw invalidInput(`Line ${index + 1} of "${label}" has no name and colon.`, 'Write each as "name: value".');
    });
    return entries.length > 0 || clear.checked || !isSecret ? Object.fromEntries(entries) : undefined;
  });
}

function leafSetting(name: string, shape: OptionShape, value: unknown, { current, columns }: FormContext): Setting {
  const { type, enum: choices, minimum, maximum } = shape.anyOf?.[0] ?? shape;
  const label = shape.title ?? name;
  // A description names an option's values as REST does.
  const hint = (shape.description ?? "").replace(/`(.*?)`/g, (_, word) => `“${shape["x-labels"]?.[word] ?? word}”`);
  if (shape["x-json"]) return jsonSetting(name, { label, hint: `${hint} Write JSON.`, value }, shape["x-json"]);
  if (type === "object") return mapSetting(name, label, hint, current ? value : {}, shape.writeOnly ?? false);
  // The schema has vouched for the type.
  const described = { label, hint, value: (value ?? shape.default) as never };
  if (choices) {
    const labelled = choices.map((one): [string, string] => [one, shape["x-labels"]?.[one] ?? one]);
    return choiceSetting(name, described, shape.default === undefined ? [["", "The default"], ...labelled] : labelled);
  }
  if (shape["x-columns"] && columns) return namesSetting(name, described, columns);
  if (type === "boolean") return flagSetting(name, described);
  if (type === "integer")
    return numberSetting(name, described, { min: minimum, max: maximum, placeholder: String(shape.default ?? "") });
  return type === "array" ? listSetting(name, described) : textSetting(name, described);
}

function settingOf(name: string, shape: OptionShape, value: unknown, context: FormContext): Setting {
  if (shape.properties && !shape["x-json"]) {
    const members = Object.entries(shape.properties).map(([own, inner]) =>
      settingOf(own, inner, Object(value)[own], context),
    );
    // The service keeps a member that is left out, so only those that changed are sent.
    return { ...groupSetting(name, members), read: () => changesIn(members), initial: "{}" };
  }
  const identity = JSON.stringify([name, shape]);
  const leaf = context.made?.get(identity) ?? leafSetting(name, shape, value, context);
  context.made?.set(identity, leaf);
  return leaf;
}

export function schemaSettings(shapes: Shapes, context: FormContext): { usual: Setting[]; rare: Setting[] } {
  const settings = (isRare: boolean) =>
    Object.entries(shapes)
      .filter(([, shape]) => (shape["x-rare"] ?? false) === isRare)
      .map(([name, shape]) => settingOf(name, shape, Object(context.current)[name], context));
  return { usual: settings(false), rare: settings(true) };
}

/** The label and value of each option that a resource has other than by default. */
export function chosenOptions(shapes: Shapes, resource: object): [label: string, value: Child][] {
  return leavesOf(shapes).flatMap(([name, shape]): [string, Child][] => {
    const value = name.split(".").reduce<unknown>((group, member) => Object(group)[member], resource);
    const json = JSON.stringify(value ?? null);
    if ([JSON.stringify(shape.default), "null", "[]", "{}"].includes(json)) return [];
    const word = typeof value === "boolean" ? (value ? "yes" : "no") : shape["x-labels"]?.[String(value)];
    const text = Array.isArray(value) ? value.join(", ") : value instanceof Object ? json : String(value);
    return [[shape.title ?? name, word ?? code(text)]];
  });
}
