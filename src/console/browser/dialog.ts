import { type Child, el } from "./dom.ts";

interface Question {
  /** Names the action, in the heading and on its button. */
  action: string;
  text: string;
  look?: "primary" | "danger";
  fields?: Child;
}

/** Asks before an action. Gives the fields' values, or undefined when the user backs out. */
export function ask({ action, text, look = "primary", fields }: Question): Promise<FormData | undefined> {
  const cancel = el("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = el(
    "form",
    { class: "form", method: "dialog" },
    el("h2", {}, action),
    el("p", {}, text),
    fields,
    el("div", { class: "line" }, cancel, el("button", { type: "submit", class: look, value: "yes" }, action)),
  );
  const dialog = document.body.appendChild(el("dialog", { "aria-label": action }, form));
  // The answer would be about a page that is no longer shown.
  const leave = () => dialog.close();
  addEventListener("hashchange", leave);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      removeEventListener("hashchange", leave);
      resolve(dialog.returnValue === "yes" ? new FormData(form) : undefined);
      dialog.remove();
    };
  });
}
