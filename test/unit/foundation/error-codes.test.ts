import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DESTINATION_TYPES } from "../../../src/destinations/registry.ts";
import { ERROR_KINDS } from "../../../src/foundation/error-codes/kinds.ts";
import { ERROR_AREAS, httpStatusOf } from "../../../src/foundation/error-codes/registry.ts";
import { WARNING_CODES } from "../../../src/foundation/error-codes/warnings.ts";
import { DeltaCdcError } from "../../../src/foundation/errors.ts";

const root = new URL("../../../", import.meta.url);
const AREAS = { ...ERROR_AREAS, ...Object.fromEntries(DESTINATION_TYPES.map(({ label, errors }) => [label, errors])) };
const codes = [...Object.values(AREAS), WARNING_CODES].flatMap((area) => Object.keys(area));

// The console runs in the browser, and its own failures are not the service's errors.
const source = readdirSync(new URL("src", root), { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".ts") && !/error-codes|console.browser|destinations.\w+.errors/.test(name))
  .map((name) => readFileSync(new URL(`src/${name}`, root), "utf8"))
  .join("\n");

test("a code is in one area, and so has one kind", () => {
  const errors = Object.values(ERROR_AREAS).flatMap((area) => Object.keys(area));
  expect(errors.filter((code, index) => errors.indexOf(code) < index)).toEqual([]);
});

test("the source takes every kind from the registry", () => {
  expect(source.match(new RegExp(`\\bkind: "(${Object.keys(ERROR_KINDS).join("|")})"`, "g"))).toBeNull();
});

test("every code in the source is registered, and every registered code is used", () => {
  const named = [...source.matchAll(/\bcode: "([A-Z]+(?:_[A-Z]+)+)"/g)].map(([, code]) => code);
  expect(named.filter((code) => !codes.includes(code))).toEqual([]);
  expect(codes.filter((code) => !new RegExp(`\\b${code}\\b`).test(source))).toEqual([]);
});

test.each([
  ["TABLE_NOT_FOUND", "not-found", 404],
  ["VERSION_NOT_FOUND", "invalid", 400],
  ["SPARK_UNSUPPORTED", "unreadable", 422],
  ["RATE_LIMITED", "transient", 429],
] as const)("%s is %s, with status %d", (code, kind, status) => {
  const error = new DeltaCdcError({ code, message: "", remedy: "" });
  expect([error.kind, httpStatusOf(error)]).toEqual([kind, status]);
});

// The tables end the page. `vitest --update` rewrites them.
test("docs/errors.md lists every kind and code", async () => {
  const table = (head: string[], rows: unknown[][]) =>
    [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |\n`).join("");
  const kinds = Object.entries(ERROR_KINDS).map(([kind, { status, meaning }]) => [`\`${kind}\``, status, meaning]);
  const areas = Object.entries(AREAS).map(([title, area]) => {
    const rows = Object.entries(area).map(([code, [kind, meaning, status]]) => [
      `\`${code}\``,
      status ? `${kind}, ${status}` : kind,
      meaning,
    ]);
    return `\n## ${title}\n\n${table(["Code", "Kind", "Meaning"], rows)}`;
  });
  const warningRows = Object.entries(WARNING_CODES).map(([code, meaning]) => [
    `[\`${code}\`](copies.md#warnings)`,
    meaning,
  ]);
  const warnings = `\n## Warnings\n\n${table(["Code", "Meaning"], warningRows)}`;
  const [prose] = readFileSync(new URL("docs/errors.md", root), "utf8").split(/^(?=\| Kind \|)/m);
  const page = prose + table(["Kind", "Status", "Meaning"], kinds) + areas.join("") + warnings;
  await expect(page).toMatchFileSnapshot("../../../docs/errors.md");
});
