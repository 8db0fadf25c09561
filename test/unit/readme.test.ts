import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { runCli } from "../support/process.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const read = (path: string) => readFileSync(join(ROOT, path), "utf8");

test("the README's commands run as written", async () => {
  const results: Record<string, { code: number | null; stdout: string }> = {};
  for (const [, line = ""] of read("README.md").matchAll(/^npx delta-cdc ([^#>\n]+)/gm)) {
    const words = line.trim().split(" ");
    const args = words.map((word) => (word.startsWith("examples/") ? join(ROOT, word) : word));
    results[words[0] ?? ""] = await runCli(args);
  }
  expect(results).toMatchObject({
    changes: { code: 0, stdout: expect.stringContaining('"op":"update","key":{"word":"horse"}') },
    diff: { code: 1, stdout: expect.stringContaining('{"diff":"C","word":"bat","left_number":18,"right_number":19}') },
    report: { code: 1, stdout: expect.stringMatching(/^<!doctype html>/i) },
    reconcile: { code: 1, stdout: expect.stringContaining('"yak"') },
  });
});

test("every link among the docs leads to a file, and to a heading in it", () => {
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title = ""]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const docs = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
  const links = ["README.md", ...docs.map((name) => `docs/${name}`)].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(docs.length);
  const broken = links.filter(
    ({ target, anchor }) => !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken).toEqual([]);
});
