/** The manual's tables of options. `vitest --update` rewrites them. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { flagOf } from "../../src/cli/remote/schema-flags.ts";
import { DESTINATION_TYPES } from "../../src/destinations/registry.ts";
import { TABLE_OPTIONS } from "../../src/model/table-options.ts";

const PAGES = { webhook: "delivery", postgres: "postgres-mirror", kafka: "kafka", opensearch: "search-index" };

function rowsOf({ properties }, prefix = ""): string[] {
  return Object.entries(properties).flatMap(([name, shape]) => {
    if (shape["x-json"] === undefined && shape.properties) return rowsOf(shape, `${name}.`);
    const suffix = shape.writeOnly && shape.type === "string" ? "-env" : "";
    const flag = shape["x-json"] ? "" : `\`--${flagOf(name, shape)}${suffix}\``;
    const fallback = ["undefined", "object"].includes(typeof shape.default) ? "" : `\`${shape.default}\``;
    const choices =
      shape.enum?.filter((one) => one !== shape.default && !shape.description.includes(`\`${one}\``)) ?? [];
    const others = choices.length > 0 ? ` It can be ${choices.map((one) => `\`${one}\``).join(" or ")}.` : "";
    return `| \`${prefix}${name}\` | ${flag} | ${fallback} | ${shape.description}${others} |\n`;
  });
}

test.each([["tables", TABLE_OPTIONS], ...DESTINATION_TYPES.map(({ kind, options }) => [PAGES[kind], options])])(
  "docs/%s.md lists every option as it is declared",
  async (name, options) => {
    const rows = rowsOf(options).join("");
    const page = readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), "utf8");
    const updated = page.replace(/(?<=^\| Option \| Flag .*\n.*\n)(\|.*\n)*/m, () => rows);
    expect(updated).toContain(rows);
    await expect(updated).toMatchFileSnapshot(`../../docs/${name}.md`);
  },
);
