/** Builds and updates elements. A string is always a text node or an attribute's value, never markup. */
export type Child = Node | string | null | undefined | false | Child[];

/** `data-key` keeps an element the same one across updates. */
export type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;

const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit"] as const;

/** These attributes are the user's doing, so an update leaves them as they are. */
const USERS_OWN = ["open", "aria-busy"];

function nodesOf(child: Child): Node[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child ? [typeof child === "string" ? document.createTextNode(child) : child] : [];
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Object.assign(element, { [name]: value });
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const node of nodesOf(children)) element.append(node);
  return element;
}

export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function identityOf(node: Node): string {
  return `${node.nodeName} ${node instanceof Element ? (node.getAttribute("data-key") ?? "") : ""}`;
}

function patchNode(old: Node, next: Node): void {
  if (!(old instanceof Element && next instanceof Element)) {
    if (old.nodeValue !== next.nodeValue) old.nodeValue = next.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...next.getAttributeNames()])) {
    const value = next.getAttribute(name);
    if (USERS_OWN.includes(name) || old.getAttribute(name) === value) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) Object.assign(old, { [name]: Reflect.get(next, name) });
  patch(old, [...next.childNodes]);
}

/** Makes an element's content equal `content` while keeping its nodes, so focus, selection and typing survive. */
export function patch(parent: Element, content: Child): void {
  const spare = new Map<string, Node[]>();
  for (const old of [...parent.childNodes].reverse()) {
    const alike = spare.get(identityOf(old)) ?? [];
    alike.push(old);
    spare.set(identityOf(old), alike);
  }
  const nodes = nodesOf(content).map((next) => {
    const old = spare.get(identityOf(next))?.pop();
    if (old && old !== next) patchNode(old, next);
    return old ?? next;
  });
  for (const unused of [...spare.values()].flat()) parent.removeChild(unused);
  let place = parent.firstChild;
  for (const node of nodes) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}
