/** Makes the fields of a form from declared options. */
import type { OptionShape } from "../../../foundation/options.ts";
import { field } from "../actions.ts";
import { get } from "../client.ts";
import { el } from "../dom.ts";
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

export interface SchemaSettings {
  usual: Setting[];
  rare: Setting[];
}

/** The options that the service declares under this name in its OpenAPI document. */
export async function declaredOptions(name: string): Promise<Record<string, OptionShape>> {
  const { components } = await get<{ components: { schemas: Record<string, OptionShape> } }>("openapi.json");
  return components.schemas[name]?.properties ?? {};
}

/** One "name: value" on each line. The service never shows a secret map, so the form can replace it but not amend it. */
function mapSetting(name: string, label: string, hint: string, value: unknown, isSecret: boolean): Setting {
  const shown = Object.entries(Object(value)).map(([key, text]) => `${key}: ${text}`);
  const attributes = { name, rows: 2, spellcheck: "false", placeholder: "name: value" };
  const lines = el("textarea", attributes, shown.join("\n"));
  const clear = el("input", { type: "checkbox", name: `no-${name}` });
  const content = field(label, lines, `${hint} Write one on each line.`);
  if (isSecret && value === undefined) content.append(el("label", { class: "line" }, clear, "Remove them all"));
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

function settingOf(name: string, shape: OptionShape, value: unknown, isNew: boolean, columns?: string[]): Setting {
  const { type, enum: choices, properties } = shape.anyOf?.[0] ?? shape;
  const [label, hint] = [shape.title ?? name, (shape.description ?? "").replaceAll("`", "")];
  if (shape["x-json"]) return jsonSetting(name, { label, hint: `${hint} Write JSON.`, value }, shape["x-json"]);
  if (properties) {
    const members = Object.entries(properties).map(([member, inner]) =>
      settingOf(member, inner, Object(value)[member], isNew),
    );
    // The service keeps a member that is left out, so only those that changed are sent.
    return { ...groupSetting(name, members), read: () => changesIn(members), initial: "{}" };
  }
  if (type === "object") return mapSetting(name, label, hint, isNew ? {} : value, shape.writeOnly ?? false);
  // The schema has vouched for the type.
  const described = { label, hint, value: (value ?? shape.default) as never };
  if (choices) {
    const labelled = choices.map((one): [string, string] => [one, shape["x-labels"]?.[one] ?? one]);
    return choiceSetting(name, described, shape.default === undefined ? [["", "The default"], ...labelled] : labelled);
  }
  if (shape["x-columns"] && columns) return namesSetting(name, described, columns);
  if (type === "boolean") return flagSetting(name, described);
  if (type === "integer") return numberSetting(name, described);
  return type === "array" ? listSetting(name, described) : textSetting(name, described);
}

/** `current` is the resource that is being edited, if there is one. `columns` are those of its table. */
export function schemaSettings(
  shapes: Record<string, OptionShape>,
  current?: object,
  columns?: string[],
): SchemaSettings {
  const settings = (isRare: boolean) =>
    Object.entries(shapes)
      .filter(([, shape]) => (shape["x-rare"] ?? false) === isRare)
      .map(([name, shape]) => settingOf(name, shape, Object(current)[name], current === undefined, columns));
  return { usual: settings(false), rare: settings(true) };
}
