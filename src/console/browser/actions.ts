/** Buttons and forms that call the API, and what the user is told of the outcome. */
import { faultOf, path, session } from "./client.ts";
import { declared } from "./declared.ts";
import { present } from "./dialog.ts";
import { type Child, el, patch } from "./dom.ts";
import { contentOf, type Setting, valuesIn } from "./forms/settings.ts";
import type { Fault } from "./resources.ts";
import type { View } from "./view.ts";
import { faultNotice, type Heading, heading, link, notice } from "./widgets.ts";

const TOAST_MS = 4000;

export const toasts = el("div", { class: "toasts", "aria-live": "polite" });

/** Fires `done` after each action, so that the page is drawn again at once. */
export const actions = new EventTarget();

/** A text that it gives is shown as a success. */
type Work = () => Promise<unknown>;
type Look = "primary" | "danger";

/** `showFault` may decline, and the fault is then shown in a corner until it is dismissed. */
async function run(label: string, control: Element, work: Work, showFault?: (fault: Fault) => boolean): Promise<void> {
  // A disabled button would lose the keyboard's focus.
  if (control.hasAttribute("aria-busy")) return;
  control.setAttribute("aria-busy", "true");
  toasts.replaceChildren();
  try {
    const outcome = await work();
    if (typeof outcome !== "string") return;
    const toast = toasts.appendChild(notice("good", outcome));
    setTimeout(() => toast.remove(), TOAST_MS);
  } catch (error) {
    const dismiss = el("button", { type: "button", onclick: () => toasts.replaceChildren() }, "Dismiss");
    if (!showFault?.(faultOf(error))) toasts.replaceChildren(faultNotice(`${label} failed`, faultOf(error), dismiss));
  } finally {
    control.removeAttribute("aria-busy");
    actions.dispatchEvent(new Event("done"));
  }
}

/** Whether a form within has input that was not sent. */
export const hasInput = (within: Element): boolean => within.querySelector("form[data-unsent]") !== null;

/** Opens the fold that hides a field which is at fault. */
function reveal(control: unknown): void {
  if (!(control instanceof HTMLElement)) return;
  control.closest("details")?.setAttribute("open", "");
  control.focus();
}

/** A form is built once and never again, so that nothing typed in it can be lost. A failure leaves it as it is. */
export function form(label: string, content: Child, submit: Work, look: Look = "primary", beside?: Child): HTMLElement {
  const outcome = el("div", { class: "outcome" });
  const showFault = (fault: Fault) => {
    patch(outcome, faultNotice("That did not work", fault));
    const names = fault.field?.match(/[a-z]\w*/gi) ?? [];
    reveal(names.map((name) => element.querySelector(`[name="${name}"]`)).findLast(Boolean));
    return element.isConnected;
  };
  const onsubmit = (event: Event) => {
    event.preventDefault();
    patch(outcome, null);
    void run(label, element, () => submit().then(sent), showFault);
  };
  const sent = (result: unknown) => {
    element.removeAttribute("data-unsent");
    return result;
  };
  const oninput = () => element.setAttribute("data-unsent", "");
  const buttons = el("div", { class: "line" }, beside, el("button", { type: "submit", class: look }, label));
  const element = el("form", { class: "card form", onsubmit, oninput }, content, outcome, buttons);
  element.addEventListener("invalid", ({ target }) => reveal(target), true);
  return element;
}

/** The whole content of a page that is one form. */
export function formPage(view: View, top: Heading & { title: string }, asked: HTMLElement): HTMLElement {
  view.title(top.title);
  return el("div", { class: "narrow" }, heading(top), asked);
}

interface ButtonOptions {
  look?: Look;
  /** The question to ask first. Its dialog stays open until the work has succeeded. */
  confirm?: string;
  /** What to fill in with the answer. The work gets their values. */
  fields?: () => Setting[];
}

export function button(
  label: string,
  work: (values: Record<string, unknown>) => Promise<unknown>,
  { look, confirm, fields }: ButtonOptions = {},
): HTMLElement {
  const ask = () => {
    const settings = fields?.() ?? [];
    const cancel = el("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
    const confirmed = async () => {
      const outcome = await work(valuesIn(settings));
      dialog.close();
      return outcome;
    };
    const content = [el("h2", {}, label), el("p", {}, confirm), contentOf(settings)];
    const dialog = present({ "aria-label": label }, form(label, content, confirmed, look, cancel));
  };
  const onclick = ({ currentTarget }: Event) => {
    if (confirm) ask();
    else if (currentTarget instanceof Element) void run(label, currentTarget, () => work({}));
  };
  return el("button", { type: "button", class: look, onclick }, label);
}

/** Leaves out what the read-only token could not use. The service checks again. */
export function forAdmin(...content: Child[]): Child {
  return session.role === "admin" && content;
}

/** Leads to the form that has the first option which a remedy names: the table's, or else the subscription's. */
export function editLinkFor({ remedy }: Fault, table: string, subscription?: string): Child {
  const option = /`([\w.]+)`/.exec(remedy)?.[1] ?? "";
  if (option in declared.table) return newLink(path`#/tables/${table}/edit`, "Edit the table", "");
  return option && subscription && newLink(path`#/subscriptions/${subscription}/edit`, "Edit the subscription", "");
}

export function newLink(href: string, text: string, look = "primary"): Child {
  return forAdmin(link(href, text, { class: `button ${look}` }));
}
