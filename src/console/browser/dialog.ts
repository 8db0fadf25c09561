import { type Attributes, type Child, el } from "./dom.ts";

/** Shows a dialog until it is closed, or until the user leaves the page that it is about. */
export function present(attributes: Attributes, ...content: Child[]): HTMLDialogElement {
  const dialog = el("dialog", attributes, content);
  const leave = () => dialog.close();
  addEventListener("hashchange", leave);
  dialog.onclose = () => {
    removeEventListener("hashchange", leave);
    dialog.remove();
  };
  document.body.appendChild(dialog).showModal();
  return dialog;
}

export function showDialog(title: string, content: Child, className = "wide"): void {
  const close = el("button", { type: "button", onclick: () => dialog.close() }, "Close");
  const dialog = present(
    { class: className, "aria-label": title },
    el("header", {}, el("h2", {}, title), close),
    content,
  );
}
