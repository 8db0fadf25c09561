/** Buttons and forms that call the API, and what the user is told of the outcome. */
import { faultOf, session } from "./client.ts";
import { ask } from "./dialog.ts";
import { type Attributes, type Child, el, patch } from "./dom.ts";
import { faultNotice, link, notice } from "./widgets.ts";

const TOAST_MS = 4000;

export const toasts = el("div", { class: "toasts", "aria-live": "polite" });

/** Fires `done` after each action, so that the page is drawn again at once. */
export const actions = new EventTarget();

/** A text that it gives is shown as a success. */
type Work = () => Promise<unknown>;

async function run(control: Element, work: Work, showFault: (error: unknown) => void): Promise<void> {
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
    showFault(error);
  } finally {
    control.removeAttribute("aria-busy");
    actions.dispatchEvent(new Event("done"));
  }
}

interface ButtonOptions {
  look?: "primary" | "danger";
  /** The question to ask first. */
  confirm?: string;
  /** What to fill in with the answer. */
  fields?: () => Child;
}

export function button(
  label: string,
  work: (answers: Answers) => Promise<unknown>,
  options: ButtonOptions = {},
): HTMLElement {
  const showFault = (error: unknown) => {
    const dismiss = el("button", { type: "button", onclick: () => toasts.replaceChildren() }, "Dismiss");
    toasts.replaceChildren(faultNotice(`${label} failed`, faultOf(error), dismiss));
  };
  const { look, confirm: text, fields } = options;
  const confirmed = async () => {
    const data = text ? await ask({ action: label, text, look, fields: fields?.() }) : new FormData();
    return data && work(answersIn(data));
  };
  const onclick = ({ currentTarget }: Event) => {
    if (currentTarget instanceof Element) void run(currentTarget, confirmed, showFault);
  };
  return el("button", { type: "button", class: look, onclick }, label);
}

/** Leaves out what the read-only token could not use. The service checks again. */
export function forAdmin(...content: Child[]): Child {
  return session.role === "admin" && content;
}

export function newLink(href: string, text: string, look = "primary"): Child {
  return forAdmin(link(href, text, { class: `button ${look}` }));
}

export function field(label: string, control: HTMLElement, hint?: string): HTMLElement {
  const id = `field-${control.getAttribute("name")}`;
  control.id = id;
  if (hint) control.setAttribute("aria-describedby", `${id}-hint`);
  const help = hint && el("small", { id: `${id}-hint` }, hint);
  return el("div", { class: "field" }, el("label", { for: id }, label), control, help);
}

export function input(name: string, attributes: Attributes = {}): HTMLInputElement {
  return el("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });
}

export function select(name: string, choices: [value: string, text: string][], chosen?: string | null) {
  const options = choices.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el("select", { name }, options);
}

export interface Answers {
  /** Trimmed. */
  text(name: string): string;
  all(name: string): string[];
}

function answersIn(data: FormData): Answers {
  const all = (name: string) => data.getAll(name).map(String);
  return { all, text: (name) => all(name)[0]?.trim() ?? "" };
}

export function form(label: string, content: Child, submit: (answers: Answers) => Promise<unknown>): HTMLElement {
  const outcome = el("div", { class: "outcome" });
  const onsubmit = (event: Event) => {
    event.preventDefault();
    if (!(event.currentTarget instanceof HTMLFormElement)) return;
    const answers = answersIn(new FormData(event.currentTarget));
    const work = () => submit(answers);
    patch(outcome, null);
    void run(event.currentTarget, work, (error) => patch(outcome, faultNotice("That did not work", faultOf(error))));
  };
  const send = el("button", { type: "submit", class: "primary" }, label);
  return el("form", { class: "card form", onsubmit }, content, outcome, el("div", { class: "line" }, send));
}

/** The names that a user typed with commas between. */
export function namesIn(text: string): string[] {
  return text.split(",").flatMap((name) => name.trim() || []);
}
