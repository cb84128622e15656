const ICONS = {
  upload: "M12 16V4M7 9l5-5 5 5M4 15v3a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-3",
  up: "M6 15l6-6 6 6",
  down: "M6 9l6 6 6-6",
  retry: "M20 12a8 8 0 1 1-2.6-5.9L20 8.5M20 3.5v5h-5",
  remove: "M6 6l12 12M18 6L6 18",
};

export type IconName = keyof typeof ICONS;

/** Nothing is parsed as HTML, so names stay text and Trusted Types have nothing to refuse. */
export function part<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  name: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  element.setAttribute("part", name);
  element.append(...children);
  return element;
}

export function icon(name: IconName): Element {
  const create = (tag: string, attributes: Record<string, string>): Element => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return element;
  };
  const svg = create("svg", { part: "icon", viewBox: "0 0 24 24", width: "18", height: "18", "aria-hidden": "true" });
  const stroke = { stroke: "currentColor", "stroke-width": "2", "stroke-linecap": "round", "stroke-linejoin": "round" };
  svg.append(create("path", { d: ICONS[name], fill: "none", ...stroke }));
  return svg;
}

/** Writing the same text again would make a screen reader repeat it. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}
