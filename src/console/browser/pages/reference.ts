/** The API reference, drawn from the service's own OpenAPI document. */
import { get } from "../client.ts";
import { type Child, el } from "../dom.ts";
import { capitalized } from "../format.ts";
import type { Page } from "../view.ts";
import { badge, card, code, grid, heading, link, muted, prose, type Tone } from "../widgets.ts";

interface Schema {
  type?: string;
  description?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
}

type Content = Record<string, { schema?: Schema }>;

interface Operation {
  summary?: string;
  tags?: string[];
  security?: { token: string[] }[];
  parameters?: { name: string; required?: boolean; description?: string; schema: Schema }[];
  requestBody?: { content: Content };
  responses: Record<string, { description?: string; content?: Content }>;
}

interface Document {
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema> };
}

interface Field {
  name: string;
  schema: Schema;
  isRequired: boolean;
}

const METHOD_TONES: Record<string, Tone> = { get: "info", post: "good", patch: "warn", delete: "bad" };
const MAX_DEPTH = 2;

function typeOf(schema: Schema): string {
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  if (schema.enum) return schema.enum.map((choice) => JSON.stringify(choice)).join(" | ");
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].join(" | ");
  return schema.items ? `list of ${typeOf(schema.items)}` : (schema.type ?? "any");
}

/** The branches of a union may each have a field of the same name. */
function merged(fields: Field[]): Field[] {
  return [...new Set(fields.map(({ name }) => name))].map((name) => {
    const anyOf = fields.filter((field) => field.name === name).map(({ schema }) => schema);
    return { name, schema: { anyOf, description: anyOf[0]?.description }, isRequired: false };
  });
}

function fieldsOf(schema: Schema | undefined, prefix = "", depth = 0): Field[] {
  if (!schema || depth > MAX_DEPTH) return [];
  if (schema.anyOf) return merged(schema.anyOf.flatMap((choice) => fieldsOf(choice, prefix, depth)));
  if (schema.items) return fieldsOf(schema.items, `${prefix}[]`, depth);
  return Object.entries(schema.properties ?? {}).flatMap(([own, inner]) => {
    const name = prefix ? `${prefix}.${own}` : own;
    const isRequired = depth === 0 && Boolean(schema.required?.includes(own));
    return [{ name, schema: inner, isRequired }, ...fieldsOf(inner, name, depth + 1)];
  });
}

function fieldList(title: string, fields: Field[], marksRequired = true): Child {
  if (fields.length === 0) return null;
  return grid(title, fields, ({ name }) => name, [
    [title, ({ name, isRequired }) => [code(name), marksRequired && isRequired && badge("required", "warn")], "third"],
    ["Type", ({ schema }) => muted(typeOf(schema)), "prose third"],
    ["Meaning", ({ schema }) => prose(schema.description), "prose"],
  ]);
}

function operationOf(method: string, address: string, operation: Operation): HTMLElement {
  const parameters = (operation.parameters ?? []).map(({ name, schema, description, required }) => ({
    name,
    schema: { ...schema, description },
    isRequired: Boolean(required),
  }));
  const replies = Object.entries(operation.responses).filter(([status]) => status !== "default");
  const access = operation.security?.[0]?.token[0];
  return el(
    "details",
    { class: "fold" },
    el(
      "summary",
      { class: "operation" },
      badge(method.toUpperCase(), METHOD_TONES[method]),
      code(address),
      muted(operation.summary),
    ),
    el("p", {}, access ? `When a token is set, it needs ${access} rights.` : "It never needs a token."),
    fieldList("Parameter", parameters),
    fieldList("Body field", fieldsOf(operation.requestBody?.content["application/json"]?.schema)),
    replies.map(([status, { content = {} }]) => [
      el("p", {}, `It answers ${status}, with ${Object.keys(content).join(" or ") || "no body"}.`),
      fieldList("Reply field", fieldsOf(content["application/json"]?.schema), false),
    ]),
  );
}

export const referencePage: Page = async (view) => {
  view.title("API");
  const { paths: given, components } = await get<Document>("openapi.json");
  const inline = (_key: string, value: { $ref?: string }) =>
    components.schemas[value?.$ref?.split("/").at(-1) ?? ""] ?? value;
  const paths: Document["paths"] = JSON.parse(JSON.stringify(given, inline));
  const groups = new Map<string, HTMLElement[]>();
  for (const [address, operations] of Object.entries(paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const tag = capitalized(operation.tags?.[0] ?? "other");
      groups.set(tag, [...(groups.get(tag) ?? []), operationOf(method, address, operation)]);
    }
  }
  const below = prose("Every error is a problem document with a stable `code`, its cause in `detail`, and a `remedy`.");
  const content = [
    heading({ title: "API reference", below, actions: link("openapi.json", "openapi.json", { class: "button" }) }),
    [...groups].map(([tag, operations]) => card(tag, operations)),
  ];
  return () => content;
};
