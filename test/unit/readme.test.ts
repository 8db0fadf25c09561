import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { runCli } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { startTestService } from "../support/service.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const read = (path: string) => readFileSync(join(ROOT, path), "utf8");

const PAGES = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" }).filter((name) =>
  name.endsWith(".md"),
);

/** The arguments of each command in one section of the README. */
function commandsIn(section: string): string[][] {
  const text =
    read("README.md")
      .split(/^## /m)
      .find((part) => part.startsWith(section)) ?? "";
  const lines = [...text.matchAll(/^npx delta-cdc ([^#>\n]+)/gm)].map(([, line]) => line.trim().split(" "));
  return lines.map((words) => words.map((word) => (word.startsWith("examples/") ? join(ROOT, word) : word)));
}

test("the README's commands run as written", async () => {
  const results = [];
  for (const args of commandsIn("Inspect and compare tables")) results.push(await runCli(args));
  expect(results).toMatchObject([
    { code: 0, stdout: expect.stringContaining('"op":"update","key":{"word":"horse"}') },
    {
      code: 0,
      stdout: expect.stringMatching(/^.*"insert","key":{"word":"fox"}.*\n.*"update","key":{"word":"fox"}.*\n$/),
    },
    { code: 1, stdout: expect.stringContaining('{"diff":"C","word":"bat","left_number":18,"right_number":19}') },
    { code: 1, stdout: expect.stringMatching(/^<!doctype html>/i) },
    { code: 1, stdout: expect.stringContaining('"yak"') },
  ]);
});

// test/interop/how-tos.test.ts runs the README's sync, which needs servers.
test("the README leads to a verified webhook", async () => {
  const [service, receiver] = await Promise.all([startTestService(), startReceiver()]);
  let printed = "";
  for (const args of commandsIn("Get webhooks")) {
    const toReceiver = args.map((word) => word.replace("http://127.0.0.1:9000", receiver.url));
    const result = await runCli(toReceiver, { DELTA_CDC_URL: service.url });
    expect(result).toMatchObject({ code: 0 });
    printed += result.stdout;
  }
  await receiver.untilVersion(1);
  receiver.accepted[0].verify(/whsec_\S+/.exec(printed)?.[0] ?? "");
  expect(receiver.events()).toContainEqual(
    expect.objectContaining({ version: 1, op: "update", key: { word: "horse" } }),
  );
});

test("the manual's index leads to every page", () => {
  expect(PAGES.filter((name) => name !== "README.md" && !read("docs/README.md").includes(`](${name})`))).toEqual([]);
});

test("every link among the docs leads to a file, and to a heading in it", () => {
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title = ""]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = ["README.md", "CONTRIBUTING.md", ...PAGES.map((name) => `docs/${name}`)].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(PAGES.length);
  const broken = links.filter(
    ({ target, anchor }) => !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken).toEqual([]);
});
