import { form } from "../actions.ts";
import { get, keepToken } from "../client.ts";
import { el } from "../dom.ts";
import { textSetting } from "../forms/settings.ts";
import { heading } from "../widgets.ts";

/** Fills `place` with the form, and resolves once the service has taken a token. */
export function signIn(place: HTMLElement): Promise<void> {
  const hint = "The admin or the read-only token. It is kept until this tab is closed.";
  const format = { pattern: "\\s*[!-~]+\\s*", title: "A token has only ASCII characters, and no spaces." };
  const token = textSetting("token", { label: "Token", hint }, { type: "password", required: true, ...format });
  return new Promise((resolve) => {
    const asked = form("Sign in", token.content, async () => {
      keepToken(String(token.read()));
      await get("v1/session");
      resolve();
    });
    const top = heading({ title: "This service needs a token" });
    place.replaceChildren(el("main", {}, el("div", { class: "narrow" }, top, asked)));
    asked.querySelector("input")?.focus();
  });
}
