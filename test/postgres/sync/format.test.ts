/** A mirror that a sync of each stored format left, one version behind its table. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { sync } from "../../../src/index.ts";
import { outcomes } from "../../support/lake.ts";
import { query } from "../../support/mirror.ts";
import { startPostgres } from "../../support/postgres.ts";

const postgres = await startPostgres();

test.each([3])("a sync goes on from a position of format %i", async (format) => {
  const [folder, to] = [
    fileURLToPath(new URL(`../../fixtures/format-${format}`, import.meta.url)),
    await postgres.createDatabase(),
  ];
  await query(to, readFileSync(`${folder}/database.sql`, "utf8"));
  expect(outcomes(await sync({ from: `${folder}/words`, to, keys: ["number"] }))).toEqual(["words synced 2>3 1/0/0"]);
  expect(await query(to, "TABLE words ORDER BY 1")).toEqual([
    ["1", "A"],
    ["3", "c"],
    ["4", "d"],
  ]);
});
