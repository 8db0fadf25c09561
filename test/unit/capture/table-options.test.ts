import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { flagOf } from "../../../src/cli/remote/schema-flags.ts";
import { shapesOf } from "../../../src/foundation/options.ts";
import { optionsChangeOf } from "../../../src/model/options-change.ts";
import { type CaptureOptions, TABLE_OPTIONS } from "../../../src/model/table-options.ts";

test("docs/tables.md lists every option as it is declared", async () => {
  const rows = shapesOf(TABLE_OPTIONS).map(([name, shape]) => {
    const flag = shape["x-json"] ? "" : `\`--${flagOf(name, shape)}\``;
    const fallback = ["undefined", "object"].includes(typeof shape.default) ? "" : `\`${shape.default}\``;
    return `| \`${name}\` | ${flag} | ${fallback} | ${shape.description} |\n`;
  });
  // `vitest --update` rewrites the table.
  const page = readFileSync(new URL("../../../docs/tables.md", import.meta.url), "utf8");
  const updated = page.replace(/(?<=^\| Option \| Flag .*\n.*\n)(\|.*\n)*/m, () => rows.join(""));
  expect(updated).toContain(rows.join(""));
  await expect(updated).toMatchFileSnapshot("../../../docs/tables.md");
});

const unordered = { kind: "unordered" } as const;

test.each<[Partial<CaptureOptions>, Partial<CaptureOptions>, string[]]>([
  [{}, { ignore: [], comparators: { byType: {} }, partitionTimeZone: "UTC" }, []],
  [{ columns: ["a", "b"], ignore: ["a", "b"] }, { columns: ["b", "a"], ignore: ["b", "a"] }, []],
  [{ comparators: { default: unordered } }, { comparators: { byColumn: {}, default: unordered } }, []],
  [{ keys: ["a", "b"] }, { keys: ["b", "a"] }, ["keys"]],
  [{}, { columns: [] }, ["columns"]],
  [{}, { comparators: { default: unordered }, partitionTimeZone: "CET" }, ["comparators", "partitionTimeZone"]],
])("going from %j to %j announces %j", (before, after, announced) => {
  expect(Object.keys(optionsChangeOf([{ keys: [], ...before }], { keys: [], ...after }) ?? {})).toEqual(announced);
});
