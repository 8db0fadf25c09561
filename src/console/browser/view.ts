import type { Child } from "./dom.ts";

/** One visit to a page. */
export interface View {
  query: URLSearchParams;
  /** False while the user is on another page. */
  isShown(): boolean;
  /** Names the page in the tab. */
  title(text: string): void;
  /** Shows this without waiting for the page's next drawing. */
  show(content: Child): void;
}

/** Gives a page's content. It is called every second and after each action, also after it has failed. */
export type Draw = () => Promise<Child> | Child;

/** `names` are the variable segments of the page's address. A page that fails to open is opened again. */
export type Page = (view: View, ...names: string[]) => Promise<Draw> | Draw;

export function goTo(address: string): void {
  location.hash = address;
}
