import { type Command, Option } from "commander";
import type { SettingGroup } from "../settings/define.ts";
import { flagOf, variableOf } from "../settings/resolve.ts";

/** Adds a flag for each setting. Gives the function that reads the flags which were given, by their settings' names. */
export function addSettingFlags(command: Command, group: SettingGroup): () => Record<string, unknown> {
  const flags = Object.entries(group).map(([name, { help, placeholder, defaultText, repeats }]) => {
    const notes = [variableOf(name), ...(defaultText === undefined ? [] : [`default: ${defaultText}`])];
    const option = new Option(
      `${flagOf(name)}${placeholder ? ` <${placeholder}>` : ""}`,
      `${help} (${notes.join("; ")})`,
    );
    if (repeats) option.argParser((item, earlier: string[] = []) => [...earlier, item]);
    command.addOption(option);
    return [name, option.attributeName()] as const;
  });
  return () => Object.fromEntries(flags.map(([name, attribute]) => [name, command.getOptionValue(attribute)]));
}
