import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";

/** It only ends a test that would hang. */
const PATIENCE_MS = 90_000;

function findChromium(): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const found =
    process.env.CHROMIUM ?? names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!found) throw new Error("The browser tests need Chromium on PATH, or its path in the variable CHROMIUM.");
  return found;
}

let browser: Promise<Browser> | undefined;

afterAll(async () => (await browser)?.close());

/** A new tab with no storage. The test fails on any script error, policy violation or request to another origin. */
export async function openPage(url: string, options: BrowserContextOptions = {}): Promise<Page> {
  browser ??= chromium.launch({
    executablePath: findChromium(),
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  const page = await (await browser).newPage(options);
  const faults: string[] = [];
  page.setDefaultTimeout(PATIENCE_MS);
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export const button = (within: Page | Locator, name: string) => within.getByRole("button", { name, exact: true });

export const link = (within: Page | Locator, name: string) => within.getByRole("link", { name, exact: true });

/** Expects the cells of a table's body, as text, to become what is matched. */
export function expectCells(page: Page, table: string) {
  const rows = page.getByRole("region", { name: table, exact: true }).locator("tbody tr");
  const read = () => rows.evaluateAll((found) => found.map((row) => [...row.children].map((cell) => cell.textContent)));
  return expect.poll(read, { timeout: PATIENCE_MS });
}

/** Presses Tab until the element has the focus. */
export async function tabTo(target: Locator): Promise<void> {
  await target.waitFor();
  for (let presses = 0; presses < 40; presses++) {
    if (await target.evaluate((element) => element === document.activeElement)) return;
    await target.page().keyboard.press("Tab");
  }
  throw new Error(`The keyboard can't reach ${target}.`);
}

/** Expects the texts of the elements to become what is matched. */
export const expectTexts = (target: Locator) => expect.poll(() => target.allTextContents(), { timeout: PATIENCE_MS });

export const confirm = (page: Page, action: string) => button(page.getByRole("dialog"), action).click();

/** Waits until the page has been drawn again twice, so that whatever a drawing would undo has been undone. */
export async function twoRounds(page: Page): Promise<void> {
  for (let round = 0; round < 3; round++) await page.waitForResponse("**/v1/session");
}

/**
 * Expects that no page, and no list on one, is wider than a desktop's or a phone's screen. The variable SCREENSHOTS
 * names a folder that gets a picture of each, in both themes.
 */
export async function expectPagesToFit(url: string, prefix: string, addresses: string[]): Promise<void> {
  const page = await openPage(`${url}/#/nowhere`);
  const folder = process.env.SCREENSHOTS;
  for (const [index, address] of addresses.entries()) {
    await page.evaluate((hash) => {
      document.querySelector("main")?.remove();
      location.assign(`#${hash}`);
    }, address);
    await page.locator("body:has(main h1) .pulse.good").waitFor();
    for (const width of [1280, 390]) {
      await page.setViewportSize({ width, height: 720 });
      const tooWide = await page.evaluate(() =>
        [document.documentElement, ...document.querySelectorAll(".scroller, .card, .notice")]
          .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth)
          .map((element) => element.ariaLabel ?? element.getAttribute("data-key") ?? element.nodeName),
      );
      expect.soft(tooWide, `${address} at ${width}`).toEqual([]);
      for (const colorScheme of folder ? (["light", "dark"] as const) : []) {
        await page.emulateMedia({ colorScheme });
        await page.screenshot({ path: `${folder}/${prefix}-${index}-${width}-${colorScheme}.png`, fullPage: true });
      }
    }
  }
}
