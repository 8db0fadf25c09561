/** The frame around the pages: navigation, the token, the theme, and the one loop that keeps every page up to date. */
import { actions, hasInput, toasts } from "./actions.ts";
import { faultOf, get, keepToken, session } from "./client.ts";
import { loadDeclared } from "./declared.ts";
import { el, patch } from "./dom.ts";
import { relativeTime } from "./format.ts";
import { signIn } from "./pages/sign-in.ts";
import type { Fault } from "./resources.ts";
import { openPage, SECTIONS } from "./sitemap.ts";
import type { Draw, View } from "./view.ts";
import { badge, faultNotice, link, notice, type Tone } from "./widgets.ts";

const REFRESH_MS = 1000;
/** A page whose answers take longer is not called live. */
const SLOW_MS = 3000;
const HEARTBEAT_TIMEOUT_MS = 10_000;
const THEME_KEY = "delta-cdc-theme";

interface Visit {
  hash: string;
  content: HTMLElement;
  title: string;
  draw?: Draw;
  drawnAt?: string;
  /** True when the user has come back to a form that they left unsent. */
  isDraft?: boolean;
}

const bar = el("header", { class: "bar" });
const trouble = el("div", { class: "trouble" });
const frame = el("div", { class: "frame", tabindex: -1 });

/** The pages that the user left with something typed, by their address. */
const drafts = new Map<string, Visit>();
let visit: Visit | undefined;
let loop = new AbortController();
let isSignedIn = false;
let hasDeclared = false;

function switchTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = isDark ? "light" : "dark";
  localStorage.setItem(THEME_KEY, dataset.theme);
}

function startOver(): void {
  visit = undefined;
  void open();
}

function signOut(): void {
  keepToken(null);
  drafts.clear();
  startOver();
}

function drawBar(state: string, tone: Tone): void {
  const here = SECTIONS.findLast(([href]) => location.hash.startsWith(href)) ?? SECTIONS[0];
  const tabs = SECTIONS.map(([href, text]) => link(href, text, { "aria-current": href === here?.[0] && "page" }));
  patch(bar, [
    link("#/", [el("img", { src: "console/icon.svg", alt: "" }), "delta-cdc"], { class: "brand" }),
    el("nav", { "aria-label": "Sections" }, isSignedIn && tabs),
    el(
      "div",
      { class: "line" },
      isSignedIn && session.role === "read" && badge("read only"),
      state && el("span", { class: `pulse ${tone}` }, state),
      el("button", { type: "button", onclick: switchTheme }, "Light / dark"),
      isSignedIn && session.tokenRequired && el("button", { type: "button", onclick: signOut }, "Sign out"),
    ),
  ]);
}

function viewOf(one: Visit): View {
  return {
    query: new URLSearchParams(one.hash.split("?")[1]),
    isShown: () => one === visit,
    show: (content) => patch(one.content, content),
    title(text) {
      one.title = text;
    },
  };
}

/** Every round asks the service something, so that a page which needs nothing of it still shows an outage. */
async function refresh(one: Visit): Promise<void> {
  Object.assign(session, await get("v1/session", HEARTBEAT_TIMEOUT_MS));
  isSignedIn = true;
  if (!hasDeclared) await loadDeclared();
  hasDeclared = true;
  one.draw ??= await openPage(viewOf(one), one.hash.slice(1).split("?")[0] ?? "");
  patch(one.content, await one.draw());
  if (!one.drawnAt) one.content.querySelector<HTMLElement>("[autofocus]")?.focus();
  one.drawnAt = new Date().toISOString();
}

function showOutcome({ content, title, drawnAt, isDraft }: Visit, fault: Fault | undefined): void {
  const isOffline = fault?.code === "UNREACHABLE";
  // The service may come back as another release.
  if (isOffline) hasDeclared = false;
  if ((fault?.status === 404 || fault?.status === 410) && !hasInput(content)) content.replaceChildren();
  content.classList.toggle("stale", fault !== undefined);
  document.title = `${title} · delta-cdc`;
  drawBar(fault ? (isOffline ? "Offline" : "Not live") : "Live", fault ? "bad" : "good");
  const age = drawnAt && content.hasChildNodes() && ["What is below was read ", relativeTime(drawnAt), "."];
  const discard = el("div", {}, el("button", { type: "button", onclick: startOver }, "Start over"));
  patch(trouble, [
    fault &&
      faultNotice(age ? "This page is out of date" : "This page can't be loaded", fault, age && el("p", {}, age)),
    isDraft && hasInput(content) && notice("info", "This form has what you typed earlier", discard),
  ]);
}

/** The page stays as it is meanwhile, with all that was typed in it. */
async function askForToken(): Promise<void> {
  keepToken(null);
  isSignedIn = false;
  document.title = "Sign in · delta-cdc";
  drawBar("", "plain");
  trouble.replaceChildren();
  await signIn(frame);
}

/** Polling works through any proxy and on any replica, and holds none of the browser's few connections. */
function nextRefresh(): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => wake(), REFRESH_MS);
    const wake = () => {
      clearTimeout(timer);
      actions.removeEventListener("done", wake);
      resolve();
    };
    actions.addEventListener("done", wake);
  });
}

async function open(): Promise<void> {
  loop.abort();
  loop = new AbortController();
  const [{ signal }, { hash }] = [loop, location];
  if (visit && hasInput(visit.content)) drafts.set(visit.hash, Object.assign(visit, { isDraft: true }));
  const draft = drafts.get(hash);
  drafts.delete(hash);
  const one = draft && hasInput(draft.content) ? draft : { hash, content: el("main"), title: "Console" };
  visit = one;
  trouble.replaceChildren();
  drawBar("Loading", "plain");
  while (!signal.aborted) {
    if (one.content.parentNode !== frame) frame.replaceChildren(one.content);
    const slow = setTimeout(
      () => signal.aborted || one.content.matches(".stale") || drawBar("Waiting", "warn"),
      SLOW_MS,
    );
    const fault = await refresh(one).then(() => undefined, faultOf);
    clearTimeout(slow);
    if (signal.aborted) return;
    if (fault?.code === "UNAUTHORIZED") await askForToken();
    else {
      showOutcome(one, fault);
      do await nextRefresh();
      while (document.hidden && !signal.aborted);
    }
  }
}

const theme = localStorage.getItem(THEME_KEY);
if (theme) document.documentElement.dataset.theme = theme;
const skip = el("button", { type: "button", class: "skip", onclick: () => frame.focus() }, "Skip to the content");
document.body.append(skip, bar, trouble, frame, toasts);
addEventListener("hashchange", () => {
  void open();
  frame.focus({ preventScroll: true });
});
addEventListener("beforeunload", (event) => hasInput(document.body) && event.preventDefault());
document.addEventListener("visibilitychange", () => {
  if (isSignedIn) drawBar("Loading", "plain");
  actions.dispatchEvent(new Event("done"));
});
void open();
