// Every string reaches the page through these helpers, as a text node. Nothing is ever parsed as HTML.
import type { Standing } from "../../results/summarize.js";
import { STANDING_NAMES } from "../view.js";

export type Content = Node | string;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Content[]
): HTMLElementTagNameMap[Tag] {
  const created = Object.assign(document.createElement(tag), properties);
  created.append(...children);
  return created;
}

export function block(className: string, ...children: Content[]): HTMLElement {
  return element("div", { className }, ...children);
}

export function note(text: string): HTMLElement {
  return element("p", { className: "note" }, text);
}

export function caution(...children: Content[]): HTMLElement {
  return element("p", { className: "caution" }, ...children);
}

export function warning(text: string, subject = ""): HTMLElement {
  return caution(element("strong", {}, `Warning${subject}: `), text);
}

export function card(title: string, ...children: Content[]): HTMLElement {
  return element("section", { className: "card", ariaLabel: title }, element("h2", {}, title), ...children);
}

export function badge(standing: Standing, name = STANDING_NAMES[standing]): HTMLElement {
  return element("span", { className: `badge ${standing}` }, name);
}

/** A segment for each class name, as long as its size. */
export function bar(sizes: Record<string, number>): HTMLElement {
  const segments = Object.entries(sizes).filter(([, size]) => size > 0);
  return block(
    "bar",
    ...segments.map(([className, size]) => {
      const span = element("span", { className });
      span.style.flexGrow = String(size);
      return span;
    }),
  );
}

export function menu(ariaLabel: string, choices: readonly (readonly [value: string, text: string])[]) {
  return element(
    "select",
    { ariaLabel },
    ...choices.map(([value, text]) => element("option", { value }, text)),
  );
}

const COUNT = new Intl.NumberFormat("en");

export function count(value: number): string {
  return COUNT.format(value);
}
