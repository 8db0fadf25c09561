import { field, form, input } from "../actions.ts";
import { get, keepToken } from "../client.ts";
import { el } from "../dom.ts";
import type { View } from "../view.ts";
import { heading } from "../widgets.ts";

export function signIn(view: View, onward: () => unknown): void {
  view.title("Sign in");
  const token = input("token", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*" });
  const content = field("Token", token, "The admin or the read-only token. It is kept until this tab is closed.");
  const asked = form("Sign in", content, async (answers) => {
    keepToken(answers.text("token"));
    await get("v1/session");
    void onward();
  });
  view.show(el("div", { class: "narrow" }, heading({ title: "This service needs a token" }), asked));
  token.focus();
}
