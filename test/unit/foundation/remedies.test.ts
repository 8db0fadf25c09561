/** Remedies are written in the words of REST. The commands and the console must have their own words for each. */
import { readdirSync, readFileSync } from "node:fs";
import { Command } from "commander";
import { expect, test } from "vitest";
import { COMMANDS, forCommand, forServiceCommand } from "../../../src/cli/remedies.ts";
import { define as defineSubscriptions } from "../../../src/cli/remote/subscriptions.ts";
import { define as defineTables } from "../../../src/cli/remote/tables.ts";
import { CONTROLS, forConsole } from "../../../src/console/browser/remedies.ts";
import { newSubscriptionSchema } from "../../../src/delivery/subscriptions/schemas.ts";
import { DESTINATION_TYPES } from "../../../src/destinations/registry.ts";
import { variableName } from "../../../src/foundation/connections.ts";
import { type OptionShape, shapesOf } from "../../../src/foundation/options.ts";
import { validate } from "../../../src/foundation/validate.ts";
import { TABLE_OPTIONS } from "../../../src/model/table-options.ts";

const root = new URL("../../../", import.meta.url);
const read = (name: string) => readFileSync(new URL(name, root), "utf8");
const files = readdirSync(new URL("src", root), { recursive: true, encoding: "utf8" }).filter((name) =>
  name.endsWith(".ts"),
);
const sourceOf = (names: string[]) => names.map((name) => read(`src/${name}`)).join("\n");

/** The lines of the service's own code, without comments and descriptions, and with a name for each `${…}` in a route. */
const lines = sourceOf(files.filter((name) => !/^(cli|console)|error-codes|delta-api/.test(name)))
  .replace(/\/\*\*[\s\S]*?\*\/|^\s*\/\/.*|description:\s+.*/gm, "")
  .replace(/(?<=\/v1\/[\w-]+\/)\$\{[^}]*\}/g, "orders")
  .split("\n");

const options = new Map(
  [TABLE_OPTIONS, ...DESTINATION_TYPES.map((type) => type.options)]
    .flatMap(shapesOf)
    .flatMap(([name, shape]): [string, OptionShape][] =>
      shape.properties
        ? Object.entries(shape.properties).map(([own, one]) => [`${name}.${own}`, one])
        : [[name, shape]],
    ),
);

test("no remedy names a route that the commands or the console have no words for", () => {
  const routes = lines.flatMap((line) => line.match(/\b[A-Z]{3,} \/v1\/.*/g) ?? []);
  expect(routes.length).toBeGreaterThan(15);
  for (const route of routes) {
    expect(forServiceCommand(`Wait. Use ${route}`)).not.toContain("/v1/");
    expect(forConsole(route, options)).not.toContain("/v1/");
  }
});

test("a remedy names an option in backticks, so that its flag or label can take its place", () => {
  const names = [...options.keys()].filter((name) => /[A-Z.]/.test(name)).join("|");
  const bare = new RegExp(`\\b(?:[sS]et|[tT]urn|with|[wW]ithout|lower|raise) "?(?:${names})\\b`);
  expect(lines.filter((line) => bare.test(line))).toEqual([]);
});

test("the routes, commands, flags and buttons that stand for each other exist", () => {
  const { paths } = JSON.parse(read("docs/openapi.json"));
  const known = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.replace(/\{\w+\}/, "*")}`),
  );
  expect(Object.keys(CONTROLS)).toEqual(Object.keys(COMMANDS));
  expect(known).toEqual(expect.arrayContaining(Object.keys(COMMANDS).map((route) => route.replace(/ \{.*/, ""))));

  const pages = sourceOf(files.filter((name) => /^console.*(pages|sitemap)/.test(name)));
  for (const [, label] of Object.values(CONTROLS)
    .join()
    .matchAll(/“(.*?)”/g))
    expect(pages).toContain(`"${label}"`);

  const program = new Command();
  defineTables(program.command("tables"));
  defineSubscriptions(program.command("subscriptions"));
  for (const line of Object.values(COMMANDS).flatMap((one) => one ?? [])) {
    const [group, name, ...rest] = line.split(" ");
    const command = program.commands.find((one) => one.name() === group)?.commands.find((one) => one.name() === name);
    const flags = rest.filter((word) => word.startsWith("--"));
    expect(
      command?.options.map(({ long }) => long),
      line,
    ).toEqual(expect.arrayContaining(flags));
  }
});

test("each interface names its own button, command or flag", () => {
  const remedy =
    'Set `mirror.nullKeys` to "skip". Or use POST /v1/subscriptions/{id}/approve. ' +
    'Then use POST /v1/tables/gold.orders/resync {"reset": true}.';
  expect(forServiceCommand(remedy, { "{id}": "shop" })).toBe(
    'Set --null-keys to "skip". Or use `delta-cdc subscriptions approve shop`. ' +
      "Then use `delta-cdc tables resync gold.orders --reset`.",
  );
  expect(forCommand(remedy)).toBe('Set --null-keys to "skip". Or use --approve.');
  expect(forCommand(remedy, false)).toBe('Set `mirror.nullKeys` to "skip". Or use --approve.');
  expect(forConsole(remedy, options)).toBe(
    "Set “On a null key” to “Leave the row out”. Or use “Approve”. Then use the table's “Resync”, as a reset.",
  );
});

test("an error gives a field's format in words, and every pattern has them", () => {
  expect(() => validate(newSubscriptionSchema(), { table: "t", url: "u", name: "my hook" }, "the request")).toThrow(
    '"name" must be letters, digits, "_", "-" and ".", with a letter or digit first, and not start with "sub_".',
  );
  expect(() => validate(variableName(), "hunter2!", "a connection")).toThrow(/name of a variable.*not its value\.$/);
  expect(sourceOf(files).match(/Type\.String\(\{[^}]*\bpattern:/g)).toBeNull();
});
