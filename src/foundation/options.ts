/**
 * A set of options is declared once, as a TypeBox object. The schemas of requests, the defaults, the flags, the console's
 * form and the manual's table are all made from that declaration.
 */
import Type, { type Static, type TObject, type TProperties, type TSchema } from "typebox";

/** What a declaration says about one option, besides its type. */
export interface OptionMarks {
  /** The label of its field in the console. */
  title: string;
  /** Whole sentences, for the manual, `--help` and OpenAPI. */
  description: string;
  default?: unknown;
  /** It is a secret: stored encrypted, never shown, and read from a variable where a person would type it. */
  writeOnly?: boolean;
  /** The console's words for the values of an enum. */
  "x-labels"?: Record<string, string>;
  /** Its flag, where that is not its name in kebab case. */
  "x-flag"?: string;
  /** One letter that stands for its flag. */
  "x-short-flag"?: string;
  /** It is a list of the table's columns, so the console offers those. */
  "x-columns"?: boolean;
  /** An example of a value that is too deep for flags and fields. It has no flag, and the console takes it as JSON. */
  "x-json"?: object;
  /** Most users leave it alone, so the console folds it away. */
  "x-rare"?: boolean;
}

/** One option's JSON Schema, as far as flags and forms read it. */
export interface OptionShape extends Partial<OptionMarks> {
  type?: string;
  enum?: string[];
  minimum?: number;
  maximum?: number;
  anyOf?: OptionShape[];
  /** Of a group of options. An object without them is a map from names to text. */
  properties?: Record<string, OptionShape>;
}

export type OptionValues = Record<string, unknown>;

export const shapesOf = (schema: TObject): [name: string, shape: OptionShape][] => Object.entries(schema.properties);

/** One of the keys of `labels`. The first is the default. */
export function choice<const Value extends string>(labels: Record<Value, string>, marks: OptionMarks) {
  const values = Object.keys(labels) as Value[];
  return Type.Unsafe<Value>(Type.Enum(values, { default: values[0], "x-labels": labels, ...marks }));
}

/**
 * Lays each layer over the one before, and the first over the defaults. Null brings an option's default back. A group
 * merges member by member, and any other value is replaced whole. Names that the schema lacks are dropped.
 */
export function mergeOptions<Schema extends TObject>(schema: Schema, ...layers: object[]): Static<Schema> {
  const entries = Object.entries(schema.properties).map(([name, option]) => {
    const given = layers.map((layer): unknown => Reflect.get(layer, name));
    const counted = given.slice(given.lastIndexOf(null) + 1).filter((value) => value !== undefined);
    if (Type.IsObject(option)) return [name, mergeOptions(option, ...counted.map(Object))];
    return [name, counted.at(-1) ?? Reflect.get(option, "default")];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The declared options that `given` has a value for, in the order of the declaration and without defaults. */
export function givenOptions<Schema extends TObject>(schema: Schema, given: object): Partial<Static<Schema>> {
  const entries = Object.keys(schema.properties).map((name) => [name, Reflect.get(given, name)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** The options as a request gives them: each may be left out. They have no defaults, which a generated client would send. */
export function requestProperties(schema: TObject): TProperties {
  const entries = Object.entries(schema.properties).map(([name, option]): [string, TSchema] => {
    const { default: _default, ...marked }: OptionShape = option;
    if (!Type.IsObject(option)) return [name, Type.Optional(Type.Unsafe(marked))];
    const { title, description } = marked;
    const group = Type.Object(requestProperties(option), { title, description, additionalProperties: false });
    return [name, Type.Optional(group)];
  });
  return Object.fromEntries(entries);
}
