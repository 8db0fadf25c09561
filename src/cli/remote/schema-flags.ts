/** Makes flags of declared options, and reads them back as the fields of a request. The service checks the values. */
import { type Command, Option } from "commander";
import type { TSchema } from "typebox";
import type { OptionShape } from "../../foundation/options.ts";
import { repeatable, wholeNumber } from "../compare-flags.ts";
import { type Body, defined, invalidFlags } from "./request-body.ts";

export type Shapes = Record<string, OptionShape | TSchema>;

/** Gives the fields that flags were given for. In a group or a map, the other members stay as they are in `base`. */
export type ReadFlags = (base?: Body) => Body;

const kebabCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

export const flagOf = (name: string, shape: OptionShape): string => shape["x-flag"] ?? kebabCase(name);

export function fromVariable(variable: string): string {
  const value = process.env[variable];
  if (value) return value;
  // Its name is not quoted, in case the secret was given in its place.
  throw invalidFlags(
    "A flag that ends in -env names a variable that is not set.",
    "Give the name of an exported variable.",
  );
}

export function pairOf(text: string, flag: string): [name: string, value: string] {
  const [, name, value = ""] = /^([^=:]+)[=:]\s*(.*)$/s.exec(text) ?? [];
  if (name) return [name.trim(), value];
  throw invalidFlags(`--${flag} lacks its name or its value.`, "Write it as name=value.");
}

function merged(base: unknown, parts: Body): Body | undefined {
  return Object.keys(parts).length > 0 ? { ...Object(base), ...parts } : undefined;
}

/** Adds the flags of one option, and gives the function that reads its value. */
function addFlags(command: Command, name: string, shape: OptionShape): (base: unknown) => unknown {
  if (shape["x-json"]) return () => undefined;
  const flag = flagOf(name, shape);
  const short = shape["x-short-flag"] ? `-${shape["x-short-flag"]}, ` : "";
  const { type, enum: choices, properties } = shape.anyOf?.[0] ?? shape;
  const help = (shape.description ?? "").replaceAll("`", "");
  const add = <Value>(spelling: string, text: string, parse?: (text: string, earlier?: Value) => Value) => {
    const option = new Option(spelling, text);
    command.addOption(parse ? option.argParser(parse) : option);
    return (): Value | undefined => command.getOptionValue(option.attributeName());
  };

  if (properties) {
    const readMembers = addSchemaFlags(command, properties);
    return (base) => merged(base, readMembers());
  }
  if (type === "object") {
    const plain = add<string[]>(`--${flag} <name=value>`, `${help} May be repeated.`, repeatable);
    const fromVariables =
      shape.writeOnly &&
      add<string[]>(`--${flag}-env <name=variable>`, "The same, with the value from a variable.", repeatable);
    const pairs = (texts: string[] = []) => texts.map((text) => pairOf(text, flag));
    return (base) => {
      const secret = fromVariables ? pairs(fromVariables()).map(([key, name]) => [key, fromVariable(name)]) : [];
      return merged(shape.writeOnly ? base : {}, Object.fromEntries([...pairs(plain()), ...secret]));
    };
  }
  if (shape.writeOnly) return add(`--${flag}-env <variable>`, `${help} Name the variable that holds it.`, fromVariable);
  if (type === "array") return add<string[]>(`${short}--${flag} <name>`, `${help} May be repeated.`, repeatable);
  if (type === "integer") return add(`--${flag} <number>`, help, wholeNumber);
  if (type !== "boolean") return add(`--${flag} <${choices?.join("|") ?? "text"}>`, help);
  const read = add(`--${flag}`, help);
  add(`--no-${flag}`, `Turns --${flag} off.`);
  return read;
}

export function addSchemaFlags(command: Command, shapes: Shapes): ReadFlags {
  const readers = Object.entries(shapes).map(([name, shape]) => ({ name, read: addFlags(command, name, shape) }));
  return (base = {}) => defined(Object.fromEntries(readers.map(({ name, read }) => [name, read(base[name])])));
}
