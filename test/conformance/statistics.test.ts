import { expect, test } from "vitest";
import { tryStatistics } from "../support/key-statistics.ts";
import { tablesOf } from "./corpus.ts";

test("no file is ruled out for a key that it holds, and many are for other keys", async () => {
  const [wrong, useful]: string[][] = [[], []];
  for (const { name, location } of tablesOf("readable").filter(({ versions }) => versions.at(-1)?.filesPresent)) {
    const found = await tryStatistics(location);
    wrong.push(...found.wrong.map((column) => `${name}: ${column}`));
    if (found.useful.length > 0) useful.push(name);
  }
  expect(wrong).toEqual([]);
  expect(useful.length).toBeGreaterThan(50);
});
